"""Ratings that come as a matrix: wide tables, and sparse entries below a size line."""

import json

import pytest

from tests.files.samples import events, parquet, ratings, read, refusal, workbook

HEADER = ["user", "Dune", "Stars", "Time"]
GRID = [["ann", 5, None, 3], ["bob", None, 1, 2]]
CELLS = [("ann", "Dune", 5.0), ("ann", "Time", 3.0), ("bob", "Stars", 1.0), ("bob", "Time", 2.0)]
BANNER = "%%MatrixMarket matrix coordinate real general\n% made today\n"


@pytest.mark.parametrize(
    "content",
    [
        "user,Dune,Stars,Time\nann,5,,3\nbob,NA,1,2",
        "Survey of films\n\nTimestamp;Email;Age;Dune;Stars;Time;Remarks\n"
        "31/01/2024 10:00;ann;34;5;;3;fun\n31/01/2024 11:00;bob;51;;1;2;",
        "\n".join(json.dumps(dict(zip(HEADER, row, strict=True))) for row in GRID),
        parquet(**dict(zip(HEADER, zip(*GRID, strict=True), strict=True))),
        workbook(Sheet=[HEADER, *GRID]),
    ],
    ids=["csv", "form", "json", "parquet", "workbook"],
)
def test_each_filled_cell_of_a_wide_table_is_a_rating(content):
    rows, file = read(content)
    assert [row[:3] for row in rows] == CELLS and file.format.wide


def test_the_items_of_a_pivot_table_may_be_numbers():
    assert ratings("userId,1,2,30\n7,4.0,,\n8,,2.5,1.0") == [("7", "1", 4), ("8", "2", 2.5), ("8", "30", 1)]


def test_a_cell_of_words_is_a_bad_row_of_its_own():
    content = "user,A,B,C,D\nann,5,Not seen,3,Not seen\nbob,Not seen,1,2,\n"
    assert refusal(content).startswith(
        'Line 2, column "B": the rating "Not seen" is not a number, and at least 1'
    )
    rows, file = read(content, skip_invalid=True)
    assert (len(rows), file.skipped) == (4, 2)


def test_a_table_of_facts_about_users_is_not_taken_for_ratings():
    content = "user,visits,spent,orders\nann,120,999,3\nbob,45,80,1\n"
    assert "known as the item" in refusal(content)
    assert "known as the item" in refusal("user,A,B,C\nann,1,2,3\nbob,3,2,1", wide=False)
    assert "known as the item" in refusal("user,A,B,C\n" + "ann,1,2,3\nbob,3,2,1\n" * 2)


@pytest.mark.parametrize("entries", ["1 2 5\n3 1 4\n", "1 2 5.000000000000000e+00\r\n\r\n3\t1  4e0"])
def test_the_size_line_of_a_matrix_market_file_is_no_rating(entries):
    assert ratings(f"{BANNER}3 2 2\n{entries}") == [("1", "2", 5), ("3", "1", 4)]


def test_a_matrix_market_file_may_have_items_for_rows_or_no_values():
    assert ratings(f"{BANNER}3 2 1\n1 2 5", columns={"user": "2", "item": "1"}) == [("2", "1", 5)]
    pattern = BANNER.replace("real", "pattern") + "3 2 1\n1 2\n"
    assert "--events" in refusal(pattern)
    assert events(pattern) == [("1", "2", "interaction", 1.0, None)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"{BANNER}3 2 2\n1 2 5\n", "cut off"),
        (BANNER.replace("general", "symmetric") + "2 2 1\n2 1 5\n", "general matrix"),
        (BANNER.replace("coordinate", "array") + "1 1\n5\n", "sparse"),
    ],
)
def test_a_matrix_market_file_that_is_not_whole_or_not_a_list_of_entries_is_refused(content, cause):
    assert cause in refusal(content)
