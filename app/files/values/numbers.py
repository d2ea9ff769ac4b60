"""The columns of numbers: ratings, the values of events, and prices."""

import re
from functools import cached_property

from app.domain.errors import Invalid
from app.domain.values import BadValue, parse_event_value, parse_rating, quote_value
from app.files.table import MISSING, Cell, ColumnType, Number

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_PLAIN = re.compile(r"-?[0-9]+(?!\.[0-9]{3}$)(?:\.[0-9]+)?")  # which no country reads otherwise
_GROUPED = {  # by the decimal mark
    "point": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?"),
    "comma": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]+)?"),
}
_CODES = "USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|ZAR|KRW|SGD|HKD|AED"
_CURRENCY = rf"(?:[A-Z]{{0,2}} ?\$|[€£¥₹₽₩₺₪₫฿₴円元]|kr\.?|zł|Kč|Ft|Rs\.?|Fr\.|{_CODES})"
_AROUND_AN_AMOUNT = re.compile(rf"^(-?){_CURRENCY}\s?|\s?{_CURRENCY}$|(?<=[.,]\d\d) [A-Z]{{3}}$")
_THOUSANDS_GAP = re.compile(r"(?<=[0-9])[\s'’](?=[0-9]{3}(?![0-9]))")
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９．，－−", "0123456789.,--")


class NumberType(ColumnType):
    """Numbers, with a decimal point or comma. `1,234` is settled by the column's other values, or refused."""

    def check(self, number: float) -> float:
        scale = self.options.rating_range
        return parse_rating(number, scale) if self.role == "rating" else parse_event_value(number)

    def parse(self, cell: Cell) -> float | None:
        if _PLAIN.fullmatch(str(cell)):
            return self.check(float(cell))
        text = without_currency(str(cell))
        for mark, grouping in (("point", ","), ("comma", ".")) if not isinstance(cell, Number) else ():
            if _GROUPED[mark].fullmatch(text) and (not is_number(text) or self._groups_thousands(text, mark)):
                text = text.replace(grouping, "")
        if is_number(text):
            return self.check(float(text.replace(",", ".")))
        if text.lower() in MISSING:
            return None
        raise BadValue(f"the {self.noun} {quote_value(cell)} is not a number")

    def guess_grouping(self, text: str) -> bool:
        """Say whether the one mark in `text` groups thousands, where nothing in the file shows it."""
        if "," in text or (text.endswith("0") and self.role != "rating"):
            choices = " or ".join(self.options.usage(decimal_mark=mark) for mark in _GROUPED)
            raise Invalid(f"the {self.noun} {text} may have decimals or thousands. Pass {choices}.")
        return False

    def _groups_thousands(self, text: str, mark: str) -> bool:
        settled = self.options.decimal_mark or self._shown_mark
        return settled == mark if settled else self.guess_grouping(text)

    @cached_property
    def _shown_mark(self) -> str | None:
        for text in map(without_currency, self.texts()):
            marks = [mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(text)]
            if marks and not is_number(text):
                return marks[0]
            if not marks and is_number(text) and ("," in text or "." in text):
                return "comma" if "," in text else "point"
        return None


class PriceType(NumberType):
    """Prices and stock. They are read unasked, so one that is no number does not make its row invalid."""

    def parse(self, cell: Cell) -> float | None:
        try:
            return super().parse(cell)
        except BadValue as problem:
            self.report.note(f"Some values of {self.noun} were not understood", f": {problem}.")
            return None

    def guess_grouping(self, text: str) -> bool:
        other = self.options.usage(decimal_mark="comma" if "," in text else "point")
        remark = f"Marks in the {self.noun} were taken to group thousands."
        self.report.note(remark, f" If {text} has decimals, pass {other}.")
        return True


def is_number(text: str) -> bool:
    """Whether a cell is a number, whichever its decimal mark."""
    return bool(_NUMBER.fullmatch(text))


def is_amount(text: str) -> bool:
    """Whether `NumberType` can read a cell."""
    text = without_currency(text)
    return is_number(text) or any(grouped.fullmatch(text) for grouped in _GROUPED.values())


def without_currency(text: str) -> str:
    """Reduce `$12.50`, `1 299,00 €` and an accountant's `(3.00)` or `3-` to plain numbers."""
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text.translate(_WIDE_DIGITS).strip())
    return _THOUSANDS_GAP.sub("", _AROUND_AN_AMOUNT.sub(r"\1", text))
