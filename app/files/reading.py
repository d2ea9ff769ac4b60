"""The one reader, for every kind of file in every format."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, Generic, cast

from app.domain.errors import ColumnSample, Fault, Invalid, TooLarge, escape_surrogates
from app.domain.records import RatingBatch
from app.files.columns.cells import make_table, parsed_chunks
from app.files.columns.choosing import Plan
from app.files.columns.guessing import OtherKind, Sample
from app.files.formats.grids import read_grids
from app.files.formats.unpacking import unpack
from app.files.kinds import EVENTS, ITEMS, RATINGS, Batch, FileKind
from app.files.names import ATTRIBUTES, quote_names
from app.files.options import FileFormat, ReadOptions
from app.files.shops.context import Context
from app.files.shops.orders import OrderRules
from app.files.shops.products import ProductRules
from app.files.sources import recognise
from app.files.table import Chunk, Grid, Roles

_FAULTS_SHOWN = 20
_CELLS_SHOWN, _CELL_LENGTH = 5, 80


class OpenFile(Generic[Batch]):
    """Yields a file's valid rows in batches, in order. Iterate once; its attributes are final after that."""

    def __init__(self, kind: FileKind[Batch], grid: Grid, report: FileFormat, options: ReadOptions) -> None:
        self.kind, self.format, self._options = kind, report, options
        self.skipped = 0  # the bad rows that `skip_invalid` left out
        self.faults: list[Fault] = []  # the first few of those
        self.left_out: Counter[str] = Counter()  # valid rows that are no sale or no item, by the reason
        self.samples = list(map(Sample, grid.header or [""] * len(grid.top), grid.top))
        self.share_read: Callable[[], float] = lambda: 0.0
        report.header = bool(grid.header) or not grid.top
        try:
            self._plan = Plan(self.samples, kind, options, report)
        except Invalid as error:
            error.columns = self.columns(kind.match_header(grid.header))
            raise
        self._table = make_table(grid, self._plan)

    def __iter__(self) -> Iterator[Batch]:
        return self.batches(lambda titles: {})

    def batches(self, ids_by_title: Callable[[Sequence[str]], Mapping[str, str]]) -> Iterator[Batch]:
        """Iterate, with a way to find the stored items of lines that have only a name."""
        with ExitStack() as cleanup:
            parsed = partial(parsed_chunks, self._table, self._plan)
            context = Context(self._plan, parsed, ids_by_title, self.left_out, cleanup)
            rules = ProductRules(context) if self.kind is ITEMS else OrderRules(context)
            for chunk in parsed():
                if chunk.lines and self.kind is not RATINGS:
                    rules.apply(chunk)
                self._find_faults(chunk)
                if chunk.problems and not self._options.skip_invalid:
                    raise self._bad_rows_error(chunk)
                if chunk.problems:
                    self.skipped += len(chunk.problems)
                    chunk.keep([line not in chunk.problems for line in chunk.lines])
                if chunk.lines and self.kind is RATINGS:
                    yield cast(Batch, RatingBatch(*map(chunk.get, RATINGS.usual)))
                elif chunk.lines:
                    yield cast(Batch, rules.make_batch(chunk))

    def _find_faults(self, chunk: Chunk) -> None:
        for role in (role for role in self.kind.required if None in chunk.get(role)):
            problem = f"the {self.kind.stored[role].replace('_', ' ')} is missing"
            for line, value in zip(chunk.lines, chunk.get(role), strict=True):
                if value is None:
                    chunk.problems.setdefault(line, problem)
        for line in sorted(chunk.problems)[: _FAULTS_SHOWN - len(self.faults)]:
            self.faults.append(Fault(self._table.locate(line), chunk.problems[line]))

    def _bad_rows_error(self, first: Chunk) -> Invalid:
        others, fault = len(first.problems) - 1, self.faults[0]
        more = f", and at least {others:,} more row(s) are invalid" if others else ""
        way_out = f"Correct {'them' if others else 'it'} or pass {self._options.usage(skip_invalid=True)}"
        if len(first.problems) >= max(len(first.lines), 5):  # skipping would leave nothing
            for role in self.kind.stored.keys() & fault.message.split()[:2]:
                usage = self._options.column_usage(role, "COLUMN" if role in self.kind.required else "none")
                way_out = f"If that column is the wrong one, pass {usage}"
        message = f"{fault.place}: {fault.message}{more}. {way_out}."
        return Invalid(message, self.faults)

    def columns(self, roles: Roles | None = None) -> tuple[ColumnSample, ...]:
        """Show the first cells of each column, for a caller who must correct how the file is read."""
        roles = self._plan.roles if roles is None else roles
        role_of = {columns[0]: role for role, columns in reversed(roles.items()) if columns}
        return tuple(
            ColumnSample(
                escape_surrogates(sample.name) or f"column {at + 1}",
                role_of.get(at),
                [escape_surrogates(cell[:_CELL_LENGTH]) for cell in sample.cells[:_CELLS_SHOWN]],
            )
            for at, sample in enumerate(self.samples)
        )


