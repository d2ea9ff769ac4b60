"""The one reader, for every kind of file in every format."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import compress, islice
from pathlib import Path
from typing import IO, Any, Generic, cast

from app.domain.errors import Fault, Invalid, TooLarge
from app.domain.values import BadValue, parse_event_type, parse_id, quote_value
from app.files.advice import shared_id_error
from app.files.column_types import UserType
from app.files.columns import email_column
from app.files.compression import Content, copy_to_disk, unpack
from app.files.csv_reader import read_csv
from app.files.json_reader import read_json
from app.files.kind_checks import HoldsEvents
from app.files.kinds import EVENTS, RATINGS, Batch, FileKind
from app.files.options import FileFormat, ReadOptions
from app.files.samples import Sample
from app.files.table import Cell, Chunk, ColumnType, Table
from app.files.text import TextFile
from app.files.wide import melt
from app.files.workbook_reader import read_workbook

Source = Path | IO[bytes]

_FAULTS_SHOWN = 20
_FIRST_ROWS = 10
_CHUNKS_AFTER_A_FAULT = 2  # a chunk may be a single row, which says little about the file

_Parsed = tuple[Chunk, list[list[Any]]]  # with a list of values or errors for each column


class OpenFile(Generic[Batch]):
    """Yields a file's valid rows in batches, in order. Iterate once; its attributes are final after that.

    Attributes:
        kind: what the file holds.
        format: how the file was read.
        samples: the first cells of each column, used or not.
        first_rows: the first few valid rows, as a JSON export would have them.
        warnings: signs that a column was the wrong one.
        skipped: how many bad rows `skip_invalid` left out.
        faults: the first few of those.
    """

    def __init__(
        self,
        kind: FileKind[Batch],
        file: IO[bytes],
        name: str | None,
        content: Content,
        options: ReadOptions,
        cleanup: ExitStack,
    ) -> None:
        self.format = FileFormat(compression=content.compression)
        self.first_rows: list[dict[str, Any]] = []
        self.warnings: list[str] = []
        self.skipped = 0
        self.faults: list[Fault] = []
        self.kind, self._file, self._name, self._options = kind, file, name, options
        table, self.samples = _read_table(content, kind, options, self.format, cleanup)
        self._note_unused_dates()
        self._note_missing_titles()
        self._table = melt(table, self.samples) if self.format.wide else table
        self._size = file.seek(0, io.SEEK_END)

    @property
    def share_read(self) -> float:
        """Roughly how much has been read, from 0 to 1."""
        return self._file.tell() / self._size

    def __iter__(self) -> Iterator[Batch]:
        with _errors_naming(self._name):
            parsers = [
                column.type(role, self._table, self._options, self.format)
                for role, column in self.kind.columns.items()
            ]
            parsed = (
                (chunk, [_parse_column(chunk, parser) for parser in parsers])
                for chunk in self._table.chunks()
            )
            for chunk, columns in parsed:
                if chunk.problems and not self._options.skip_invalid:
                    raise self._bad_rows_error((chunk, columns), parsed)
                columns = self._without_bad_rows(chunk, columns)
                # JSON objects without any keys give rows, but no columns.
                if chunk.columns and (batch := self.kind.from_columns(*columns)):
                    self._keep_first_rows(columns)
                    yield batch
            if isinstance(parsers[0], UserType) and (shared_id := parsers[0].shared_id()):
                self._handle_shared_id(shared_id)

    def _handle_shared_id(self, shared_id: str) -> None:
        """Refuse an id that guests may share if another column would do better, and else warn of it."""
        rival = email_column(self.samples, self.format.columns.values())
        if rival and not self._options.columns.get("user") and (user := self.format.columns.get("user")):
            raise shared_id_error(shared_id, user, rival, self._options)
        self.warnings.append(
            f"In this file {shared_id}. If that id stands for all guests, they count as one person: delete "
            "that user, or import into a new database with a column that tells them apart, as in "
            f"{self._options.column_usage({'user': 'COLUMN'})}."
        )

    def _note_unused_dates(self) -> None:
        if self.kind is EVENTS and not (
            self.format.columns.get("timestamp") or self._options.columns.get("timestamp")
        ):
            for sample in [sample for sample in self.samples if sample.name and sample.is_dates][:1]:
                self.format.note(
                    f"The events have no times. If {quote_value(sample.name)} holds them, pass "
                    f"{self._options.column_usage({'timestamp': sample.name})}."
                )

    def _note_missing_titles(self) -> None:
        """Point out descriptions that may be titles, as those in a list of orders are."""
        name = self.format.columns.get("description")
        if not name or "title" in self.format.columns or self._options.columns.get("title"):
            return
        if any(sample.name == name and sample.is_short for sample in self.samples):
            self.format.note(
                f"The file has no titles. If {quote_value(name)} holds them, pass "
                f"{self._options.column_usage({'title': name})}."
            )

    def _keep_first_rows(self, columns: list[list[Any]]) -> None:
        if wanted := _FIRST_ROWS - len(self.first_rows):
            described = self.kind.columns.values()
            tops = [
                each.type.to_json(values[:wanted]) for each, values in zip(described, columns, strict=True)
            ]
            names = [each.export_name for each in described]
            for cells in zip(*tops, strict=True):
                self.first_rows.append(row := dict(zip(names, cells, strict=True)))
                if "event_id" not in self.format.columns:  # as in an export
                    row.pop("event_id", None)

    def _without_bad_rows(self, chunk: Chunk, columns: list[list[Any]]) -> list[list[Any]]:
        if not chunk.problems:
            return columns
        self._keep_faults(chunk)
        self.skipped += len(chunk.problems)
        is_valid = [line not in chunk.problems for line in chunk.lines]
        return [list(compress(column, is_valid)) for column in columns]

    def _keep_faults(self, chunk: Chunk) -> None:
        for line in sorted(chunk.problems)[: _FAULTS_SHOWN - len(self.faults)]:
            self.faults.append(Fault(self._table.locate(line), chunk.problems[line]))

    def _bad_rows_error(self, first: _Parsed, rest: Iterator[_Parsed]) -> Invalid:
        """Refuse the file, after reading on a little to see how widespread the fault is."""
        seen = [first]
        with suppress(Invalid, TooLarge):  # the earlier fault is the one to report
            seen.extend(islice(rest, _CHUNKS_AFTER_A_FAULT))
        for chunk, _ in seen:
            self._keep_faults(chunk)
        others = sum(len(chunk.problems) for chunk, _ in seen) - 1
        more = f", and at least {others:,} more row(s) are invalid" if others else ""
        way_out = self._wrong_column_advice(seen) or (
            f"Correct {'them' if others else 'it'} or pass {self._options.usage('skip_invalid')}"
        )
        return Invalid(f"{self.faults[0].place}: {self.faults[0].message}{more}. {way_out}.", self.faults)

    def _wrong_column_advice(self, seen: list[_Parsed]) -> str | None:
        """Advise on a column in which nothing is valid, since skipping bad rows would leave none."""
        for place, (role, column) in enumerate(self.kind.columns.items()):
            values = [value for _, columns in seen for value in columns[place]]
            if len(values) < 5 or not all(isinstance(value, BadValue) for value in values):
                continue
            if not column.required:
                way_out = f"To do without that column, pass {self._options.column_usage({role: 'none'})}"
                pattern = self._options.usage("date_format", "PATTERN")
                return f"{way_out}; to read it, pass {pattern}" if role == "timestamp" else way_out
            if any(any(chunk.columns.get(role, ())) for chunk, _ in seen) and not self.format.wide:
                other = self._options.column_usage({role: "COLUMN"})
                return f"Correct that column, or choose another with {other}"
        return None


@contextmanager
def open_file(
    kind: FileKind[Batch], source: Source, options: ReadOptions | None = None, *, or_events: bool = False
) -> Iterator[OpenFile[Batch]]:
    """Open a file for one pass. Raises Invalid or TooLarge, at once or during the pass, naming the file.

    With `or_events`, a file of ratings is opened as events if the options or its columns say so.
    """
    options = options or ReadOptions()
    if or_events and kind is RATINGS and (options.type or any(map(options.columns.get, ("type", "value")))):
        kind = cast(FileKind[Batch], EVENTS)
    name = source.name if isinstance(source, Path) else None
    with ExitStack() as cleanup:
        file = _seekable(source, cleanup)
        with _errors_naming(name):
            _check_options(kind, options)
            content = unpack(file, options.max_bytes, cleanup)
            try:
                opened: OpenFile[Any] = OpenFile(kind, file, name, content, options, cleanup)
            except HoldsEvents as found:
                if not or_events:
                    raise
                columns = {role: choice for role, choice in options.columns.items() if role != "rating"}
                opened = OpenFile(EVENTS, file, name, content, replace(options, columns=columns), cleanup)
                opened.format.notes.insert(0, f"The file was read as events, since {found.reason}.")
        yield opened


def _check_options(kind: FileKind[Any], options: ReadOptions) -> None:
    for role, choice in options.columns.items():
        if choice and role not in kind.columns:
            raise Invalid(f"{kind.noun} have no {role}, so leave out {options.column_usage({role: choice})}.")
    roles = {"user": "user", "type": "type", "attribute_columns": "attributes", "wide": "rating"}
    for option, role in roles.items():
        if (given := getattr(options, option)) and role not in kind.columns:
            raise Invalid(f"{kind.noun} have no {role}, so leave out {options.usage(option, given)}.")
    if options.user and (options.columns.get("user") or "none").lower() != "none":
        raise Invalid(
            f"a user is given for all rows, so leave out {options.column_usage({'user': 'COLUMN'})}."
        )
    try:
        parse_id(options.user or "none", "user id")
        parse_event_type(options.type or "none")
    except BadValue as problem:
        raise Invalid(f"{problem}. Correct that option.") from None


def _read_table(
    content: Content, kind: FileKind[Any], options: ReadOptions, report: FileFormat, cleanup: ExitStack
) -> tuple[Table, list[Sample]]:
    if content.format == "workbook":
        return read_workbook(content, kind, options, report, cleanup)
    if content.format == "parquet":
        from app.files.parquet_reader import read_parquet  # an extra, and slow to load

        return read_parquet(content.open, kind, options, report)
    text = TextFile(content.open, options, report)
    return (read_json if text.is_json else read_csv)(text, kind, options, report)


def _parse_column(chunk: Chunk, parser: ColumnType) -> list[Any]:
    """Parse a column, each distinct value once, and note in the chunk which rows are bad."""
    cells = parser.cells(chunk)
    if cells is None:
        return [parser.default] * len(chunk.lines)
    if parsed := parser.parse_all(cells):
        return parsed
    try:
        distinct = dict.fromkeys(cells)
    except TypeError:  # lists, which cannot be looked up
        results = [_value_or_error(parser, cell) for cell in cells]
    else:
        known = {cell: _value_or_error(parser, cell) for cell in distinct}
        results = list(map(known.__getitem__, cells))
        if not any(isinstance(result, BadValue) for result in known.values()):
            return results
    for line, result in zip(chunk.lines, results, strict=True):
        if isinstance(result, BadValue):
            chunk.problems.setdefault(line, str(result))
    return results


def _value_or_error(parser: ColumnType, cell: Cell) -> Any:
    try:
        return parser.parse(cell)
    except BadValue as problem:
        return problem.with_traceback(None)


def _seekable(source: Source, cleanup: ExitStack) -> IO[bytes]:
    """Open a path, and copy a pipe to disk: a file is read more than once."""
    try:
        file = cleanup.enter_context(source.open("rb")) if isinstance(source, Path) else source
    except OSError as error:
        raise Invalid(f"{source} cannot be read: {error.strerror}. Check the path.") from error
    return file if file.seekable() else copy_to_disk(file, cleanup)


@contextmanager
def _errors_naming(name: str | None) -> Iterator[None]:
    """Start an error's message with the file's name, or with a capital where it has none."""

    def sentence(error: Exception, joint: str) -> str:
        message = str(error)
        return f"{name}{joint} {message}" if name else message[0].upper() + message[1:]

    try:
        yield
    except Invalid as error:
        faults = error.faults or [Fault("file", str(error))]
        raise Invalid(sentence(error, "," if error.faults else ":"), faults) from error
    except TooLarge as error:
        raise TooLarge(sentence(error, ":")) from error
