"""Checking a table's cells a column at a time, and turning its chunks into ratings or items."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress
from typing import Any

from app.errors import Fault, Invalid
from app.files.catalogue import CatalogueReader
from app.files.numbers import RatingReader
from app.files.options import FileFormat, ReadOptions
from app.files.table import Cell, Chunk, Table
from app.files.timestamps import TimestampReader
from app.records import ItemUpdate, RatingBatch
from app.values import BadValue, parse_id, plain_ids, shown

FAULTS_SHOWN = 20
_SPOILED_BY_A_SPREADSHEET = re.compile(r"\n(#N/A|#REF!|#VALUE!|#NAME\?|\d[.,]\d+E\+\d\d)\n")


class Checker:
    """One pass over a table. Bad rows stop it, or with `skip_invalid` are counted and left out."""

    def __init__(self, table: Table, options: ReadOptions, report: FileFormat) -> None:
        self._table, self._options, self._report = table, options, report
        self._remarked: set[str] = set()
        self.skipped = 0
        self.faults: list[Fault] = []

    def ratings(self) -> Iterator[RatingBatch]:
        """Yield the valid ratings in the file's order."""
        ratings = RatingReader(self._table, self._options, self._report)
        timestamps = TimestampReader(self._table, self._options, self._report)
        for chunk in self._table.chunks():
            numbers, times = chunk.columns.get("rating", []), _with_time_of_day(chunk)
            columns = [
                self._ids(chunk, "user"),
                self._ids(chunk, "item"),
                ratings.parse_plain(numbers) or _parsed(chunk, numbers, ratings.parse),
                timestamps.parse_plain(times or []) or _parsed(chunk, times, timestamps.parse),
            ]
            if batch := RatingBatch(*self._valid_rows(chunk, columns)):
                yield batch

    def items(self) -> Iterator[list[ItemUpdate]]:
        """Yield the valid catalogue entries in the file's order."""
        fields = CatalogueReader(self._table, self._report)
        for chunk in self._table.chunks():
            columns = [
                self._ids(chunk, "item"),
                _parsed(chunk, chunk.columns.get("title"), fields.title),
                _parsed(chunk, chunk.columns.get("categories"), fields.categories),
                _parsed(chunk, chunk.columns.get("hidden"), fields.hidden),
            ]
            if items := list(map(ItemUpdate, *self._valid_rows(chunk, columns))):
                yield items

    def _ids(self, chunk: Chunk, role: str) -> list[Any]:
        cells = chunk.columns.get(role, [])
        distinct = plain_ids(cells)
        if distinct is None:
            return _parsed(chunk, cells, partial(_id, name=f"{role} id"))
        if distinct and role not in self._remarked and (lookalike := _lookalike(distinct)):
            self._remarked.add(role)
            self._report.note(f"The {role} ids were kept exactly as written, though {lookalike}.")
        return cells

    def _valid_rows(self, chunk: Chunk, columns: list[list[Any]]) -> list[list[Any]]:
        if not chunk.problems:
            return columns
        for line in sorted(chunk.problems)[: FAULTS_SHOWN - len(self.faults)]:
            self.faults.append(Fault(f"{self._table.place} {line}", chunk.problems[line]))
        if not self._options.skip_invalid:
            first, others = self.faults[0], len(chunk.problems) - 1
            more = f", and at least {others:,} more row(s) are invalid" if others else ""
            way_out = f"Correct {'them' if others else 'it'} or pass {self._options.spell('skip_invalid')}"
            raise Invalid(f"{first.place}: {first.message}{more}. {way_out}.", self.faults)
        self.skipped += len(chunk.problems)
        is_valid = [line not in chunk.problems for line in chunk.lines]
        return [list(compress(column, is_valid)) for column in columns]


def _parsed(chunk: Chunk, cells: list[Cell] | None, parse: Callable[[Cell], Any]) -> list[Any]:
    """Parse a column, each distinct value once, and note in the chunk which rows are bad."""
    if cells is None:
        return [None] * len(chunk.lines)
    try:
        distinct = dict.fromkeys(cells)
    except TypeError:  # lists, which cannot be looked up
        results = [_attempt(parse, cell) for cell in cells]
    else:
        known = {cell: _attempt(parse, cell) for cell in distinct}
        results = list(map(known.__getitem__, cells))
        if not any(isinstance(result, BadValue) for result in known.values()):
            return results
    for line, result in zip(chunk.lines, results, strict=True):
        if isinstance(result, BadValue):
            chunk.problems.setdefault(line, str(result))
    return results


def _attempt(parse: Callable[[Cell], Any], cell: Cell) -> Any:
    try:
        return parse(cell)
    except BadValue as problem:
        return problem.with_traceback(None)


def _id(cell: Cell, name: str) -> str:
    if cell is None:
        raise BadValue(f"the {name} is missing")
    return parse_id(cell, name)


def _lookalike(ids: set[str]) -> str | None:
    """Say how ids may differ from those that a person would take for the same."""
    lines = "\n".join(["", *ids, ""])
    if "." in lines and lines.count(".0\n") == len(ids):
        return 'they end in ".0": "7.0" is not the id "7"'
    if " " in lines and ("\n " in lines or " \n" in lines):
        return "some start or end with a space"
    if ("#" in lines or "+" in lines) and (spoiled := _SPOILED_BY_A_SPREADSHEET.search(lines)):
        return f"some look spoiled by a spreadsheet, such as {shown(spoiled[1])}"
    if not unicodedata.is_normalized("NFC", lines):
        return "some spell an accent as a character of its own, unlike ids that are typed"
    return None


def _with_time_of_day(chunk: Chunk) -> list[Cell] | None:
    dates, clocks = chunk.columns.get("timestamp"), chunk.columns.get("time_of_day")
    if dates is None or clocks is None:
        return dates
    return [f"{date} {clock}" if date and clock else date for date, clock in zip(dates, clocks, strict=True)]
