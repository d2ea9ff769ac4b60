"""The spellings of a date and time, apart from what only a whole file can settle."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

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
class WrittenDate:
    """A date as written. Where `is_open`, `month` and `day` are only the first and second number."""

    year: int
    month: int
    day: int
    is_open: bool
    clock: timedelta = timedelta()
    zone: timezone = UTC

    def moment(self, *, day_first: bool = False) -> datetime:
        """Raises ValueError or OverflowError if the calendar has no such day."""
        month, day = (self.day, self.month) if self.is_open and day_first else (self.month, self.day)
        return datetime(self.year, month, day, tzinfo=self.zone) + self.clock


def written_date(text: str) -> WrittenDate | None:
    """Read such dates as `31/01/2024 18:30`, `2024/01/31`, `20240131` and `Jan 31, 2024 6:30 PM`."""
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hours, minutes, seconds = (int(part or 0) for part in compact.groups())
        return WrittenDate(year, month, day, False, timedelta(hours=hours, minutes=minutes, seconds=seconds))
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
    return WrittenDate(*date, clock, zone) if date else None


def is_time(text: str) -> bool:
    """Whether a cell of a column without a name is plainly a moment."""
    return bool(_UNIX.fullmatch(text) or written_date(text))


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
