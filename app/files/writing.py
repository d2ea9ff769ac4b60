"""The one writer, of CSV or JSON Lines that the reader turns back into the same data."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import orjson

from app.files.formulas import escape_formula
from app.files.kinds import ITEMS, RATINGS, FileKind
from app.files.table import ColumnType
from app.records import RatingBatch

ExportFormat = Literal["csv", "jsonl"]

# More than the csv module would quote: spreadsheets in many countries split at semicolons, and the
# reader trims spaces that are not in quotes.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def write_file(kind: FileKind[Any], batches: Iterable[Any], format: ExportFormat) -> Iterator[bytes]:
    """Yield a file in UTF-8, a batch at a time.

    Args:
        kind: what the file holds, such as `RATINGS`.
        batches: the data, as the store exports it.
        format: CSV with a header, or JSON Lines.
    """
    names = [column.export_name for column in kind.columns.values()]
    if format == "csv":
        yield _csv_lines([names])
    for batch in filter(len, batches):
        columns = zip(kind.columns.values(), kind.to_columns(batch), strict=True)
        if format == "csv":
            cells = [_csv_cells(column.type, values) for column, values in columns]
            yield _csv_lines(zip(*cells, strict=True))
        else:
            rows = zip(*(column.type.to_json(values) for column, values in columns), strict=True)
            yield b"".join([orjson.dumps(dict(zip(names, row, strict=True))) + b"\n" for row in rows])


def write_ratings(batches: Iterable[RatingBatch], format: ExportFormat) -> Iterator[bytes]:
    """Write ratings with `write_file`."""
    return write_file(RATINGS, batches, format)


def write_items(batches: Iterable[Sequence[Sequence[Any]]], format: ExportFormat) -> Iterator[bytes]:
    """Write a catalogue with `write_file`. An item is a row with a value for each column."""
    return write_file(ITEMS, batches, format)


def _csv_cells(column_type: type[ColumnType], values: Sequence[Any]) -> Iterable[str]:
    cells = column_type.to_csv(values)
    if not column_type.is_text:
        return cells
    quoted = {text: _quote(text) for text in set(cells)}  # each once, since ids repeat
    return map(quoted.__getitem__, cells)


def _quote(text: str) -> str:
    text = escape_formula(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _csv_lines(rows: Iterable[Sequence[str]]) -> bytes:
    return "".join([",".join(row) + "\n" for row in rows]).encode()
