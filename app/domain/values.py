"""The rules for ids, ratings, events, timestamps, items and fits, shared by requests, files and commands.

Each `parse_*` function takes a value as JSON would give it and returns its stored form, or raises
`BadValue` with a phrase that the caller puts after the value's place.
"""

import json
import math
import re
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from app.domain.records import AttributeValue

MAX_ID_LENGTH = 255
MAX_RATING = 1e12
MAX_TITLE_LENGTH = 10_000
MAX_CATEGORY_LENGTH = 255
MAX_CATEGORIES = 1_000
MAX_EVENT_TYPE_LENGTH = 64
MAX_EVENT_VALUE = MAX_PRICE = 1e12
MAX_DESCRIPTION_LENGTH = 20_000
MAX_ATTRIBUTES = 100
MAX_ATTRIBUTE_NAME_LENGTH = 255
MAX_ATTRIBUTE_LENGTH = 10_000
MAX_ATTRIBUTE_TEXTS = 1_000

DEFAULT_EVENT_TYPE = "interaction"

# The solver has these too, but is slow to import.
Method = Literal["adaptive", "factor", "nuclear", "least-squares", "soft-impute"]
LARGEST_RANK = 1_000  # that may be asked for; the solver keeps to what the ratings allow

SECOND = 1_000_000
DAY = 86_400 * SECOND
EARLIEST_TIMESTAMP = -62_135_596_800 * SECOND  # the first day of the year 1
CLOCK_SLACK = 2 * SECOND  # how far a sender's clock may be ahead or behind, and still be taken at its word
# Added to the time of arrival of a file's row without a date, which puts it before every dated one.
UNDATED = -(2**61)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# JSON can spell half of a surrogate pair, which is no character and has no UTF-8 form.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")
_DECIMAL = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_BASIC_DATE = re.compile(r"(19|20)[0-9]{2}(0[1-9]|1[0-2])[0-3][0-9]")
_SHOWN_LENGTH = 60


class BadValue(ValueError):
    """A value that breaks its rule. Being a ValueError, it can be raised from a pydantic validator."""


@dataclass(frozen=True)
class RatingRange:
    """The ratings that may be stored. An end that is None is open."""

    low: float | None = None
    high: float | None = None


ANY_RATING = RatingRange()


def quote_value(value: object) -> str:
    """Quote a value for a message: short, on one line, and harmless in a terminal."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    if len(text) > _SHOWN_LENGTH:
        text = text[:_SHOWN_LENGTH] + "…"
    return _CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def format_size(size: int) -> str:
    """Write a limit in the largest binary unit that divides it."""
    for unit, name in ((2**30, "GiB"), (2**20, "MiB"), (2**10, "KiB")):
        if size % unit == 0:
            return f"{size // unit} {name}"
    return f"{size:,} bytes"


def parse_id(value: object, name: str = "id") -> str:
    """Return an id as text; an integer means its decimal digits."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise BadValue(f"the {name} {quote_value(value)} must be text or a whole number")
    text = _label(str(value), name, MAX_ID_LENGTH)
    if text in (".", ".."):
        raise BadValue(
            f"the {name} {quote_value(text)} cannot be reached in a URL, so it needs another spelling"
        )
    return text


def plain_ids(values: Sequence[Any]) -> set[str] | None:
    """Check a whole column at once and return its distinct ids, or None if `parse_id` must check each."""
    try:
        distinct = set(values)
        printable = "".join(distinct).isprintable()
    except TypeError:
        return None
    fits = max(map(len, distinct), default=0) <= MAX_ID_LENGTH
    return distinct if printable and fits and distinct.isdisjoint(("", ".", "..")) else None


def parse_rating(value: object, allowed: RatingRange = ANY_RATING) -> float:
    """Return a rating as a float."""
    value = _number(value, "rating", MAX_RATING)
    if allowed.low is not None and value < allowed.low:
        raise BadValue(f"the rating {value:g} is below {allowed.low:g}, the SPECTREC_RATING_MIN setting")
    if allowed.high is not None and value > allowed.high:
        raise BadValue(f"the rating {value:g} is above {allowed.high:g}, the SPECTREC_RATING_MAX setting")
    return value


