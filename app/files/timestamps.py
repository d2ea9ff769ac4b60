"""Reading a file's column of timestamps."""

import re
from datetime import datetime
from decimal import Decimal
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from app import values
from app.errors import Invalid
from app.files.numbers import is_number
from app.files.options import FileFormat, ReadOptions
from app.files.table import Cell, Table
from app.files.times import WrittenDate, written_date
from app.values import DAY, SECOND, BadValue, shown

_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "nat",
    "null",
    "none",
    "\\n",
    "-",
    "0000-00-00",
    "0000-00-00 00:00:00",
}
_NAMED_FORMATS = ("day-first", "month-first", "seconds", "milliseconds")
_ISO_COLUMN = re.compile(
    r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?(?:Z|\+00(?::00)?)?)?\n)*+", re.ASCII
)
# From 1973 on, the units are a thousandfold apart and cannot be mistaken for each other.
_UNITS = (
    (10**17, "nanoseconds", Decimal("0.001")),
    (10**14, "microseconds", 1),
    (10**11, "milliseconds", 1000),
)
_SPREADSHEET_1970 = 25_569
_SPREADSHEET_DAYS = (30_000, 60_000)  # 1982 to 2064; as Unix seconds, all within one day of 1970


class TimestampReader:
    """Reads one file's timestamps. `01/02/2024` is settled by the file's other dates, or refused."""

    def __init__(self, table: Table, options: ReadOptions, report: FileFormat) -> None:
        self._table, self._options, self._report = table, options, report
        self._format = options.date_format
        if self._format and self._format not in _NAMED_FORMATS and "%" not in self._format:
            raise Invalid(
                f"the date format {shown(self._format)} is none of {', '.join(_NAMED_FORMATS)}, "
                "nor a pattern such as %d.%m.%Y."
            )

    def parse_plain(self, cells: list[Cell]) -> list[int] | None:
        """Read a column at once if it is all Unix time or all ISO 8601 in UTC, and all valid."""
        if self._format or not cells:
            return None
        try:
            text = "\n".join(cells) + "\n"
            if text.count("\n") != len(cells) or not all(cells):
                return None
            if text.isascii() and not text.encode().translate(None, b"0123456789\n"):
                moments = self._plain_unix(np.fromstring(text, dtype=np.int64, sep="\n"))
            elif _ISO_COLUMN.fullmatch(text):
                utc = text.replace("Z", "").replace("+00:00", "").replace("+00", "")
                moments = np.array(utc.splitlines(), dtype="datetime64[us]").astype(np.int64)
            else:
                return None
        except (TypeError, ValueError):
            return None
        is_valid = moments.min() >= values.EARLIEST_TIMESTAMP and moments.max() <= values.latest_timestamp()
        return moments.tolist() if is_valid else None

    def parse(self, cell: Cell) -> int | None:
        """Read one cell."""
        if cell is None or (isinstance(cell, str) and cell.strip().lower() in _MISSING):
            return None
        moment = self._microseconds(cell.strip()) if isinstance(cell, str) else None
        if moment is None:
            raise BadValue(f"the timestamp {shown(cell)} is not a date in a known spelling")
        return values.check_timestamp(moment, cell)

    def _plain_unix(self, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        if numbers.min() >= 10**8 and numbers.max() < 10**10:
            return numbers * SECOND
        if numbers.min() >= 10**11 and numbers.max() < 10**13:
            self._report.note("Timestamps were read as Unix milliseconds.")
            return numbers * 1000
        raise ValueError("these numbers may be dates, or in several units")

    def _microseconds(self, text: str) -> int | None:
        try:
            if self._format and "%" in self._format:
                return values.microseconds(datetime.strptime(text, self._format))
            if is_number(text) and (self._format in ("seconds", "milliseconds") or not written_date(text)):
                return self._from_number(Decimal(text.replace(",", ".")))
            if re.match(r"\d{4}-\d\d-\d\d|\d{8}T", text) and (moment := _from_iso(text)):
                return values.microseconds(moment)
            date = written_date(text)
            return (
                values.microseconds(date.moment(day_first=self._is_day_first(date, text))) if date else None
            )
        except (ValueError, ArithmeticError, re.error):
            return None

    def _from_number(self, number: Decimal) -> int | None:
        if abs(number) > 10**20:
            return None
        if self._format in ("seconds", "milliseconds"):
            return round(number * (SECOND if self._format == "seconds" else 1000))
        for smallest, unit, length in _UNITS:
            if number >= smallest:
                self._report.note(f"Timestamps were read as Unix {unit}.")
                return round(number * length)
        if _is_spreadsheet_day(number) and self._counts_spreadsheet_days:
            self._report.note(
                "Timestamps were read as a spreadsheet's day numbers. If they are Unix time, pass "
                f"{self._options.spell('date_format', 'seconds')}."
            )
            return round((number - _SPREADSHEET_1970) * (DAY // SECOND)) * SECOND
        if 0 < number < 10**7:
            self._report.note("Some timestamps are small numbers, which as Unix seconds fall early in 1970.")
        return round(number * SECOND)

    @cached_property
    def _counts_spreadsheet_days(self) -> bool:
        numbers = filter(is_number, self._table.distinct_texts("timestamp"))
        return all(_is_spreadsheet_day(float(text.replace(",", "."))) for text in numbers)

    def _is_day_first(self, date: WrittenDate, text: str) -> bool:
        if not date.is_open or date.day == date.month:
            return False
        orders = self._orders
        if len(orders) != 1:
            cause = (
                f"the dates {' and '.join(map(shown, orders.values()))} disagree on whether"
                if orders
                else f"nothing in the file shows, for dates such as {shown(text)}, whether"
            )
            choices = " or ".join(self._options.spell("date_format", order) for order in _NAMED_FORMATS[:2])
            raise Invalid(f"{cause} the day or the month comes first. Pass {choices}.")
        (order,) = orders
        self._report.note(f"Dates were read {order.replace('-', ' ')}, with the year last.")
        return order == "day-first"

    @cached_property
    def _orders(self) -> dict[str, str]:
        """The orders that some date in the file proves, each with such a date."""
        if self._format in _NAMED_FORMATS[:2]:
            return {str(self._format): ""}
        orders: dict[str, str] = {}
        for text in self._table.distinct_texts("timestamp"):
            date = written_date(text.strip())
            if date and date.is_open and min(date.month, date.day) <= 12 < max(date.month, date.day) <= 31:
                orders.setdefault("day-first" if date.month > 12 else "month-first", text)
        return orders


def _from_iso(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return None


def _is_spreadsheet_day(number: Decimal | float) -> bool:
    return _SPREADSHEET_DAYS[0] <= number <= _SPREADSHEET_DAYS[1]
