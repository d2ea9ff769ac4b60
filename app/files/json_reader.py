"""Reading JSON and JSON Lines, whose records are objects or arrays, without holding the whole file."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import islice
from typing import IO, Any, NamedTuple

from app.domain.errors import Invalid, TooLarge, escape_surrogates
from app.domain.values import quote_value
from app.files.columns import columns_by_name
from app.files.kinds import FileKind
from app.files.layout import chunk_rows, find_layout, read_head
from app.files.options import MEBIBYTE, FileFormat, ReadOptions, format_size
from app.files.samples import SAMPLE_ROWS, Sample
from app.files.table import Chunk, Number, Row, Table, find_column, report_columns
from app.files.text import TextFile, split_lines, too_long_error

# As text, an id keeps every digit and its spelling.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
# Slower, but an attribute needs to tell 7 from "7".
_TYPED_DECODER = json.JSONDecoder(
    parse_int=Number, parse_float=Number, parse_constant=lambda _: None, strict=False
)
_FILLER = re.compile(r"(?:\s++|(?://|#|```)[^\r\n]*+)*+")
_MAX_IN_MEMORY = 16 * MEBIBYTE
_WRAPPER_KEYS = {"data", "results", "records", "rows", "items", "products", "movies", "ratings", "reviews"}
_MONGODB_KEYS = {"_id", "$oid", "$date", "$numberInt", "$numberLong", "$numberDouble", "$numberDecimal"}
_MOST_KEYS = 1_000
_CHUNK_RECORDS = 500  # few, because a record may carry much that is ignored


class Record(NamedTuple):
    """One value with its line or its number. A line that is not JSON says why."""

    number: int
    value: Any
    problem: str | None = None


Records = Callable[[], Iterator[Record]]
IsRecord = Callable[[dict[str, Any]], bool]


def read_json(
    text: TextFile, kind: FileKind[Any], options: ReadOptions, report: FileFormat
) -> tuple[Table, list[Sample]]:
    """Read JSON or JSON Lines, telling the shape of the file from its first record."""

    @lru_cache(maxsize=64)
    def are_record_keys(keys: tuple[str, ...]) -> bool:
        chosen = any(find_column(choice, keys) is not None for choice in options.columns.values() if choice)
        roles = kind.match_header(keys).keys()
        return chosen or len(roles) >= 2 or roles >= set(kind.required)

    def is_record(value: dict[str, Any]) -> bool:
        return are_record_keys(tuple(key for key, cell in value.items() if not isinstance(cell, dict | list)))

    limit = options.max_line_bytes
    by_line = _is_json_lines(text, limit, is_record)
    report.kind = "jsonl" if by_line else "json"

    decoder = _TYPED_DECODER if "attributes" in kind.columns else _DECODER

    def records() -> Iterator[Record]:
        if by_line:
            return _line_records(text, limit, decoder)
        return _document_records(text, limit, is_record, decoder)

    head = [record.value for record in islice(records(), SAMPLE_ROWS) if not record.problem]
    if head and isinstance(head[0], list):
        chunks, samples = _array_chunks(records, kind, options, report)
    else:
        keys = _KeyRoles(kind, options, report)
        keys.learn(_objects(head, kind))
        chunks, samples = partial(_object_chunks, records, keys, kind), keys.samples
    return Table(chunks, ("line {}" if by_line else "record {}").format, has_nulls=True), samples


def _object_chunks(records: Records, keys: "_KeyRoles", kind: FileKind[Any]) -> Iterator[Chunk]:
    stream = records()
    while run := list(islice(stream, _CHUNK_RECORDS)):
        good = [record for record in run if isinstance(record.value, dict)]
        objects = _objects((record.value for record in good), kind)
        keys.learn(objects)
        columns = {role: _cells(objects, names) for role, names in keys.by_role.items()}
        for role, cells in columns.items():
            if role in kind.columns and not kind.columns[role].type.is_free_text:
                columns[role] = [_unwrap(cell) if isinstance(cell, dict) else cell for cell in cells]
        problems = {
            number: problem or f"{quote_value(value)} is not an object with named fields"
            for number, value, problem in run
            if not isinstance(value, dict)
        }
        yield Chunk([record.number for record in good], columns, problems)


def _objects(values: Iterable[Any], kind: FileKind[Any]) -> list[dict[str, Any]]:
    """Keep the objects. Analytics services put an event's item among its `properties`, so lift those."""
    objects = [value for value in values if isinstance(value, dict)]
    if "user" not in kind.columns:
        return objects
    return [inner | each if isinstance(inner := each.get("properties"), dict) else each for each in objects]


def _cells(objects: list[dict[str, Any]], names: list[str]) -> list[Any]:
    cells = [record.get(names[0]) for record in objects]
    for name in names[1:]:
        cells = [
            record.get(name) if cell is None else cell for cell, record in zip(cells, objects, strict=True)
        ]
    return cells