def parse_event_type(value: object) -> str:
    """Return an event's type in lower case."""
    if not isinstance(value, str):
        raise BadValue(f"the type {quote_value(value)} must be text, such as view or purchase")
    return _label(value.lower(), "type", MAX_EVENT_TYPE_LENGTH)


def parse_event_value(value: object) -> float:
    """Return an event's quantity or amount as a float."""
    return _number(value, "value", MAX_EVENT_VALUE)


def parse_price(value: object) -> float:
    """Return the price of one unit as a float."""
    if (price := _number(value, "price", MAX_PRICE)) < 0:
        raise BadValue(f"the price {quote_value(value)} is below zero; a return has a negative value instead")
    return price


def parse_timestamp(value: object) -> int:
    """Return ISO 8601 text, a datetime or Unix seconds as microseconds. No zone means UTC."""
    return check_timestamp(_require_moment(value), value)


def parse_moment(value: object) -> int:
    """As `parse_timestamp`, for a time that is only asked about, and so may lie in the future."""
    moment = _require_moment(value)
    # A number past this is more likely to be in milliseconds.
    return moment if 0 <= moment < 10**11 * SECOND else check_timestamp(moment, value)


def _require_moment(value: object) -> int:
    if (moment := _moment(value)) is None:
        raise BadValue(
            f"the timestamp {quote_value(value)} is neither ISO 8601, such as 2024-05-31T18:30:00Z, "
            "nor Unix seconds"
        )
    return moment


def check_timestamp(moment: int, written: object) -> int:
    """Return a time in microseconds if it may be stored. A refusal quotes it as it was written."""
    if moment < EARLIEST_TIMESTAMP:
        raise BadValue(f"the timestamp {quote_value(written)} is before the year 1")
    if moment > latest_timestamp():
        in_milliseconds = 10**11 * SECOND <= moment <= 1000 * latest_timestamp()
        hint = "; it looks like milliseconds, so divide it by 1000" if in_milliseconds else ""
        raise BadValue(f"the timestamp {quote_value(written)} is more than a day in the future{hint}")
    return moment


def microseconds(moment: datetime) -> int:
    """Return a datetime as microseconds since 1970. No zone means UTC."""
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // _MICROSECOND


def format_timestamp(moment: int) -> str:
    """Spell a stored time in ISO 8601 with `Z`, with a fraction only where it has one."""
    return (_EPOCH + moment * _MICROSECOND).isoformat().removesuffix("+00:00") + "Z"


def latest_credible(arrival: int) -> int:
    """Return the latest time that a sender may state. What is dated later counts as of its arrival."""
    return arrival + CLOCK_SLACK


def is_dated(stored: int) -> bool:
    return stored >= EARLIEST_TIMESTAMP


def date_or_arrival(stored: int) -> int:
    """Return a stored time, or for a file's row without a date the time of its import."""
    return stored if is_dated(stored) else stored - UNDATED


def time_for_undated(dates: Iterable[int | None]) -> int:
    """Return when rows without a date count in a fit: before all of these dates, or with none, now."""
    return min((date for date in dates if date is not None), default=now()) - SECOND


def now() -> int:
    """The present time in microseconds since 1970 UTC."""
    return time.time_ns() // 1000


def latest_timestamp() -> int:
    """The latest time that a timestamp may claim, allowing for clocks and zones that are set wrongly."""
    return now() + DAY


def parse_title(value: object) -> str:
    """Return a title, which may be empty or span lines."""
    return _text(value, "title", MAX_TITLE_LENGTH)


def parse_category(value: object) -> str:
    """Return the name of one category."""
    if not isinstance(value, str):
        raise BadValue(f"the category {quote_value(value)} must be text")
    return _label(value, "category", MAX_CATEGORY_LENGTH)


