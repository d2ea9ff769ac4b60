"""The types of column: ids, ratings, titles, categories and flags. Timestamps are in `timestamps.py`."""

import ast
import csv
import json
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import orjson

from app.errors import Invalid
from app.files.table import Cell, ColumnType, normalize_name
from app.values import BadValue, parse_categories, parse_id, parse_rating, parse_title, plain_ids, quote_value

_SPOILED_BY_A_SPREADSHEET = re.compile(r"\n(#N/A|#REF!|#VALUE!|#NAME\?|\d[.,]\d+E\+\d\d)\n")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?"),
    "comma": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]+)?"),
}
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "0.0", "falsch", "faux"), False
)
_NULLS = ("\\N", "NULL")
_WRITTEN_LIST = re.compile(r"""\[\s*(?:["'{\[].*)?\]""", re.DOTALL)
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
        if distinct and not self._has_warned and (warning := _id_warning(distinct)):
            self._has_warned = True
            self.report.note(f"The {self.role} ids were kept exactly as written, though {warning}.")
        return cells if distinct else None

    @staticmethod
    def to_csv(values: Sequence[str]) -> Sequence[str]:
        return values


class RatingType(ColumnType):
    """Ratings, with a decimal point or comma. `1,234` is settled by the file's other values, or refused."""

    def parse_all(self, cells: list[Cell]) -> list[float] | None:
        """Read a column at once if it holds only digits, points and minus signs, and is all valid."""
        try:
            text = "".join(cells)
            has_other_characters = text.encode().translate(None, b"0123456789.-")
            if has_other_characters or ("." in text and self._decimal_mark == "comma"):
                return None
            ratings = list(map(float, cells))
            for extreme in (min(ratings), max(ratings)):
                parse_rating(extreme, self.options.rating_range)
        except (TypeError, ValueError):
            return None
        return ratings

    def parse(self, cell: Cell) -> float:
        if cell is None or cell == "":
            raise BadValue("the rating is missing")
        number = self._number(_to_ascii(cell)) if isinstance(cell, str) else None
        if number is None:
            raise BadValue(f"the rating {quote_value(cell)} is not a number")
        return parse_rating(number, self.options.rating_range)

    @staticmethod
    def to_csv(values: Sequence[float]) -> list[str]:
        return list(map(repr, values))

    def _number(self, text: str) -> float | None:
        for mark, grouping in (("point", ","), ("comma", ".")):
            if _GROUPED[mark].fullmatch(text) and self._groups_thousands(text, mark):
                return float(text.replace(grouping, "").replace(",", "."))
        if not is_number(text):
            return None
        if "," in text:
            self.report.note("Commas in ratings were read as decimal marks.")
        return float(text.replace(",", "."))

    def _groups_thousands(self, text: str, mark: str) -> bool:
        """Whether the other mark in `text` groups thousands, as it would if `mark` were the decimal one."""
        if not is_number(text):
            return True
        if self._decimal_mark is None and "," in text:
            choices = " or ".join(self.options.usage("decimal_mark", choice) for choice in _GROUPED)
            raise Invalid(
                f"the comma in the rating {quote_value(text)} may mark decimals or thousands. Pass {choices}."
            )
        return self._decimal_mark == mark

    @cached_property
    def _decimal_mark(self) -> str | None:
        if self.options.decimal_mark:
            return self.options.decimal_mark
        for text in map(_to_ascii, self.table.distinct_texts(self.role)):
            may_be_grouped = any(grouped.fullmatch(text) for grouped in _GROUPED.values())
            if is_number(text) and not may_be_grouped and ("," in text or "." in text):
                return "comma" if "," in text else "point"
        return None


class TitleType(ColumnType):
    """Titles. An empty cell clears one only in a format that also has nulls."""

    is_text = is_free_text = True

    def parse(self, cell: Cell) -> str | None:
        return None if self.table.is_left_out(cell) else parse_title(cell)


class CategoriesType(ColumnType):
    """Lists of names: a real list, one written out as text, or names joined by a separator."""

    is_text = is_free_text = True

    def parse(self, cell: Cell) -> tuple[str, ...] | None:
        if self.table.is_left_out(cell) or cell in _NULLS:
            return None
        if isinstance(cell, str):
            cell = _parse_list(cell) if _WRITTEN_LIST.fullmatch(cell) else self._split(cell)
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
            if not _WRITTEN_LIST.fullmatch(text):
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
        if cell == "" or cell in _NULLS:
            return None
        if isinstance(cell, str) and cell.strip().lower() in _FLAGS:
            return _FLAGS[cell.strip().lower()]
        raise BadValue(f"the {self.role} flag {quote_value(cell)} is neither true nor false")

    @staticmethod
    def to_csv(values: Sequence[bool]) -> list[str]:
        return ["true" if value else "false" for value in values]


def is_number(text: str) -> bool:
    """Whether a cell is a number, whichever its decimal mark."""
    return bool(_NUMBER.fullmatch(text))


def _id_warning(ids: set[str]) -> str | None:
    """Say how ids may differ from those that a person would take for the same."""
    lines = "\n".join(["", *ids, ""])
    if "." in lines and lines.count(".0\n") == len(ids):
        return 'they end in ".0": "7.0" is not the id "7"'
    if " " in lines and ("\n " in lines or " \n" in lines):
        return "some start or end with a space"
    if ("#" in lines or "+" in lines) and (spoiled := _SPOILED_BY_A_SPREADSHEET.search(lines)):
        return f"some look spoiled by a spreadsheet, such as {quote_value(spoiled[1])}"
    if not unicodedata.is_normalized("NFC", lines):
        return "some spell an accent as a character of its own, unlike ids that are typed"
    return None


def _to_ascii(text: str) -> str:
    """Undo full-width digits and the typographic minus. Superscripts and fractions stay as they are."""
    if not text.isascii():
        text = re.sub("[！-～]", lambda match: unicodedata.normalize("NFKC", match[0]), text)
        text = text.replace("−", "-")
    return text.strip()


def _parse_list(text: str) -> Any:
    """Read a list as JSON or as Python prints it, which is what pandas leaves in a CSV cell."""
    for read in (json.loads, ast.literal_eval):
        try:
            with warnings.catch_warnings(action="ignore"):  # of unknown escapes, which stay as they are
                return read(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    raise BadValue(f"the categories {quote_value(text)} are not a well-formed list")


def _flatten_names(entries: list[Any]) -> Iterator[Any]:
    """Flatten lists of lists, and take the name out of entries such as {"id": 18, "name": "Drama"}."""
    waiting = entries[::-1]
    while waiting:
        entry = waiting.pop()
        if isinstance(entry, list):
            waiting += entry[::-1]
        elif entry not in ("", None):
            yield entry.get("name", entry) if isinstance(entry, dict) else entry
