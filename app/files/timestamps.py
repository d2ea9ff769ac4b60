"""The timestamp column, and the ways in which people write dates and times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from app.domain import values
from app.domain.errors import Invalid
from app.domain.values import DAY, SECOND, BadValue, format_timestamp, quote_value
from app.files.numbers import is_number
from app.files.options import FileFormat, ReadOptions
from app.files.table import MISSING, Cell, Chunk, ColumnType, Table

_MISSING = MISSING | {"0000-00-00", "0000-00-00 00:00:00"}  # MySQL's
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

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(?<![\d+])(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?P<half>[ap](?=\.?m))?(?:\.?m\.?)?\s*(?:z|utc|gmt)?"
    r"\s*(?:(?P<sign>[+-])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?\s*(?:utc|\([a-z ]+\))?"
)
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|at|of)\b|(?<=\d)(?:st|nd|rd|th|t)\b"
)
_UNIX = re.compile(r"[1-9][0-9]{8,9}(?:\.[0-9]+)?|[1-9][0-9]{11,12}|[1-9][0-9]{15}|[1-9][0-9]{18}")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)([0-5]\d))?")


@dataclass(frozen=True)
class DateParts:
    """A date as written. Where `is_ambiguous`, `month` and `day` are only the first and second number."""

    year: int
    month: int
    day: int
    is_ambiguous: bool
    clock: timedelta = timedelta()
    zone: timezone = UTC

    def moment(self, day_first: bool) -> datetime:
        """Convert to a datetime. Raises ValueError or OverflowError if the calendar has no such day."""
        month, day = (self.day, self.month) if self.is_ambiguous and day_first else (self.month, self.day)
        return datetime(self.year, month, day, tzinfo=self.zone) + self.clock


class TimestampType(ColumnType):
    """Times, as microseconds since 1970. `01/02/2024` is settled by the file's other dates, or refused."""

    def __init__(self, role: str, table: Table, options: ReadOptions, report: FileFormat) -> None:
        super().__init__(role, table, options, report)
        self._format = options.date_format
        if self._format and self._format not in _NAMED_FORMATS and "%" not in self._format:
            raise Invalid(
                f"the date format {quote_value(self._format)} is none of {', '.join(_NAMED_FORMATS)}, "
                "nor a pattern such as %d.%m.%Y."
            )

    def cells(self, chunk: Chunk) -> list[Cell] | None:
        """Take the column, joined with the time of day where that has a column of its own."""
        dates, times = chunk.columns.get(self.role), chunk.columns.get("time_of_day")
        if dates is None or times is None:
            return dates
        return [f"{date} {time}" if date and time else date for date, time in zip(dates, times, strict=True)]

    def parse_all(self, cells: list[Cell]) -> list[int] | None:
        """Read a column at once if it is all Unix time or all ISO 8601 in UTC, and all valid."""
        if self._format or not cells:
            return None
        try:
            text = "\n".join(cells) + "\n"
            if text.count("\n") != len(cells) or not all(cells):
                return None
            if text.isascii() and not text.encode().translate(None, b"0123456789\n"):
                moments = self._from_unix(np.fromstring(text, dtype=np.int64, sep="\n"))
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
        if cell is None or (isinstance(cell, str) and cell.strip().lower() in _MISSING):
            return None
        moment = self.moment(cell.strip()) if isinstance(cell, str) else None
        if moment is None:
            raise BadValue(f"the timestamp {quote_value(cell)} is not a date in a known spelling")
        return values.check_timestamp(moment, cell)

    @staticmethod
    def to_json(values: Sequence[int | None]) -> list[str | None]:
        return [None if moment is None else format_timestamp(moment) for moment in values]

    @staticmethod
    def to_csv(values: Sequence[int | None]) -> list[str]:
        return ["" if moment is None else format_timestamp(moment) for moment in values]

    def _from_unix(self, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        if numbers.min() >= 10**8 and numbers.max() < 10**10:
            return numbers * SECOND
        if numbers.min() >= 10**11 and numbers.max() < 10**13:
            self.report.note("Timestamps were read as Unix milliseconds.")
            return numbers * 1000
        raise ValueError("these numbers may be dates, or in several units")

    def moment(self, text: str) -> int | None:
        """Read a time of any age. None if its spelling is unknown."""
        try:
            if self._format and "%" in self._format:
                return values.microseconds(datetime.strptime(text, self._format))
            if is_number(text) and (self._format in ("seconds", "milliseconds") or not parse_date(text)):
                return self._from_number(Decimal(text.replace(",", ".")))
            if re.match(r"\d{4}-\d\d-\d\d|\d{8}T", text) and (moment := _from_iso(text)):
                return values.microseconds(moment)
            date = parse_date(text)
            return values.microseconds(date.moment(self._is_day_first(date, text))) if date else None
        except (ValueError, ArithmeticError, re.error):
            return None

    def _from_number(self, number: Decimal) -> int | None:
        if abs(number) > 10**20:
            return None
        if self._format in ("seconds", "milliseconds"):
            return round(number * (SECOND if self._format == "seconds" else 1000))
        for smallest, unit, length in _UNITS:
            if number >= smallest:
                self.report.note(f"Timestamps were read as Unix {unit}.")
                return round(number * length)
        if _is_spreadsheet_day(number) and self._counts_spreadsheet_days:
            self.report.note(
                "Timestamps were read as a spreadsheet's day numbers. If they are Unix time, pass "
                f"{self.options.usage('date_format', 'seconds')}."
            )
            return round((number - _SPREADSHEET_1970) * (DAY // SECOND)) * SECOND
        if 0 < number < 10**7:
            self.report.note("Some timestamps are small numbers, which as Unix seconds fall early in 1970.")
        return round(number * SECOND)

    @cached_property
    def _counts_spreadsheet_days(self) -> bool:
        numbers = filter(is_number, self.table.distinct_texts(self.role))
        return all(_is_spreadsheet_day(float(text.replace(",", "."))) for text in numbers)

    def _is_day_first(self, date: DateParts, text: str) -> bool:
        if not date.is_ambiguous or date.day == date.month:
            return False
        orders = self._orders
        if len(orders) != 1:
            cause = (
                f"the dates {' and '.join(map(quote_value, orders.values()))} disagree on whether"
                if orders
                else f"nothing in the file shows, for dates such as {quote_value(text)}, whether"
            )
            choices = " or ".join(self.options.usage("date_format", order) for order in _NAMED_FORMATS[:2])
            raise Invalid(f"{cause} the day or the month comes first. Pass {choices}.")
        (order,) = orders
        self.report.note(f"Dates were read {order.replace('-', ' ')}, with the year last.")
        return order == "day-first"

    @cached_property
    def _orders(self) -> dict[str, str]:
        """The orders that some date in the file proves, each with such a date."""
        if self._format in _NAMED_FORMATS[:2]:
            return {str(self._format): ""}
        orders: dict[str, str] = {}
        for text in self.table.distinct_texts(self.role):
            date = parse_date(text.strip())
            if (
                date
                and date.is_ambiguous
                and min(date.month, date.day) <= 12 < max(date.month, date.day) <= 31
            ):
                orders.setdefault("day-first" if date.month > 12 else "month-first", text)
        return orders


def parse_date(text: str) -> DateParts | None:
    """Read such dates as `31/01/2024 18:30`, `2024/01/31`, `20240131` and `Jan 31, 2024 6:30 PM`."""
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hours, minutes, seconds = (int(part or 0) for part in compact.groups())
        return DateParts(year, month, day, False, timedelta(hours=hours, minutes=minutes, seconds=seconds))
    if len(text) > 100:
        return None
    text, clock, zone = text.lower(), timedelta(), UTC
    if match := _CLOCK.search(text):
        try:
            clock, zone = _time_of_day(match), _zone(match)
        except ValueError:
            return None
        text = f"{text[: match.start()]} {text[match.end() :]}"
    date = _calendar_date(re.findall(r"[0-9]+|[^0-9\s,./\-年月日]+", _FILLER.sub(" ", text)))
    return DateParts(*date, clock, zone) if date else None


def is_time(text: str) -> bool:
    """Whether a cell of a column without a name is clearly a timestamp."""
    return bool(_UNIX.fullmatch(text) or parse_date(text))


def is_clock_time(text: str) -> bool:
    """Whether a cell is a time of day and nothing more."""
    return bool(_CLOCK.fullmatch(text.lower()))


def _calendar_date(parts: list[str]) -> tuple[int, int, int, bool] | None:
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    if len(parts) != 3 or len(numbers) < 2:
        return None
    year_first = len(numbers[0]) == 4
    year = numbers.pop(0 if year_first else -1)
    if len(year) not in (2, 4) or any(len(number) > 2 for number in numbers):
        return None
    full_year = int(year) if len(year) == 4 else datetime.strptime(year, "%y").year
    if len(numbers) == 2:
        return full_year, int(numbers[0]), int(numbers[1]), not year_first
    name = next(part for part in parts if part not in (year, *numbers))
    months = [number for number, month in enumerate(_MONTHS, 1) if len(name) >= 3 and month.startswith(name)]
    return (full_year, months[0], int(numbers[0]), False) if months else None


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), int(clock["second"] or 0)
    if hour > (12 if clock["half"] else 23) or minute > 59 or second > 59:
        raise ValueError(clock[0])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    microseconds = int((clock["fraction"] or "")[:6].ljust(6, "0"))
    return timedelta(hours=hour, minutes=minute, seconds=second, microseconds=microseconds)


def _zone(clock: re.Match[str]) -> timezone:
    offset = timedelta(hours=int(clock["zone_hours"] or 0), minutes=int(clock["zone_minutes"] or 0))
    return timezone(-offset if clock["sign"] == "-" else offset)


def _from_iso(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return None


def _is_spreadsheet_day(number: Decimal | float) -> bool:
    return _SPREADSHEET_DAYS[0] <= number <= _SPREADSHEET_DAYS[1]
