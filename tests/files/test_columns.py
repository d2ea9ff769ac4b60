import pytest

from tests.files.samples import items, ratings, read, refusal, table

ONE = [("u1", "i1", 4.0)]


@pytest.mark.parametrize(
    "content",
    [
        "userId,movieId,rating\nu1,i1,4",
        "RATING,ITEM ID,USER ID\n4,i1,u1",
        "User-ID;ISBN;Book-Rating\nu1;i1;4",
        ",user,item,score\n0,u1,i1,4",
        "Unnamed: 0,reviewerID,reviewerName,asin,overall\n0,u1,Ann,i1,4",
        "Id,ProductId,UserId,ProfileName,Score\n1,i1,u1,Ann,4",
        "review_id,user_id,business_id,stars,useful\nr1,u1,i1,4,2",
        "customer_id\tproduct_id\tproduct_title\tstar_rating\nu1\ti1\tA lamp\t4",
        "user_id:token\titem_id:token\trating:float\nu1\ti1\t4",
        "username,tea_id,title,Rating (1-5)\nu1,i1,Lovely,4",
        "Benutzer;Artikel;Bewertung\nu1;i1;4",
    ],
)
def test_columns_are_found_under_their_usual_names_in_any_order(content):
    assert ratings(content) == ONE


def test_the_answer_says_which_columns_were_used_and_ignored():
    _, file = read("userId,movieId,rating,mood\nu1,i1,4,glad")
    assert file.format.describe() == (
        "Read as CSV, utf-8, separated by commas; user from 'userId', item from 'movieId', "
        "rating from 'rating'; ignored 'mood'."
    )


def test_names_that_say_nothing_are_refused_with_options_that_work():
    content = '"","A","B","Y"\n"1",u1,i1,4\n'
    assert "--user-column A --item-column B --rating-column Y" in refusal(content)
    assert "user_column=A&item_column=B&rating_column=Y" in refusal(content, as_flags=False)
    assert ratings(content, columns={"user": "A", "item": "b", "rating": "4"}) == ONE


def test_two_columns_that_suit_one_role_are_not_chosen_between():
    content = "user,album_id,track_id,rating\nu1,x,i1,4"
    assert '"album_id", "track_id" could each hold the item' in refusal(content)
    assert ratings(content, columns={"item": "track_id"}) == ONE


def test_the_author_of_a_book_is_not_taken_for_its_reader():
    assert "known as the user" in refusal("Book Id,Title,Author,My Rating\n1,Dune,Herbert,4")


def test_a_column_that_is_not_there_is_refused_with_those_that_are():
    message = refusal("user,item,rating\nu1,i1,4", columns={"rating": "stars"})
    assert 'no column "stars"' in message and '"user", "item", "rating"' in message


def test_none_leaves_a_column_unread():
    assert read("user,item,rating,time\nu1,i1,4,noon", columns={"timestamp": "none"})[0] == [(*ONE[0], None)]


@pytest.mark.parametrize(
    "content",
    [
        "u1,i1,4,1700000000",
        "u1,i1,1700000000,4",
        "u1,i1,4,2023-11-14T22:13:20Z,liked it",
        "u1 i1 4 2023-11-14 22:13:20",
        "u1,i1,4,1700000000\nu2,i1,4,\nu3,i1,4,",
    ],
)
def test_without_a_header_the_time_is_found_by_its_values(content):
    assert read(content)[0][0] == (*ONE[0], 1_700_000_000_000_000)


def test_long_ids_without_a_header_are_not_taken_for_times():
    assert ratings("1700000001,1700000002,4") == [("1700000001", "1700000002", 4.0)]


def test_a_first_rating_made_of_column_names_is_data():
    assert ratings("user,book,4\nann,dune,5") == [("user", "book", 4.0), ("ann", "dune", 5.0)]


def test_numbers_choose_columns_and_the_rest_follow_in_order():
    assert ratings("4,u1,i1", columns={"rating": "1"}) == ONE
    assert ratings("i1,u1,4", columns={"user": "2", "item": "1"}) == ONE


def test_the_numbers_that_pandas_gives_to_columns_are_not_a_rating():
    content = "0,1,2\n7,8,4"
    assert "--no-header" in refusal(content)
    assert ratings(content, header=False) == [("0", "1", 2.0), ("7", "8", 4.0)]
    assert ratings(content, header=True, columns={"user": "0", "item": "1", "rating": "2"}) == [
        ("7", "8", 4.0)
    ]


REVIEWS = [(f"p{n // 2}@example.org", f"SKU-{n % 2}", 4.0) for n in range(12)]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("user_id", [0] * 8 + [5, 5, 6, 6]),
        ("customer", ["Guest"] * 12),
        ("reviewer_name", ["Ann"] * 4 + ["Bob"] * 8),
        ("reviewer", ["Ann B."] * 4 + ["Bob C."] * 8),
    ],
)
def test_a_column_that_tells_people_apart_beats_a_placeholder_or_a_display_name(name, cells):
    header = f"comment_ID,comment_post_ID,{name},comment_author_email,product_SKU,rating"
    rows, file = read(table(header, [(n, 7, cells[n], *row) for n, row in enumerate(REVIEWS)]))
    assert [row[:3] for row in rows] == REVIEWS
    assert f"--user-column {name}" in file.format.notes[0]


def test_ids_that_count_from_zero_are_kept_beside_addresses():
    rows, file = read(table("user_id,email,item,rating", [(n // 2, *row) for n, row in enumerate(REVIEWS)]))
    assert (rows[0][0], file.format.notes) == ("0", [])


@pytest.mark.parametrize("guest", ["", "0", "Guest"])
def test_an_address_stands_in_for_the_id_of_a_guest_however_late_they_come(guest):
    rows = [(n if n < 600 else guest, f"P{n}@example.org", "a", 4) for n in range(1, 603)]
    users = [row[0] for row in ratings(table("customer_id,email,item,rating", rows))]
    assert users[-4:] == ["599", "p600@example.org", "p601@example.org", "p602@example.org"]


def test_a_file_of_the_other_kind_is_recognised():
    assert "--items" in refusal("movieId,title,genres\n1,Dune,Drama")
    assert "seems to hold ratings" in refusal("userId,movieId,rating\n1,2,3", items)
    assert "--item-column" in refusal("1\t2\t3\t1700000000", items)


def test_an_option_for_the_other_kind_of_file_is_refused():
    assert "leave out --user-column a" in refusal("id,title\n1,Dune", items, columns={"user": "a"})
