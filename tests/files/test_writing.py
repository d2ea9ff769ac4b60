import csv
import io

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from app.domain.records import RatingBatch
from app.domain.values import EARLIEST_TIMESTAMP, SECOND
from app.files.kinds import ITEMS, RATINGS
from app.files.writing import write_file
from tests.files.samples import AWKWARD, items, read

pieces = st.sampled_from(AWKWARD) | st.text(
    st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=3
)
labels = st.lists(pieces, min_size=1, max_size=3).map("".join).filter(lambda text: text not in (".", ".."))
titles = st.lists(pieces | st.sampled_from("\n\r\t\x1a\x1f\x85"), min_size=1, max_size=4).map("".join)
rating_rows = st.tuples(
    labels, labels, st.floats(-1e12, 1e12), st.integers(EARLIEST_TIMESTAMP, 1_700_000_000 * SECOND)
)
item_rows = st.tuples(
    labels, st.none() | titles, st.lists(labels, max_size=3, unique=True).map(tuple), st.booleans()
)
seeded = settings(
    max_examples=60, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
each_format = pytest.mark.parametrize("format", ["csv", "jsonl"])


def ratings_file(rows, format):
    return b"".join(write_file(RATINGS, [RatingBatch(*zip(*rows, strict=True))], format))


def without_details(rows):
    return [(*row, None, {}, None) for row in rows]


def items_read_back(rows, format):
    return [
        (id, title, names or (), hidden)
        for id, title, names, hidden in items(b"".join(write_file(ITEMS, [without_details(rows)], format)))
    ]


@each_format
@seeded
@given(rows=st.lists(rating_rows, min_size=1, max_size=6), copies=st.sampled_from([1, 30]))
def test_ratings_come_back_unchanged(format, rows, copies):
    assert read(ratings_file(rows * copies, format))[0] == rows * copies


@each_format
@seeded
@given(rows=st.lists(item_rows, min_size=1, max_size=6), copies=st.sampled_from([1, 30]))
def test_items_come_back_unchanged(format, rows, copies):
    assert items_read_back(rows * copies, format) == rows * copies


@each_format
def test_each_awkward_text_comes_back_in_every_field(format):
    for text in AWKWARD:
        assert read(ratings_file([(text, text, 1.0, 0)] * 2, format))[0] == [(text, text, 1.0, 0)] * 2
        assert (
            items_read_back([(text, text, (text,), False)] * 2, format) == [(text, text, (text,), False)] * 2
        )


def test_no_csv_cell_starts_a_formula():
    rows = [("=A1", "+cmd|' /C calc'!A0", ("@x", "b"), False), ("-1", "\t=A1", ("a;=A1",), True)]
    written = b"".join(write_file(ITEMS, [without_details(rows)], "csv")).decode()
    assert list(csv.reader(io.StringIO(written)))[1:] == [
        ["'=A1", "'+cmd|' /C calc'!A0", "'@x|b", "false"],
        ["'-1", "'\t=A1", '["a;=A1"]', "true"],
    ]


def test_a_rating_is_one_plain_line():
    row = ("ann", "007", -2.5, 1_700_000_000 * SECOND)
    assert (
        ratings_file([row], "csv") == b"user_id,item_id,rating,timestamp\nann,007,-2.5,2023-11-14T22:13:20Z\n"
    )
    assert ratings_file([row], "jsonl") == (
        b'{"user_id":"ann","item_id":"007","rating":-2.5,"timestamp":"2023-11-14T22:13:20Z"}\n'
    )