@contextmanager
def open_file(
    kind: FileKind[Batch],
    source: Path | IO[bytes],
    options: ReadOptions | None = None,
    *,
    or_events: bool = False,
    or_items: bool = False,
) -> Iterator[OpenFile[Batch]]:
    """Open a file for one pass. Raises Invalid or TooLarge, at once or during the pass, naming the file.

    With `or_events`, a file of ratings is opened as events if the options or its columns say so. With
    `or_items`, a known source's catalogue is opened as items.
    """
    options = options or ReadOptions()
    given = {role for role, choice in (*options.columns.items(), ("type", options.type)) if choice}
    if or_events and kind is RATINGS and given & (EVENTS.stored.keys() - RATINGS.stored.keys()):
        kind = cast(FileKind[Batch], EVENTS)
    with _errors_naming(source.name if isinstance(source, Path) else None), ExitStack() as cleanup:
        _check_options(kind, options)
        file = unpack(source, options.max_bytes, report := FileFormat(), cleanup)
        size, grids = file.seek(0, os.SEEK_END), read_grids(file, kind, options, report, cleanup)
        try:
            opened = _open_grid(kind, grids, options)
        except OtherKind as other:
            is_allowed = or_events if other.kind is EVENTS else or_items and recognise(grids[0][0].header)
            if other.kind is RATINGS or not is_allowed:
                raise
            columns = {**options.columns, "rating": None}
            opened = _open_grid(other.kind, grids, replace(options, columns=columns))
            opened.format.notes.insert(0, f"The file was read as {other.kind.noun}, since {other.reason}.")
        opened.share_read = lambda: min(file.tell() / size, 1)
        try:
            yield opened
        except Invalid as error:
            error.columns = opened.columns()
            raise


def _open_grid(kind: FileKind[Any], grids: list[tuple[Grid, FileFormat]], options: ReadOptions) -> Any:
    """Open the only table, or the only sheet that fits. Those with a header go first."""
    fitting, errors = [], []
    for grid, report in [each for each in grids if each[0].header] or grids:
        try:
            fitting.append(OpenFile(kind, grid, report, options))
        except Invalid as error:
            errors.append(error)
    if len(sheets := [str(each.format.sheet) for each in fitting]) > 1:
        usage = options.usage(sheet=sheets[0])
        raise Invalid(f"the sheets {quote_names(sheets)} could each hold it. Choose one, as in {usage}.")
    if not fitting:
        errors.sort(key=lambda error: getattr(error, "kind", None) is not EVENTS)
        raise errors[0] if errors else Invalid("the workbook is empty. Check that it was saved.")
    return fitting[0]


def _check_options(kind: FileKind[Any], options: ReadOptions) -> None:
    given = {f"{role}_column": (role, choice) for role, choice in options.columns.items()}
    roles = {"user": "user", "type": "type", "attribute_columns": "attributes", "wide": "rating"}
    given |= {option: (role, getattr(options, option)) for option, role in roles.items()}
    for option, (role, choice) in given.items():
        if choice and role not in kind.columns and not (kind is ITEMS and role in ATTRIBUTES):
            raise Invalid(f"{kind.noun} have no {role}, so leave out {options.usage(**{option: choice})}.")


@contextmanager
def _errors_naming(name: str | None) -> Iterator[None]:
    """Start an error's message with the file's name, or with a capital where it has none."""
    try:
        yield
    except (Invalid, TooLarge) as error:
        message, faults = str(error), getattr(error, "faults", ())
        joint = "," if faults else ":"
        error.args = (f"{name}{joint} {message}" if name else message[0].upper() + message[1:],)
        if isinstance(error, Invalid):
            error.faults = faults or (Fault("file", message),)
        raise