def _unwrap(cell: Any) -> Any:
    """Take the value out of MongoDB's {"$oid": ...} and {"$date": ...}, and the id out of a nested object."""
    while isinstance(cell, dict) and (keys := [key for key in cell if key == "id" or key in _MONGODB_KEYS]):
        cell = cell[keys[0]]
    return cell


class _KeyRoles:
    """Tracks the keys that play each role. An optional one may first appear far into a file."""

    def __init__(self, kind: FileKind[Any], options: ReadOptions, report: FileFormat) -> None:
        self._kind, self._options, self._report = kind, options, report
        self._seen: dict[str, None] = {}
        self.by_role: dict[str, list[str]] = {}
        self.samples: list[Sample] = []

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
        for group in groups[len(self.samples) :]:
            shown = escape_surrogates(group[0])
            self.samples.append(Sample.of(shown, map(_unwrap, _cells(objects, group))))
        columns = columns_by_name(self.samples, self._kind, self._options, self._report)
        for role, column in columns.items():
            known = self.by_role.setdefault(role, [])
            known += [name for name in groups[column] if name not in known]
        labels = [" or ".join(group) for group in groups]
        for role, column in columns.items():
            labels[column] = " or ".join(self.by_role[role])
        report_columns(self._report, labels, columns)
        used = {name for names in self.by_role.values() for name in names}
        self._report.ignored = [name for name in names if name not in used][:_MOST_KEYS]


def _array_chunks(
    records: Records, kind: FileKind[Any], options: ReadOptions, report: FileFormat
) -> tuple[Callable[[], Iterator[Chunk]], list[Sample]]:
    def rows() -> Iterator[Row]:
        for number, value, problem in records():
            if isinstance(value, list):
                yield Row(number, value)
            else:
                problem = problem or f"{quote_value(value)} is not an array like the first record"
                yield Row(number, [], problem)

    head = read_head(rows())
    if any(cell.startswith("{") for row in head[:1] for cell in row.cells[:1]):
        raise Invalid(
            "the records are in arrays within arrays. Write one array of them, or one on each line."
        )
    layout = find_layout(head, kind, options, report)
    return lambda: chunk_rows(rows(), layout, report), layout.samples


def _is_json_lines(text: TextFile, limit: int, is_record: IsRecord) -> bool:
    """Whether the text has a record on each line, as against being one document."""
    with text.open() as stream:
        lines = [line for line in split_lines(stream.read(limit) + "\n") if not _FILLER.fullmatch(line)]
    first = _decode_line(1, lines[0], _DECODER) if lines else Record(1, None)
    if first.problem:
        return len(lines) > 1 and all(re.match(r"\{.*\S", line) for line in lines[:2])
    if isinstance(first.value, list):
        return bool(first.value) and not isinstance(first.value[0], dict | list)
    if len(lines) > 1 or not isinstance(first.value, dict):
        return True
    return is_record(first.value) and _WRAPPER_KEYS.isdisjoint(first.value)


def _line_records(text: TextFile, limit: int, decoder: json.JSONDecoder) -> Iterator[Record]:
    """Yield the value on each line that has one."""
    number = 0
    for block in text.blocks():
        for line in split_lines(block):
            number += 1
            if len(line) > limit // 4 and len(line.encode(errors="replace")) > limit:
                raise too_long_error(f"line {number}", limit)
            if line.startswith("{") or not _FILLER.fullmatch(line):
                yield _decode_line(number, line, decoder)


def _document_records(
    text: TextFile, limit: int, is_record: IsRecord, decoder: json.JSONDecoder
) -> Iterator[Record]:
    """Yield the elements of an array, which may be inside an object, or a run of spread-out objects."""
    with text.open() as stream:
        cursor = _Cursor(stream, limit, decoder)
        number = 0
        while opening := cursor.peek():
            for value in cursor.elements() if opening == "[" else _object_records(cursor, is_record):
                number += 1
                yield Record(number, value)
            cursor.accept(",")


def _decode_line(number: int, line: str, decoder: json.JSONDecoder) -> Record:
    try:
        return Record(number, decoder.decode(line.lstrip("\ufeff").rstrip(", \t")))
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at').lower()} at character {error.pos + 1}"
        cause += f", before {quote_value(line[error.pos :])}" if line[error.pos :] else ""
    except RecursionError:
        cause = "nested too deeply"
    return Record(number, None, f"the line is not valid JSON ({cause})")


