"""The columns of ids, text, lists and flags. Numbers, timestamps and attributes have files of their own."""

import ast
import csv
import json
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import orjson

from app.domain.values import (
    DEFAULT_EVENT_TYPE,
    MAX_DESCRIPTION_LENGTH,
    BadValue,
    parse_categories,
    parse_description,
    parse_event_type,
    parse_id,
    parse_title,
    plain_ids,
    quote_value,
)
from app.files.table import Cell, Chunk, ColumnType, normalize_name

PLACEHOLDER_IDS = frozenset(
    {
        "0",
        "-1",
        "0.0",
        "-",
        "guest",
        "anonymous",
        "anon",
        "unknown",
        "null",
        "none",
        "n/a",
        "na",
        "nan",
        "\\n",
    }
    | {"undefined", "(not set)", "00000000-0000-0000-0000-000000000000"}
)
"""What programs write for the id of a guest, in lower case."""

_MOST_TYPES_COMPARED = 1_000  # far more than a database holds
_SPOILED_BY_A_SPREADSHEET = re.compile(r"\n(#N/A|#REF!|#VALUE!|#NAME\?|\d[.,]\d+E\+\d\d)\n")
FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "0.0", "falsch", "faux"), False
)
NULLS = ("\\N", "NULL")
WRITTEN_LIST = re.compile(r"""\[\s*(?:["'{\[].*)?\]""", re.DOTALL)
_UNFIT_TO_JOIN = re.compile(r"[|,;]|^[\s\[{]|\s$|^(\\N|NULL)$")


class IdType(ColumnType):
    """Ids, which are kept exactly as written."""

    is_text = True
    _has_warned = False

    def parse(self, cell: Cell) -> str:
        if cell is None:
            raise BadValue(f"the {self.role} id is missing")
        return parse_id(cell, f"{self.role} id")

    def parse_all(self, cells: list[Cell]) -> list[str] | None:
        distinct = plain_ids(cells)
        if distinct:
            self.observe(cells, distinct)
        return cells if distinct else None

    def observe(self, cells: list[str], distinct: set[str]) -> None:
        """Add a note, once, if some of these ids look mistyped or spoiled."""
        if not self._has_warned and (warning := _id_warning(distinct)):
            self._has_warned = True
            self.report.note(f"The {self.role} ids were kept exactly as written, though {warning}.")

    @staticmethod
    def to_csv(values: Sequence[str]) -> Sequence[str]:
        return values


class UserType(IdType):
    """The ids of users, or the one that the options give for all rows."""

    _rows = _distinct = 0
    _SPELLINGS = frozenset(case(id) for id in PLACEHOLDER_IDS for case in (str, str.upper, str.title))

    def cells(self, chunk: Chunk) -> list[Cell] | None:
        if self.options.user:
            return [self.options.user] * len(chunk.lines)
        return super().cells(chunk)

    def observe(self, cells: list[str], distinct: set[str]) -> None:
        super().observe(cells, distinct)
        self._rows, self._distinct = self._rows + len(cells), self._distinct + len(distinct)
        for id in distinct & self._SPELLINGS:
            self._guests[id] += cells.count(id)

    def shared_id(self) -> str | None:
        """Describe an id that guests may share, for a message. Call it once the whole column is read."""
        for id, rows in self._guests.most_common(1):
            # Where ids count from 0, that one is a real user, with about as many rows as any other.
            fewest = max(self._rows / 20, 10 * self._rows / self._distinct) if id == "0" else 5
            if rows >= fewest and not self.options.user:
                return f"the user {quote_value(id)} has {rows:,} of {self._rows:,} rows"
        return None

    @cached_property
    def _guests(self) -> Counter[str]:
        return Counter()


class EventTypeType(ColumnType):
    """The types of events. The options give the one for rows that have none."""

    is_text = True

    def cells(self, chunk: Chunk) -> list[Cell]:
        return super().cells(chunk) or [None] * len(chunk.lines)

    def parse(self, cell: Cell) -> str:
        if cell is None or cell == "":
            cell = self.options.type or DEFAULT_EVENT_TYPE
        type = parse_event_type(cell)
        if len(self._spellings) > _MOST_TYPES_COMPARED:
            return type
        if (like := self._spellings.setdefault(normalize_name(type) or type, type)) != type:
            self.report.note(
                f"The types {quote_value(like)} and {quote_value(type)} differ only in spelling, but count "
                "as two.",
                topic=self.role,
            )
        return type

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {}


class EventIdType(ColumnType):
    """The ids by which repeated events are dropped. A row need not have one."""

    is_text = True

    def parse(self, cell: Cell) -> str | None:
        return None if cell in (None, "", *NULLS) else parse_id(cell, "event id")


class TitleType(ColumnType):
    """Titles. An empty cell clears one only in a format that also has nulls."""

    is_text = is_free_text = True

    def parse(self, cell: Cell) -> str | None:
        return None if self.table.is_left_out(cell) else parse_title(cell)


