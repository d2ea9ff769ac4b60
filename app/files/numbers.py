"""Reading ratings, with a decimal point or a decimal comma."""

import re
import unicodedata
from functools import cached_property

from app.errors import Invalid
from app.files.options import FileFormat, ReadOptions
from app.files.table import Cell, Table
from app.values import BadValue, parse_rating, shown

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?"),
    "comma": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]+)?"),
}


def is_number(text: str) -> bool:
    """Whether a cell is a number, whichever its decimal mark."""
    return bool(_NUMBER.fullmatch(text))


class RatingReader:
    """Reads one file's ratings. `1,234` is settled by the file's other values, or refused."""

    def __init__(self, table: Table, options: ReadOptions, report: FileFormat) -> None:
        self._table, self._options, self._report = table, options, report

    def parse_plain(self, cells: list[Cell]) -> list[float] | None:
        """Read a column at once if it holds only digits, points and minus signs, and is all valid."""
        try:
            text = "".join(cells)
            if text.encode().translate(None, b"0123456789.-") or (
                "." in text and self._decimal_mark == "comma"
            ):
                return None
            ratings = list(map(float, cells))
            for extreme in (min(ratings), max(ratings)):
                parse_rating(extreme, self._options.rating_range)
        except (TypeError, ValueError):
            return None
        return ratings

    def parse(self, cell: Cell) -> float:
        """Read one cell."""
        if cell is None or cell == "":
            raise BadValue("the rating is missing")
        number = self._number(_ascii(cell)) if isinstance(cell, str) else None
        if number is None:
            raise BadValue(f"the rating {shown(cell)} is not a number")
        return parse_rating(number, self._options.rating_range)

    def _number(self, text: str) -> float | None:
        for mark, grouping in (("point", ","), ("comma", ".")):
            if _GROUPED[mark].fullmatch(text) and self._groups_thousands(text, mark):
                return float(text.replace(grouping, "").replace(",", "."))
        if not is_number(text):
            return None
        if "," in text:
            self._report.note("Commas in ratings were read as decimal marks.")
        return float(text.replace(",", "."))

    def _groups_thousands(self, text: str, mark: str) -> bool:
        """Whether the other mark in `text` groups thousands, as it would if `mark` were the decimal one."""
        if not is_number(text):
            return True
        if self._decimal_mark is None and "," in text:
            choices = " or ".join(self._options.spell("decimal_mark", choice) for choice in _GROUPED)
            raise Invalid(
                f"the comma in the rating {shown(text)} may mark decimals or thousands. Pass {choices}."
            )
        return self._decimal_mark == mark

    @cached_property
    def _decimal_mark(self) -> str | None:
        if self._options.decimal_mark:
            return self._options.decimal_mark
        for text in map(_ascii, self._table.distinct_texts("rating")):
            is_telling = is_number(text) and not any(grouped.fullmatch(text) for grouped in _GROUPED.values())
            if is_telling and ("," in text or "." in text):
                return "comma" if "," in text else "point"
        return None


def _ascii(text: str) -> str:
    """Undo full-width digits and the typographic minus. Superscripts and fractions stay as they are."""
    if not text.isascii():
        text = re.sub("[！-～]", lambda match: unicodedata.normalize("NFKC", match[0]), text).replace(
            "−", "-"
        )
    return text.strip()
