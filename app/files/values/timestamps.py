"""The timestamp column, and the ways in which people write dates and times."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from functools import cached_property, lru_cache

import numpy as np

from app.domain import values
from app.domain.errors import Invalid
from app.domain.values import DAY, SECOND, BadValue, quote_value
from app.files.table import MISSING, Cell, ColumnType
from app.files.values.numbers import is_number

_ORDERS = ("day-first", "month-first")
_ISO_COLUMN = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?Z?)?\n)++", re.ASCII)
_UNIX = re.compile(r"[1-9][0-9]{8,9}(?:\.[0-9]+)?|[1-9][0-9]{11,12}|[1-9][0-9]{15}|[1-9][0-9]{18}")
_SPREADSHEET_DAY = re.compile(r"[3-5][0-9]{4}([.,][0-9]+)?")  # 1982 to 2064
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(\d{6})?")
CLOCK = re.compile(
    r"(?<![\d+])(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt)?"
    r"\s*(?:([+-]\d\d?):?(\d\d)?)?\s*(?:utc|\([a-z ]+\))?",
    re.IGNORECASE,
)
_FILLER = re.compile(r"\b((mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|of)\b|(?<=\d)(st|nd|rd|th|t)\b")
_CLEAR_DATES = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y")


class TimestampType(ColumnType):
    """Times, as microseconds since 1970. `01/02/2024` is settled by the file's other dates, or refused."""

    def parse_all(self, cells: list[Cell]) -> list[int] | None:
        """Read a column at once if it is all Unix time or all ISO 8601 in UTC, and all valid."""
        with suppress(TypeError, ValueError):
            text = "" if self.options.date_format else "\n".join(cells) + "\n"
            if re.fullmatch("(?:[1-9][0-9]{8,9}\n)++|(?:[1-9][0-9]{11,12}\n)++", text):
                moments = np.fromstring(text, np.int64, sep="\n") * (SECOND if len(cells[0]) < 12 else 1000)
            elif _ISO_COLUMN.fullmatch(text):
                moments = np.array(text.replace("Z", "").splitlines(), "datetime64[us]").astype(np.int64)
            else:
                return None
            for extreme in (moments.min(), moments.max()):
                values.check_timestamp(int(extreme), "")
            return moments.tolist() if len(moments) == len(cells) else None
        return None

    def parse(self, cell: Cell) -> int | None:
        if (text := str(cell).strip()).lower() in MISSING or text.startswith("0000-00-00"):  # MySQL's none
            return None
        if (moment := self.moment(text)) is None:
            raise BadValue(f"the timestamp {quote_value(cell)} is not a date in a known spelling")
        return values.check_timestamp(moment, cell)

    def moment(self, text: str) -> int | None:
        """Read a time of any age. None if its spelling is unknown."""
        format = self.options.date_format or ""
        with suppress(ValueError, ArithmeticError, KeyError, re.error):
            if "%" in format:
                return values.microseconds(datetime.strptime(text, format))
            if is_number(text) and (format.endswith("seconds") or not _COMPACT.fullmatch(text)):
                return self._from_number(text, format)
            if found := readings(text):
                return values.microseconds(found.get("") or found[self._order])
        return None

    def _from_number(self, text: str, format: str) -> int:
        number = Decimal(text.replace(",", ".")).min(10**30).max(-(10**30))
        if format.endswith("seconds"):
            return round(number * (SECOND if format == "seconds" else 1000))
        if _SPREADSHEET_DAY.fullmatch(text) and self._counts_days:
            other = self.options.usage(date_format="seconds")
            self.report.note(f"Times were read as a spreadsheet's days. If they are Unix time, pass {other}.")
            return round((number - 25_569) * (DAY // SECOND)) * SECOND
        # From 1973 on, the units from seconds to nanoseconds cannot be mistaken for each other.
        thousands = sum(number >= smallest for smallest in (10**11, 10**14, 10**17))
        return round(number * SECOND / Decimal(1000) ** thousands)

    @cached_property
    def _counts_days(self) -> bool:
        return all(map(_SPREADSHEET_DAY.fullmatch, filter(is_number, self.texts())))

    @cached_property
    def _order(self) -> str:
        """Whether the day or the month comes first, as the options say or some date in the file proves."""
        if self.options.date_format in _ORDERS:
            return str(self.options.date_format)
        found = ((text, readings(text)) for text in self.texts())
        proofs = {order: text for text, days in found for order in days if order and len(days) == 1}
        if len(proofs) != 1:
            dates = " and ".join(map(quote_value, proofs.values()))
            cause = f"the dates {dates} disagree on" if proofs else "none of the dates shows"
            choices = " or ".join(self.options.usage(date_format=order) for order in _ORDERS)
            raise Invalid(f"{cause} whether the day or the month comes first. Pass {choices}.")
        (order,) = proofs
        self.report.note(f"Dates were read {order.replace('-', ' ')}, with the year last.")
        return order


def readings(text: str) -> dict[str, datetime]:
    """Read a date with any time, by the order of day and month. That is "" if it does not matter."""
    with suppress(ValueError):
        iso = "T".join(filter(None, compact.groups())) if (compact := _COMPACT.fullmatch(text)) else text
        if compact or not is_number(text):
            return {"": datetime.fromisoformat(iso)}
    if not (clock := CLOCK.search(text[:100])):
        return _days(text[:100])
    hour, minute, second, half, zone_hours, zone_minutes = clock.groups("")
    if int(hour) > (12 if half else 23) or abs(int(zone_hours or 0)) > 22:
        return {}
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    time = timedelta(hours=hours, minutes=int(minute), seconds=float(second.replace(",", ".") or 0))
    offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_hours[:1] + (zone_minutes or "0")))
    days = _days(f"{text[: clock.start()]} {text[clock.end() :]}")
    return {order: day.replace(tzinfo=timezone(offset)) + time for order, day in days.items()}


def is_time(text: str) -> bool:
    """Whether a cell of a column without a name is clearly a timestamp."""
    return bool(_UNIX.fullmatch(text) or readings(text))


@lru_cache(4096)
def _days(text: str) -> dict[str, datetime]:
    parts = re.findall(r"[0-9]+|[^0-9\s,./\-年月日]+", _FILLER.sub(" ", text.lower()))
    date = " ".join(part if part.isdigit() else part[:3] for part in parts)
    formats = [("", format) for format in _CLEAR_DATES]
    formats += [("day-first", f"%d %m %{year}") for year in "Yy"]
    formats += [("month-first", f"%m %d %{year}") for year in "Yy"]
    days = {}
    for order, format in formats if len(parts) == 3 else ():
        with suppress(ValueError):
            days[order] = datetime.strptime(date, format)
    return {"": days["day-first"]} if len(days) == 2 and len(set(days.values())) == 1 else days
