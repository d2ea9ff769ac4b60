"""Turning nested records, as JSON, XML and Parquet have them, into rows and columns."""

import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

from app.domain.errors import escape_surrogates
from app.domain.values import BadValue, quote_value
from app.files import names
from app.files.table import MOST_COLUMNS, SAMPLE_ROWS, Cell, Chunk, Grid, Number

Record = tuple[int, Any]  # with its number; one that could not be parsed is a BadValue
_AMBIGUOUS = {"id", "name", "title", "type", "status"}  # a line's own go under the name of its array
_NESTED = frozenset({dict, list})
_NUMBERS = frozenset({int, float, Decimal})


def records_grid(records: Callable[[], Iterator[Record]], unit: str, has_nulls: bool = True) -> Grid:
    """Make a column of each key. One may first appear far into the file, so this reads it all."""
    seen: dict[str, Any] = {}
    first: list[dict[str, Any]] = []
    for row in (row for _, record in records() for row in _rows(record) if len(seen) < MOST_COLUMNS):
        seen.update(row)
        if len(first) < SAMPLE_ROWS:
            first.append(row)
    spellings: dict[str, list[str]] = {}  # `Title` and `title` are one field
    for key in list(seen)[:MOST_COLUMNS]:
        spellings.setdefault(key.strip().casefold(), []).append(key)
    keys = list(spellings.values())

    def chunks(columns: Sequence[int]) -> Iterator[Chunk]:
        rest = records()
        while batch := list(islice(rest, SAMPLE_ROWS)):  # few, since a record may carry much that is ignored
            numbered = [(number, row) for number, record in batch for row in _rows(record)]
            lines, rows = [number for number, _ in numbered], [row for _, row in numbered]
            problems = {number: _problem(each) for number, each in batch if not isinstance(each, dict)}
            yield Chunk(lines, {column: _cells(rows, keys[column]) for column in columns}, problems)

    header = [escape_surrogates(each[0]) for each in keys]
    return Grid(header, [_cells(first, each) for each in keys], chunks, unit, has_nulls)


def is_lines(key: str) -> bool:
    return bool(re.fullmatch(names.LINES, names.letters(key)))


def spelled(cells: list[Any]) -> list[Cell]:
    return [Number(cell) if type(cell) in _NUMBERS else cell for cell in cells]


def _rows(record: Any) -> list[dict[str, Any]]:
    """Flatten a record. An array of products gives a row for each, with the record's other fields."""
    if not isinstance(record, dict):
        return []
    if _NESTED.isdisjoint(map(type, record.values())):
        return [record]
    flat = _flatten(record)
    for name, lines in flat.items():
        if isinstance(lines, list) and {*map(type, lines)} == {dict} and is_lines(name):
            del flat[name]
            return [
                flat | {f"{name}.{key}" if key in _AMBIGUOUS else key: cell for key, cell in line.items()}
                for line in map(_flatten, lines)
            ]
    return [{key: cell for key, cell in flat.items() if cell != [] or not is_lines(key)}]


def _flatten(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Any]:
    """Give nested fields such names as `customer.id`. Analytics put the event's own under `properties`."""
    flat: dict[str, Any] = {}
    for key, cell in record.items():
        while isinstance(cell, dict) and len(cell) == 1 and str(*cell).startswith("$"):  # MongoDB's types
            (cell,) = cell.values()
        if not isinstance(cell, dict) or key == "attributes" or depth > 3:
            flat[f"{prefix}{key}"] = cell
        elif key in ("properties", "ecommerce") and not prefix:
            flat = _flatten(cell, "", depth + 1) | flat
        else:
            flat |= _flatten(cell, f"{prefix}{key}.", depth + 1)
    return flat


def _cells(rows: list[dict[str, Any]], keys: list[str]) -> list[Cell]:
    cells = [row.get(keys[0]) for row in rows]
    for key in keys[1:]:
        cells = [row.get(key) if cell is None else cell for cell, row in zip(cells, rows, strict=True)]
    return spelled(cells)


def _problem(record: Any) -> str:
    return str(record) if isinstance(record, BadValue) else f"{quote_value(record)} is not an object"
