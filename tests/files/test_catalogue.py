import pytest

from tests.files.samples import items, refusal

DUNE = ("1", "Dune, Part 1", ("Drama", "Sci-Fi"), None)


@pytest.mark.parametrize(
    "content",
    [
        'movieId,title,genres\n1,"Dune, Part 1",Drama|Sci-Fi',
        'Genre,Name,ID\n"Drama, Sci-Fi","Dune, Part 1",1',
        "sku\tproduct_name\tcategories\n1\tDune, Part 1\tDrama;Sci-Fi",
        "id;title;genres\n1;Dune, Part 1;['Drama', 'Sci-Fi']",
        "id;title;genres\n1;Dune, Part 1;[{'id': 18, 'name': 'Drama'}, {'id': 9, 'name': 'Sci-Fi'}]",
        "id;title;genres\n1;Dune, Part 1;[Drama, Sci-Fi]",
        "id;title;genres\n1;Dune, Part 1;{Drama,Sci-Fi}",
        "1::Dune, Part 1::Drama|Sci-Fi|Drama",
        '1,"Dune, Part 1",Drama|Sci-Fi',
        "1\tDune, Part 1\t2021\tDrama|Sci-Fi",
        '{"asin": "1", "title": "Dune, Part 1", "categories": [["Drama", "Sci-Fi"], ["Drama"]]}',
    ],
)
def test_each_spelling_gives_the_same_item(content):
    assert items(content) == [DUNE]


def test_commas_stay_inside_names_where_bars_separate_them_or_the_column_holds_one():
    assert items('id,categories\n1,"Food, Drink"\n2,A|B')[0][2] == ("Food, Drink",)
    assert items('id,category\n1,"Food, Drink"')[0][2] == ("Food, Drink",)


def test_columns_without_names_that_hold_dates_links_or_flags_are_ignored():
    assert items("1|Dune (1984)|01-Jan-1984||http://example.org/1|0|1") == [("1", "Dune (1984)", None, None)]


def test_a_first_item_that_reads_like_a_header_is_data():
    assert [item[0] for item in items("1,Movie,Category\n2,Dune,Drama")] == ["1", "2"]


@pytest.mark.parametrize("title", ["The Movie Name Game", "Movie", "Book, Title, Genre"])
def test_a_later_title_that_reads_like_a_header_is_data(title):
    assert [item[1] for item in items(f"a::Dune::Drama\nb::{title}::Category\nc::It::Horror")] == [
        "Dune",
        title,
        "It",
    ]


def test_an_unknown_header_is_not_taken_for_an_item():
    content = "ref,wording\n1,Dune"
    assert "--item-column" in refusal(content, items)
    assert items(content, columns={"item": "ref", "title": "wording"}) == [("1", "Dune", None, None)]


def test_an_unknown_header_above_ids_that_are_words_is_not_taken_for_an_item_either():
    assert "--item-column" in refusal("ref,wording\ndune,Dune\nheat,Heat", items)
    assert len(items("alien,Alien\ndune,Dune\nheat,Heat")) == 3


def test_titles_are_not_split_at_their_spaces():
    assert "only spaces" in refusal("1 Toy Story\n2 Jumanji II", items).lower()


def test_an_empty_cell_and_a_missing_column_leave_the_field_out():
    assert items("item_id,title,hidden\n1,,\n2,Dune") == [("1", None, None, None), ("2", "Dune", None, None)]
    assert items("item_id\nthe dune\n7") == [("the dune", None, None, None), ("7", None, None, None)]


def test_hidden_takes_the_usual_words_and_no_others():
    flags = [item[3] for item in items("id,hidden\na,TRUE\nb,no\nc,1\nd,f")]
    assert flags == [True, False, True, False]
    assert 'Line 2: the hidden flag "maybe"' in refusal("id,hidden\na,maybe", items)


def test_a_title_with_a_comma_and_no_quotes_is_a_bad_row():
    assert "Line 3" in refusal("id,title,genres\n1,Dune,Drama\n2,Good, The,Western", items)
