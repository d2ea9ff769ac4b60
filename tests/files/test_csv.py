import csv
import io
import random

import pytest

from app.domain.errors import TooLarge
from app.files.formats import text
from tests.files.samples import CLEAN, RATINGS, items, ratings, read, refusal

BODY = CLEAN.split("\n", 1)[1]
SPELLINGS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z at the end": CLEAN + "\x1a",
    "blank lines": "\n\n" + CLEAN.replace("\nbob", "\n  \n,,\nbob") + "\n,,\n",
    "sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "sep line and no header": "sep=;\n" + BODY.replace(",", ";"),
    "title": "Ratings, spring 2024\n\n" + CLEAN,
    "title and no header": "Our ratings\n\n" + BODY,
    "comments": "# exported today\n" + CLEAN.replace("\nbob", "\n# more\nbob"),
    "group names above the header": "User,,Rating\n" + CLEAN,
    "rule below the header": CLEAN.replace("\nann", "\n----,----,----\nann"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "footer": CLEAN + "\nExported by the shop\n",
    "totals": CLEAN + "Total,,7.5\n",
    "joined files": CLEAN.replace("\nbob", "\n\ufeffuser_id,item_id,rating\nbob"),
    "spaces around cells": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": "user_id,item_id,rating\n" + BODY.replace("\n", ",\n"),
    "all in quotes": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "spaces before quotes": CLEAN.replace(",007", ', "007"'),
    "aligned by spaces": "user_id item_id rating\n  ann   007 \t4.5\nJosé  1e5  3  \n bob NA 0\n",
    "percent comments": "% weighted\n% 3 3 3\n" + BODY.replace(",", " "),
    "markdown table": "".join(f"| {line.replace(',', ' | ')} |\n" for line in CLEAN.split()),
    "ids kept as text by a formula": CLEAN.replace("007", '="007"'),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and no header": BODY.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("4.5", '"4,5"'),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_each_spelling_gives_the_same_ratings(content):
    assert ratings(content) == RATINGS


@pytest.mark.parametrize(
    "kind", ["clean", "all in quotes", "spaces around cells", "aligned by spaces", "joined files"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_long_file_is_read_as_a_short_one_is(kind, line_end):
    header, rows = SPELLINGS[kind].split("\n", 1)
    assert ratings(f"{header}\n{rows * 2000}".replace("\n", line_end)) == RATINGS * 2000


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", "::", ":", " ", "\x01"])
@pytest.mark.parametrize("table", [CLEAN, BODY], ids=["header", "no header"])
def test_the_separator_is_found_and_reported(separator, table):
    rows, file = read(table.replace(",", separator))
    assert [row[:3] for row in rows] == RATINGS
    assert (file.format.separator, file.format.header) == (separator, table is CLEAN)


def test_a_rare_separator_is_asked_for_and_then_used():
    assert "--separator" in refusal(BODY.replace(",", "~~"))
    assert ratings(BODY.replace(",", "~~"), separator="~~") == RATINGS


def test_spaces_inside_quotes_belong_to_the_id():
    rows, _ = read('user,item,rating\n" ann",a,1\n ann ,a,2\n')
    assert [row[0] for row in rows] == [" ann", "ann"]


@pytest.mark.parametrize("cells", ['"\\"12\\"";"1"\n"b";"C:\\\\"', '"""12""";"1"\n"b";"C:\\"'])
def test_both_ways_of_escaping_a_quote_are_read(cells):
    assert [item for _, item, _ in ratings(f'user;item;rating\n"a";{cells};"3"\n')] == ['"12"', "C:\\"]


@pytest.mark.parametrize("rows_between", [0, 20])
@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        ('ann,a,1,"fine', 'cy,c,3,size 7"'),
        ('ann,"a,1,', 'cy,c",3,'),
        ('ann,"a,1,', 'cy,c,3,7"'),
        ('ann,"a,1,', ""),
    ],
)
def test_stray_quotes_swallow_no_rows_even_when_bad_ones_are_skipped(opening, closing, rows_between):
    content = f"user,item,rating,review\nbob,b,2,\n{opening}\n" + "bob,b,2,good\n" * rows_between + closing
    assert refusal(content, skip_invalid=True).startswith("Line 3: a quote is not closed")


@pytest.mark.parametrize("separator", ["\t", "::", "|"])
def test_stray_quotes_in_a_file_without_quoting_swallow_no_rows(separator):
    titles = ['"Hello', "Plain", 'Single 7"', '"Great" Cats']
    content = "".join(f"{number}{separator}{title}{separator}Drama\n" for number, title in enumerate(titles))
    assert [title for _, title, _, _ in items(content)] == titles


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("cy,dune,four,", 'the rating "four" is not a number'),
        ("cy,dune,,", "the rating is missing"),
        ("cy,dune,nan,", "the rating is missing"),
        ("cy,dune,1_0,", 'the rating "1_0" is not a number'),
        ("cy,dune,1e13,", "must lie between"),
        (",dune,4,", "the user id is missing"),
        ("cy,..,4,", "cannot be reached"),
        ("cy,du\x07ne,4,", "control character"),
        (f"cy,{'x' * 256},4,", "longer than 255"),
        ("cy,dune,4,soon", 'the timestamp "soon"'),
        ("cy,dune,4,5,1700000000", "5 cells where the table has 4"),
        ("cy,4,1700000000", "a value is missing"),
        ("cy", "the item id is missing"),
    ],
)
@pytest.mark.parametrize("rows_around", [1, 40], ids=["short file", "long file"])
def test_a_bad_row_is_named_by_its_line_or_skipped_and_counted(row, cause, rows_around):
    around = "ann,a,1,1700000000\n" * rows_around
    content = f"user,item,rating,timestamp\n{around}{row}\n{around}"
    message = refusal(content)
    assert (
        message.startswith(f"Line {rows_around + 2}: ") and cause in message and "--skip-invalid" in message
    )
    rows, file = read(content, skip_invalid=True)
    assert (len(rows), file.skipped, file.faults[0].place) == (2 * rows_around, 1, f"line {rows_around + 2}")


