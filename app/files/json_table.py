"""Reading JSON and JSON Lines, whose records are objects or arrays."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

from app.errors import Invalid
from app.files.grid import chunk_of, with_last
from app.files.json_values import Record, document_records, is_json_lines, line_records
from app.files.layout import find_layout, head_of
from app.files.names import Schema, column_named, columns_by_name
from app.files.options import FileFormat, ReadOptions
from app.files.table import CHUNK_ROWS, Chunk, Row, Table
from app.files.text import Text
from app.values import shown

Records = Callable[[], Iterator[Record]]
_WRAPPED_UNDER = {
    "id",
    "_id",
    "$oid",
    "$date",
    "$numberInt",
    "$numberLong",
    "$numberDouble",
    "$numberDecimal",
}
_MOST_KEYS = 1_000
_CHUNK_RECORDS = 500  # few, because a record may carry much that is ignored


def read_json(text: Text, schema: Schema, options: ReadOptions, report: FileFormat) -> Table:
    """Tell the shape of the file from its first record."""

    @lru_cache(maxsize=64)
    def name_a_record(keys: tuple[str, ...]) -> bool:
        chosen = any(column_named(choice, keys) is not None for choice in options.columns.values() if choice)
        roles = schema.candidates(keys).keys()
        return chosen or len(roles) >= 2 or roles >= set(schema.required)

    def is_record(value: dict[str, Any]) -> bool:
        return name_a_record(tuple(key for key, cell in value.items() if not isinstance(cell, dict | list)))

    limit = options.max_line_bytes
    by_line = is_json_lines(text, limit, is_record)
    report.kind = "jsonl" if by_line else "json"

    def records() -> Iterator[Record]:
        return line_records(text, limit) if by_line else document_records(text, limit, is_record)

    first = next((record for record in islice(records(), _CHUNK_RECORDS) if not record.problem), None)
    read = _arrays if first and isinstance(first.value, list) else _objects
    return Table(read(records, schema, options, report), "line" if by_line else "record", has_nulls=True)


def _objects(
    records: Records, schema: Schema, options: ReadOptions, report: FileFormat
) -> Callable[[], Iterator[Chunk]]:
    def chunks() -> Iterator[Chunk]:
        keys = _Keys(schema, options, report)
        stream = records()
        while run := list(islice(stream, _CHUNK_RECORDS)):
            good = [record for record in run if isinstance(record.value, dict)]
            objects = [record.value for record in good]
            keys.learn(objects)
            columns = {role: _cells(objects, names, role) for role, names in keys.by_role.items()}
            problems = {
                number: problem or f"{shown(value)} is not an object with named fields"
                for number, value, problem in run
                if not isinstance(value, dict)
            }
            yield Chunk([record.number for record in good], columns, problems)

    return chunks


def _cells(objects: list[dict[str, Any]], names: list[str], role: str) -> list[Any]:
    cells = [record.get(names[0]) for record in objects]
    for name in names[1:]:
        cells = [
            record.get(name) if cell is None else cell for cell, record in zip(cells, objects, strict=True)
        ]
    if role in ("title", "categories"):
        return cells
    return [_unwrapped(cell) if isinstance(cell, dict) else cell for cell in cells]


def _unwrapped(cell: Any) -> Any:
    """Take the value out of MongoDB's {"$oid": ...} and {"$date": ...}, and the id out of a nested object."""
    while isinstance(cell, dict) and (keys := [key for key in cell if key in _WRAPPED_UNDER]):
        cell = cell[keys[0]]
    return cell


class _Keys:
    """The keys that play each role. An optional one may first appear far into a file."""

    def __init__(self, schema: Schema, options: ReadOptions, report: FileFormat) -> None:
        self._schema, self._options, self._report = schema, options, report
        self._seen: dict[str, None] = {}
        self.by_role: dict[str, list[str]] = {}

    def learn(self, objects: list[dict[str, Any]]) -> None:
        if self._seen.keys() >= set().union(*objects) or len(self._seen) > _MOST_KEYS:
            return
        self._seen.update((key, None) for record in objects for key in record)
        names = list(self._seen)
        # `Title` and `title` in different records are one field, not two that compete for a role.
        spellings: dict[str, list[str]] = {}
        for name in names:
            spellings.setdefault(name.strip().casefold(), []).append(name)
        groups = list(spellings.values())
        header = [group[0] for group in groups]
        for role, column in columns_by_name(header, self._schema, self._options).items():
            known = self.by_role.setdefault(role, [])
            known += [name for name in groups[column] if name not in known]
        used = {name for names in self.by_role.values() for name in names}
        self._report.columns = {role: " or ".join(names) for role, names in self.by_role.items()}
        self._report.ignored = [name for name in names if name not in used][:_MOST_KEYS]


def _arrays(
    records: Records, schema: Schema, options: ReadOptions, report: FileFormat
) -> Callable[[], Iterator[Chunk]]:
    def rows() -> Iterator[Row]:
        for number, value, problem in records():
            if isinstance(value, list):
                yield Row(number, value)
            else:
                yield Row(number, [], problem or f"{shown(value)} is not an array like the first record")

    head = head_of(rows())
    if any(cell.startswith("{") for row in head[:1] for cell in row.cells[:1]):
        raise Invalid(
            "the records are in arrays within arrays. Write one array of them, or one on each line."
        )
    layout = find_layout(head, schema, options)
    layout.describe(report)
    return lambda: (
        chunk_of(run, layout, report, is_last=last) for run, last in with_last(rows(), CHUNK_ROWS)
    )
