"""The columns of numbers: ratings, the values of events, and amounts such as prices."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

from app.domain.errors import Invalid
from app.domain.values import BadValue, parse_event_value, parse_rating, quote_value
from app.files.table import MISSING, Cell, ColumnType

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?"),
    "comma": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]+)?"),
}
_CURRENCY = (
    r"(?:[A-Z]{0,2} ?\$|[€£¥₹₽₩₺₪₫฿₴円元]|USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK"
    r"|HUF|RON|TRY|ZAR|KRW|SGD|HKD|AED|kr\.?|zł|Kč|Ft|Rs\.?|Fr\.)"
)
_AROUND_AN_AMOUNT = re.compile(rf"^(-?){_CURRENCY}\s?|\s?{_CURRENCY}$")
_THOUSANDS_GAP = re.compile(r"(?<=[0-9])[\s'’](?=[0-9]{3}(?![0-9]))")


class NumberType(ColumnType):
    """Numbers, with a decimal point or comma. `1,234` is settled by the column's other values, or refused."""

    marks_for_bulk: tuple[str | None, ...] = ("point", None)
    """The values of `decimal_mark` under which `parse_all` may take a point for the decimal mark."""

    def check(self, number: float) -> float:
        """Return a number as it is stored, or raise BadValue."""
        return number

    def clean(self, text: str) -> str:
        return plain_digits(text)

    def parse_all(self, cells: list[Cell]) -> list[float] | None:
        """Read a column at once if it holds only digits, points and minus signs, and is all valid."""
        try:
            text = "".join(cells)
            has_other_characters = text.encode().translate(None, b"0123456789.-")
            if has_other_characters or ("." in text and self.decimal_mark not in self.marks_for_bulk):
                return None
            numbers = list(map(float, cells))
            for extreme in (min(numbers), max(numbers)):
                self.check(extreme)
        except (TypeError, ValueError):
            return None
        return numbers

    def parse(self, cell: Cell) -> float:
        if cell is None or cell == "":
            raise BadValue(f"the {self.noun} is missing")
        number = self._number(self.clean(cell)) if isinstance(cell, str) else None
        if number is None:
            raise BadValue(f"the {self.noun} {quote_value(cell)} is not a number")
        return self.check(number)

    @staticmethod
    def to_csv(values: Sequence[float]) -> list[str]:
        return list(map(repr, values))

    @cached_property
    def decimal_mark(self) -> str | None:
        """The mark that the options or some value of the column settle on."""
        if self.options.decimal_mark:
            return self.options.decimal_mark
        for text in map(self.clean, self.table.distinct_texts(self.role)):
            marks = [mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(text)]
            if marks and not is_number(text):
                return marks[0]
            if not marks and is_number(text) and ("," in text or "." in text):
                return "comma" if "," in text else "point"
        return None

    def guess_grouping(self, text: str) -> bool:
        """Say whether the one mark in `text` groups thousands, where nothing in the file shows it."""
        if "," not in text:
            return False
        raise self.ambiguity_error(text)

    def ambiguity_error(self, text: str) -> Invalid:
        choices = " or ".join(self.options.usage("decimal_mark", choice) for choice in _GROUPED)
        return Invalid(
            f"the {'comma' if ',' in text else 'point'} in the {self.noun} {quote_value(text)} may mark "
            f"decimals or thousands. Pass {choices}."
        )

    def _number(self, text: str) -> float | None:
        for mark, grouping in (("point", ","), ("comma", ".")):
            if _GROUPED[mark].fullmatch(text) and self._groups_thousands(text, mark):
                return float(text.replace(grouping, "").replace(",", "."))
        if not is_number(text):
            return None
        if "," in text:
            self.report.note(f"Commas in {self.noun}s were read as decimal marks.")
        return float(text.replace(",", "."))

    def _groups_thousands(self, text: str, mark: str) -> bool:
        """Whether the other mark in `text` groups thousands, as it would if `mark` were the decimal one."""
        if not is_number(text):
            return True
        return self.decimal_mark == mark if self.decimal_mark else self.guess_grouping(text)


class RatingType(NumberType):
    """Ratings, within the operator's scale."""

    def check(self, number: float) -> float:
        return parse_rating(number, self.options.rating_range)


class AmountType(NumberType):
    """Numbers that may have a currency, and spaces between their thousands."""

    marks_for_bulk = ("point",)

    def clean(self, text: str) -> str:
        return without_currency(text)

    def guess_grouping(self, text: str) -> bool:
        """Take a point for the decimal mark, but refuse `1,234` and `1.230`, which may well be thousands."""
        if self.table.has_nulls and "," not in text:
            return False
        if "," in text or text.endswith("0"):
            raise self.ambiguity_error(text)
        self.report.note(
            f"The point in the {self.noun} {quote_value(text)} was taken to mark decimals. If it groups "
            f"thousands, pass {self.options.usage('decimal_mark', 'comma')}.",
            topic=f"thousands in {self.role}",
        )
        return False


class EventValueType(AmountType):
    """The quantity or amount of an event, which is 1 if left out."""

    default = 1.0

    def check(self, number: float) -> float:
        return parse_event_value(number)

    def parse(self, cell: Cell) -> float:
        is_missing = cell is None or (isinstance(cell, str) and cell.strip().lower() in MISSING)
        return self.default if is_missing else super().parse(cell)


def is_number(text: str) -> bool:
    """Whether a cell is a number, whichever its decimal mark."""
    return bool(_NUMBER.fullmatch(text))


def is_amount(text: str) -> bool:
    """Whether `AmountType` can read a cell."""
    text = without_currency(text)
    return is_number(text) or any(grouped.fullmatch(text) for grouped in _GROUPED.values())


def plain_digits(text: str) -> str:
    """Undo full-width digits and the typographic minus. Superscripts and fractions stay as they are."""
    if not text.isascii():
        text = re.sub("[！-～]", lambda match: unicodedata.normalize("NFKC", match[0]), text)
        text = text.replace("−", "-")
    return text.strip()


def without_currency(text: str) -> str:
    """Reduce `$12.50`, `1 299,00 €` and an accountant's `(3.00)` or `3-` to plain numbers."""
    text = plain_digits(text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-") and text[-2:-1].isdigit():
        text = "-" + text[:-1]
    return _THOUSANDS_GAP.sub("", _AROUND_AN_AMOUNT.sub(r"\1", text))