class DescriptionType(ColumnType):
    """Descriptions, or lists of their paragraphs. An invalid one is left out, and its row is kept."""

    is_text = is_free_text = True

    def parse(self, cell: Cell) -> str | None:
        if isinstance(cell, list) and all(isinstance(part, str) for part in cell):
            cell = "\n".join(cell) or None
        if self.table.is_left_out(cell):
            return None
        if isinstance(cell, str) and len(cell) > MAX_DESCRIPTION_LENGTH:
            self.report.note(f"Long descriptions were cut to {MAX_DESCRIPTION_LENGTH:,} characters.")
            cell = cell[:MAX_DESCRIPTION_LENGTH]
        try:
            return parse_description(cell)
        except BadValue as problem:
            self.report.note(f"Some descriptions were left out: {problem}.", topic=self.role)
            return None


class CategoriesType(ColumnType):
    """Lists of names: a real list, one written out as text, or names joined by a separator."""

    is_text = is_free_text = True

    def parse(self, cell: Cell) -> tuple[str, ...] | None:
        if self.table.is_left_out(cell) or cell in NULLS:
            return None
        if isinstance(cell, str):
            text, cell = cell, parse_literal(cell) if WRITTEN_LIST.fullmatch(cell) else self._split(cell)
            if cell is None:
                raise BadValue(f"the categories {quote_value(text)} are not a well-formed list")
        return parse_categories(list(_flatten_names(cell)) if isinstance(cell, list) else cell)

    @staticmethod
    def to_csv(values: Sequence[Sequence[str]]) -> list[str]:
        """Join by `|`, or fall back on a JSON list where the names would not come apart again."""
        return [
            orjson.dumps(names).decode() if any(map(_UNFIT_TO_JOIN.search, names)) else "|".join(names)
            for names in values
        ]

    def _split(self, text: str) -> list[str]:
        if re.fullmatch(r"\[[^\[\]|]*\]", text):  # a list as Spark and Java print it
            return [name.strip() for name in text[1:-1].split(",")]
        if re.fullmatch(r"\{[^\r\n]*\}", text):  # a PostgreSQL array
            names = next(csv.reader([text[1:-1][: csv.field_size_limit()]], escapechar="\\"), [])
        elif ("," in text or ";" in text) and self._separator != "|":
            self.report.note(f"Categories were split at {quote_value(self._separator)}.")
            names = text.split(self._separator)
        else:
            names = text.split("|")
        return [name.strip() for name in names if name.strip()]

    @cached_property
    def _separator(self) -> str:
        """Choose the separator. Names may hold commas, so those count only if the file has no other."""
        has_semicolons = False
        for text in self.table.distinct_texts(self.role):
            if not WRITTEN_LIST.fullmatch(text):
                if "|" in text:
                    return "|"
                has_semicolons |= ";" in text
        holds_one = normalize_name(self.report.columns[self.role]).endswith(("category", "categoryname"))
        return ";" if has_semicolons else "|" if holds_one else ","


class FlagType(ColumnType):
    """True or false, in any of the usual spellings."""

    def parse(self, cell: Cell) -> bool | None:
        if cell is None or isinstance(cell, bool):
            return cell
        if cell == "" or cell in NULLS:
            return None
        if isinstance(cell, str) and cell.strip().lower() in FLAGS:
            return FLAGS[cell.strip().lower()]
        raise BadValue(f"the {self.role} flag {quote_value(cell)} is neither true nor false")

    @staticmethod
    def to_csv(values: Sequence[bool]) -> list[str]:
        return ["true" if value else "false" for value in values]


def _id_warning(ids: set[str]) -> str | None:
    """Say why these ids may fail to match others that look the same, if there is a reason."""
    lines = "\n".join(["", *ids, ""])
    if "." in lines and lines.count(".0\n") == len(ids):
        return 'they end in ".0": "7.0" is not the id "7"'
    if not lines.isascii() and "\xa0" in lines:
        return "some hold a no-break space, which is not the space that is typed"
    if " " in lines and ("\n " in lines or " \n" in lines):
        return "some start or end with a space"
    if ("#" in lines or "+" in lines) and (spoiled := _SPOILED_BY_A_SPREADSHEET.search(lines)):
        return f"some look spoiled by a spreadsheet, such as {quote_value(spoiled[1])}"
    if not unicodedata.is_normalized("NFC", lines):
        return "some spell an accent as a character of its own, unlike ids that are typed"
    return None


def parse_literal(text: str) -> Any:
    """Read JSON, or a value as Python prints it, which is what pandas leaves in a cell. None if neither."""
    for read in (json.loads, ast.literal_eval):
        try:
            with warnings.catch_warnings(action="ignore"):  # of unknown escapes, which stay as they are
                return read(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return None


def _flatten_names(entries: list[Any]) -> Iterator[Any]:
    """Flatten lists of lists, and take the name out of entries such as {"id": 18, "name": "Drama"}."""
    waiting = entries[::-1]
    while waiting:
        entry = waiting.pop()
        if isinstance(entry, list):
            waiting += entry[::-1]
        elif entry not in ("", None):
            yield entry.get("name", entry) if isinstance(entry, dict) else entry