def test_a_short_row_and_a_long_one_do_not_cancel_out():
    content = "user,item,rating\n" + "1,2\n3,4,5,6\n" + "7,8,9\n" * 50
    rows, file = read(content, skip_invalid=True)
    assert (set(rows), file.skipped) == ({("7", "8", 9.0, None)}, 2)


def test_decimal_commas_without_quotes_do_not_shift_the_columns():
    assert "4 cells where the table has 3" in refusal("user,item,rating\n1,10,4,5\n2,20,3,5\n")


def test_rows_that_a_spreadsheet_saved_as_single_cells_are_named_as_such():
    assert "single cell" in refusal('"user,item,rating"\n"1,10,4"\n')


@pytest.mark.parametrize("id", ["7.0", "9.78E+12", "#N/A"])
def test_an_id_that_may_not_be_what_was_meant_is_kept_and_pointed_out(id):
    rows, file = read(f"user,item,rating\nann,{id},1\n")
    assert rows[0][1] == id and f"spoiled, as {id}" in file.format.notes[0]


def test_line_numbers_count_blank_lines_and_lines_inside_quotes():
    content = 'user,item,rating,review\n\nann,a,1,"two\r\nlines"\nbob,a,bad,\n'
    assert refusal(content).startswith("Line 5: ")


@pytest.mark.parametrize("review", ["two\nlines", "Soft, warm\nBlue, red, green, tan", "1,000 uses\nGood"])
def test_a_cell_of_several_lines_is_not_taken_for_stray_quotes(review):
    assert ratings(f'user,item,review,rating,more\nann,a,"{review}",1,\n') == [("ann", "a", 1.0)]


def test_totals_that_could_be_a_rating_are_not_taken_for_one():
    assert "totals" in refusal("user,item,rating\n1,10,4\n2,20,3\nTotal,30,7\n")


def test_a_line_past_the_limit_is_too_large_even_when_bad_rows_are_skipped():
    content = CLEAN + "x" * 3000 + "\n"
    assert "Line 5 is longer than 1 KiB" in refusal(
        content, error=TooLarge, max_line_bytes=1024, skip_invalid=True
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("<!DOCTYPE html>\n<p>Sign in</p>", "web page"),
        (b"\0\0\1\n" * 9, "not text"),
    ],
)
def test_what_is_no_table_is_refused_with_the_cause(content, cause):
    assert cause in refusal(content)


def test_a_header_alone_holds_no_ratings():
    assert ratings("user_id,item_id,rating\n") == []


@pytest.mark.parametrize("seed", range(30))
def test_what_the_csv_module_writes_is_read_back_wherever_blocks_end(seed, monkeypatch):
    pick = random.Random(seed)
    monkeypatch.setattr(text, "BLOCK_SIZE", pick.randint(60, 600))
    reviews = ["", "good", 'a "b"', "a,b;c", "one\ntwo", "x\r\n\r\ny", "\\", 'end\\"', "word\n" * 30]
    rows = [
        (f"u{pick.randrange(99)}", pick.choice(["007", "a,b", 'q"', "é"]), pick.randint(-9, 9) / 2)
        for _ in range(150)
    ]
    written = io.StringIO()
    writer = csv.writer(
        written,
        delimiter=pick.choice(",;"),
        quoting=pick.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC]),
    )
    writer.writerow(["review", "user", "item", "rating"])
    writer.writerows([pick.choice(reviews) if pick.random() < 0.1 else "", *row] for row in rows)
    assert ratings(written.getvalue()) == rows


def test_a_last_row_of_quoted_spaces_counts_as_empty():
    assert ratings(CLEAN + '"  "\n') == RATINGS