def _object_records(cursor: "_Cursor", is_record: IsRecord) -> Iterator[Any]:
    """Yield the records that an object wraps, or that it holds column by column, or the object itself."""
    members: dict[str, Any] = {}
    wraps, held = False, 0
    cursor.expect("{")
    while not cursor.accept("}"):
        start = cursor.offset
        key = cursor.value()
        if not isinstance(key, str):
            raise cursor.error("expecting a property name")
        cursor.expect(":")
        first = cursor.first_element()
        if isinstance(first, dict) and is_record(first) and (key in _WRAPPER_KEYS or not is_record(members)):
            wraps = True
            yield from cursor.elements()
        else:
            members[key] = cursor.value(_MAX_IN_MEMORY if cursor.peek() in ("[", "{") else 0)
            held += cursor.offset - start
        if held > _MAX_IN_MEMORY:
            raise _too_large_error()
        if cursor.peek() != "}":
            cursor.expect(",")
    if not wraps:
        yield from _data_frame_records(members, is_record)


def _data_frame_records(members: dict[str, Any], is_record: IsRecord) -> Iterator[Any]:
    """Unfold the shapes that data frames write, which have to be held whole."""
    values = list(members.values())
    if is_record(members):
        yield members
    elif isinstance(members.get("columns"), list) and isinstance(members.get("data"), list):
        yield from [members["columns"], *members["data"]]
    elif values and all(isinstance(value, dict) and is_record(value) for value in values):
        yield from values
    elif values and all(isinstance(value, dict) for value in values):
        for label in dict.fromkeys(label for column in values for label in column):
            yield {name: column.get(label) for name, column in members.items()}
    elif len(values) > 1 and all(
        isinstance(value, list) and len(value) == len(values[0]) for value in values
    ):
        yield from [list(members), *map(list, zip(*values, strict=True))]
    elif len(lists := [value for value in values if isinstance(value, list)]) == 1:
        yield from lists[0]
    else:
        yield members


def _too_large_error() -> TooLarge:
    return TooLarge(
        f"JSON that is not a list of records is limited to {format_size(_MAX_IN_MEMORY)}. "
        'Write it as records, as orient="records" does in pandas.'
    )


class _Cursor:
    """Steps through a JSON document, of which only a window is in memory."""

    def __init__(self, stream: IO[str], limit: int, decoder: json.JSONDecoder) -> None:
        self._stream = stream
        self._decoder = decoder
        self._limit = limit
        self._window = ""
        self._position = 0
        self._lines_passed = self._characters_passed = 0
        self._ended = False

    @property
    def offset(self) -> int:
        return self._characters_passed + self._position

    def peek(self) -> str:
        """Move to the next character that matters and return it, or "" at the end."""
        while True:
            self._fill(self._limit)
            filler = _FILLER.match(self._window, self._position)
            self._position = filler.end() if filler else self._position
            if self._position < len(self._window) or self._ended:
                return self._window[self._position : self._position + 1]

    def accept(self, mark: str) -> bool:
        found = self.peek() == mark
        self._position += found
        return found

    def expect(self, mark: str) -> None:
        if not self.accept(mark):
            raise self.error(f"expecting {quote_value(mark)}")

    def value(self, limit: int = 0) -> Any:
        """Decode the next value, which is at most one record long unless `limit` allows more."""
        self.peek()
        reach = self._limit
        while True:
            self._fill(reach)
            try:
                value, end = self._decoder.raw_decode(self._window, self._position)
                break
            except RecursionError:
                raise self.error("nested too deeply") from None
            except json.JSONDecodeError as error:
                ran_out = error.msg.startswith("Unterminated") or error.pos > len(self._window) - 10
                if self._ended or not ran_out:
                    self._position = error.pos
                    raise self.error(error.msg.removesuffix(" at").lower()) from None
            if reach >= limit:
                raise _too_large_error() if limit else too_long_error("a record", reach)
            reach = limit
        if not limit and end - self._position > self._limit:
            raise too_long_error("a record", self._limit)
        self._position = end
        return value

    def elements(self) -> Iterator[Any]:
        self.expect("[")
        while not self.accept("]"):
            yield self.value()
            if self.peek() != "]":
                self.expect(",")

    def first_element(self) -> Any:
        """Look at the start of an array without moving. None if no array with an element comes next."""
        if self.peek() != "[":
            return None
        filler = _FILLER.match(self._window, self._position + 1)
        try:
            return self._decoder.raw_decode(self._window, filler.end() if filler else 0)[0]
        except (ValueError, RecursionError):
            return None

    def error(self, cause: str) -> Invalid:
        line = self._lines_passed + self._window.count("\n", 0, self._position) + 1
        rest = self._window[self._position : self._position + 40]
        where = f"before {quote_value(rest)}" if rest else "where the file ends, so it may be cut off"
        return Invalid(f"line {line} is not valid JSON: {cause} {where}. Correct it or export it again.")

    def _fill(self, reach: int) -> None:
        if not self._ended and len(self._window) - self._position <= reach:
            more = self._stream.read(2 * reach)
            self._lines_passed += self._window.count("\n", 0, self._position)
            self._characters_passed += self._position
            self._window, self._position = self._window[self._position :] + more, 0
            self._ended = len(more) < 2 * reach
