"""Reading the fields of a catalogue entry from cells."""

import ast
import csv
import json
import re
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from app.files.names import plain
from app.files.options import FileFormat
from app.files.table import Cell, Table
from app.values import BadValue, parse_categories, parse_title, shown

_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "0.0", "falsch", "faux"), False
)
_NULLS = ("\\N", "NULL")
_WRITTEN_LIST = re.compile(r"""\[\s*(?:["'{\[].*)?\]""", re.DOTALL)


class CatalogueReader:
    """Reads one file's titles, categories and hidden flags. None means that a field was left out."""

    def __init__(self, table: Table, report: FileFormat) -> None:
        self._table, self._report = table, report

    def title(self, cell: Cell) -> str | None:
        """Read a title."""
        return None if self._is_left_out(cell) else parse_title(cell)

    def categories(self, cell: Cell) -> tuple[str, ...] | None:
        """Read a list, a list written out as text, or names joined by a separator."""
        if self._is_left_out(cell) or cell in _NULLS:
            return None
        if isinstance(cell, str):
            cell = _written_list(cell) if _WRITTEN_LIST.fullmatch(cell) else self._split(cell)
        return parse_categories(list(_names(cell)) if isinstance(cell, list) else cell)

    def hidden(self, cell: Cell) -> bool | None:
        """Read a flag in any of its usual spellings."""
        if cell is None or isinstance(cell, bool):
            return cell
        if cell == "" or cell in _NULLS:
            return None
        if isinstance(cell, str) and cell.strip().lower() in _FLAGS:
            return _FLAGS[cell.strip().lower()]
        raise BadValue(f"the hidden flag {shown(cell)} is neither true nor false")

    def _is_left_out(self, cell: Cell) -> bool:
        return cell is None or (cell == "" and not self._table.has_nulls)

    def _split(self, text: str) -> list[str]:
        if re.fullmatch(r"\[[^\[\]|]*\]", text):  # a list as Spark and Java print it
            return [name.strip() for name in text[1:-1].split(",")]
        if re.fullmatch(r"\{[^\r\n]*\}", text):  # a PostgreSQL array
            names = next(csv.reader([text[1:-1][: csv.field_size_limit()]], escapechar="\\"), [])
        elif ("," in text or ";" in text) and self._separator != "|":
            self._report.note(f"Categories were split at {shown(self._separator)}.")
            names = text.split(self._separator)
        else:
            names = text.split("|")
        return [name.strip() for name in names if name.strip()]

    @cached_property
    def _separator(self) -> str:
        """Names may hold commas, so those separate only in a file that uses nothing better."""
        has_semicolons = False
        for text in self._table.distinct_texts("categories"):
            if not _WRITTEN_LIST.fullmatch(text):
                if "|" in text:
                    return "|"
                has_semicolons |= ";" in text
        holds_one = plain(self._report.columns["categories"]).endswith(("category", "categoryname"))
        return ";" if has_semicolons else "|" if holds_one else ","


def _written_list(text: str) -> Any:
    """Read a list as JSON or as Python prints it, which is what pandas leaves in a CSV cell."""
    for read in (json.loads, ast.literal_eval):
        try:
            with warnings.catch_warnings(action="ignore"):  # of unknown escapes, which stay as they are
                return read(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    raise BadValue(f"the categories {shown(text)} are not a well-formed list")


def _names(entries: list[Any]) -> Iterator[Any]:
    """Flatten lists of lists, and take the name out of entries such as {"id": 18, "name": "Drama"}."""
    waiting = entries[::-1]
    while waiting:
        entry = waiting.pop()
        if isinstance(entry, list):
            waiting += entry[::-1]
        elif entry not in ("", None):
            yield entry.get("name", entry) if isinstance(entry, dict) else entry