def parse_categories(value: object) -> tuple[str, ...]:
    """Return an item's categories in the order given, each once."""
    if not isinstance(value, list | tuple):
        raise BadValue(f"the categories {quote_value(value)} must be a list of names")
    if len(value) > MAX_CATEGORIES:
        raise BadValue(f"an item may have at most {MAX_CATEGORIES:,} categories, not {len(value):,}")
    return tuple(dict.fromkeys(map(parse_category, value)))


def parse_description(value: object) -> str:
    """Return a description, which may be empty or span lines."""
    return _text(value, "description", MAX_DESCRIPTION_LENGTH)


def parse_attributes(value: object) -> dict[str, AttributeValue | None]:
    """Return a change to an item's attributes, in which None removes a key."""
    if not isinstance(value, dict):
        raise BadValue(f'the attributes {quote_value(value)} must be an object, such as {{"price": 9.5}}')
    if (count := sum(each is not None for each in value.values())) > MAX_ATTRIBUTES:
        raise BadValue(f"an item may have at most {MAX_ATTRIBUTES} attributes, not {count:,}")
    return {parse_attribute_name(name): parse_attribute_value(each, name) for name, each in value.items()}


def parse_attribute_name(value: object) -> str:
    """Return the name of one attribute."""
    if not isinstance(value, str):
        raise BadValue(f"the attribute name {quote_value(value)} must be text")
    return _label(value, "attribute name", MAX_ATTRIBUTE_NAME_LENGTH)


def parse_attribute_value(value: object, name: str) -> AttributeValue | None:
    """Return the value of the attribute `name`: text, a number, a boolean, a list of texts, or None."""
    if value is None or (isinstance(value, int) and abs(value) < 2**63):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    try:
        if isinstance(value, str):
            return _text(value, "text", MAX_ATTRIBUTE_LENGTH)
        if isinstance(value, int | float):
            raise BadValue(f"the number {quote_value(value)} is too large, or not finite; send it as text")
        if not isinstance(value, list | tuple):
            raise BadValue(f"{quote_value(value)} must be text, a number, true, false or a list of texts")
        if len(value) > MAX_ATTRIBUTE_TEXTS:
            raise BadValue(f"the list may have at most {MAX_ATTRIBUTE_TEXTS:,} texts, not {len(value):,}")
        return [_text(each, "entry", MAX_ATTRIBUTE_LENGTH) for each in value]
    except BadValue as error:
        raise BadValue(f"in the attribute {quote_value(name)}, {error}") from None


def _number(value: object, name: str, largest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        raise BadValue(f"the {name} {quote_value(value)} is not a number")
    if abs(value) > largest:
        bound = f"{largest:g}".replace("+", "")
        raise BadValue(f"the {name} {quote_value(value)} must lie between -{bound} and {bound}")
    return float(value)


def _text(value: object, name: str, longest: int) -> str:
    if not isinstance(value, str):
        raise BadValue(f"the {name} {quote_value(value)} must be text")
    if len(value) > longest:
        raise BadValue(f"the {name} {quote_value(value)} is longer than {longest:,} characters")
    if UNSTORABLE.search(value):
        raise BadValue(f"the {name} {quote_value(value)} holds a NUL or half of a surrogate pair")
    return value


def _label(text: str, name: str, longest: int) -> str:
    if not text:
        raise BadValue(f"the {name} is empty")
    if len(text) > longest:
        raise BadValue(f"the {name} {quote_value(text)} is longer than {longest} characters")
    if _CONTROL.search(text):
        raise BadValue(f"the {name} {quote_value(text)} holds a control character")
    return text


def _moment(value: object) -> int | None:
    if isinstance(value, str):
        if _DECIMAL.fullmatch(value) and not _BASIC_DATE.fullmatch(value):
            value = float(value)
        else:
            try:
                value = datetime.fromisoformat(value.upper())
            except ValueError:
                return None
    if isinstance(value, datetime):
        return microseconds(value)
    if isinstance(value, float) and math.isfinite(value):
        whole = math.floor(value)  # split, because the product would lose the last microsecond
        return whole * SECOND + round((value - whole) * SECOND)
    if isinstance(value, int) and not isinstance(value, bool):
        return value * SECOND
    return None
