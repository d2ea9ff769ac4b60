"""A further kind of file needs only a description."""

import io

import pytest

from app.domain.errors import Invalid
from app.files.column_types import FlagType
from app.files.kinds import RATINGS, Column, FileKind
from app.files.reading import open_file
from app.files.writing import write_file

VISITS = FileKind(
    noun="visits",
    columns={
        "user": RATINGS.columns["user"],
        "item": RATINGS.columns["item"],
        "bought": Column("bought", FlagType, ("bought|purchased",)),
        "timestamp": RATINGS.columns["timestamp"],
    },
    headerless_roles=("user", "item"),
    from_columns=lambda *columns: list(zip(*columns, strict=True)),
    to_columns=lambda rows: zip(*rows, strict=True),
)
MOMENT = 1_706_659_200_000_000


def visits(content):
    with open_file(VISITS, io.BytesIO(content)) as file:
        return [row for batch in file for row in batch]


def test_its_columns_are_found_by_name():
    assert visits(b"Date;Purchased;SKU;Visitor ID\n31.01.2024;yes;007;ann\n") == [
        ("ann", "007", True, MOMENT)
    ]


def test_its_columns_are_found_by_position():
    assert visits(b"ann,dune,2024-01-31\n") == [("ann", "dune", None, MOMENT)]


def test_an_error_names_its_column():
    with pytest.raises(Invalid, match='Line 2: the bought flag "maybe" is neither true nor false'):
        visits(b"user,item,bought\nann,dune,maybe\n")


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_what_is_written_is_read_back(format):
    rows = [("=ann", "a,b", True, MOMENT), ("bob", "007", False, None)]
    assert visits(b"".join(write_file(VISITS, [rows], format))) == rows
