import pytest

from app.files.formats import text
from tests.files.samples import CLEAN, RATINGS, items, ratings, read, refusal


def catalogue(titles):
    return "id,title\n" + "".join(f"{number},{title}\n" for number, title in enumerate(titles))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"]
)
def test_each_encoding_gives_the_same_ratings(encoding):
    assert ratings(CLEAN.encode(encoding)) == RATINGS


@pytest.mark.parametrize(
    ("encoding", "titles"),
    [
        (
            "cp1252",
            ["Amélie’s café – 5 €", "niño", "naïve", "¿Qué pasó?", "Alien³", "Größe", "AÇÃO", "Søren"],
        ),
        ("cp1250", ["Człowiek z żelaza", "Popiół i diament", "Nóż w wodzie", "Dzień świra", "Miś"]),
        (
            "cp1250",
            ["Ostře sledované vlaky", "Hoří má panenko", "Pelíšky", "Obecná škola", "Tmavomodrý svět"],
        ),
        ("cp1251", ["Война и мир", "Брат", "Зеркало"]),
        ("gbk", ["肖申克的救赎", "霸王别姬", "这个杀手不太冷"]),
        ("cp932", ["七人の侍", "千と千尋の神隠し", "表と裏"]),
        ("cp949", ["기생충", "올드보이", "살인의 추억"]),
    ],
)
def test_a_legacy_code_page_is_recognised(encoding, titles):
    assert [title for _, title, _, _ in items(catalogue(titles).encode(encoding))] == titles


@pytest.mark.parametrize("title", ["niño", "£4 mug", "Åsa", "città", "Zoë", "Men’s tee", "Café"])
def test_a_lone_accent_is_taken_for_western(title):
    assert items(catalogue(["Mug", title]).encode("cp1252"))[1][1] == title


@pytest.mark.parametrize("title", ["Café", "à la", "città"])
def test_one_accent_that_many_rows_repeat_is_still_western(title):
    assert {row[1] for row in items(catalogue([title] * 50).encode("cp1252"))} == {title}


def test_the_encoding_can_be_named():
    assert items(catalogue(["Miś"]).encode("cp1250"), encoding="cp1250")[0][1] == "Miś"


def test_a_first_id_is_not_taken_for_the_mark_of_a_picture():
    assert items("BMW-1,Café racer\n") == [("BMW-1", "Café racer", None, None)]


def test_one_odd_byte_far_into_a_file_decides_and_is_reported():
    rows, file = read(("user,item,rating\n" + "ann,dune,4\n" * 60_000 + "bob,39ß70,1\n").encode("latin-1"))
    assert rows[-1][1] == "39ß70"
    assert file.format.encoding == "cp1252" and "--encoding" in file.format.notes[0]


def test_a_stray_byte_among_utf8_is_named_by_its_line():
    assert "not utf-8 throughout: see line 5" in refusal(CLEAN.encode() + "Zoë,a,1\n".encode("cp1252"))


def test_a_character_across_two_blocks_is_still_utf8(monkeypatch):
    monkeypatch.setattr(text, "BLOCK_SIZE", 40)
    _, file = read("user,item,rating\n" + "ééé,日本語,1\n" * 9)
    assert (file.format.encoding, file.format.notes) == ("utf-8", [])


def test_a_wrong_encoding_is_refused():
    assert "not utf-8 throughout" in refusal(CLEAN.encode("cp1252"), encoding="utf8")


def test_utf16_that_is_cut_off_is_refused():
    assert "cut off" in refusal(CLEAN.encode("utf-16")[:-1])
