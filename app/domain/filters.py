r"""Filters, boosts and caps: how they are written, and which items pass a filter.

A filter is a name, a sign and a value, as in `price<20`.

- The name is an attribute's, except that `category` always means the item's categories.
- `=` takes alternatives, as in `brand=acme|zeta`. One matches a text that is spelled the same, letter case
  included; a list that contains that text; a number of the same value; or the boolean `true` or `false`.
- `!=` passes exactly the items that fail `=`, and so those that lack the attribute.
- `<`, `<=`, `>` and `>=` take one number, ISO 8601 time or `now`, and compare it with the attribute's
  `to_number`. An attribute that has none, or is missing, fails.
- Spaces around a name or a value are dropped. A backslash makes a following space or one of `\|=!<>:` an
  ordinary character, and before any other character it is an ordinary one itself.

A boost or a cap ends in a colon and a number. Earlier colons belong to the name or the value.
Each `parse_*` function raises `BadValue` with a phrase that the caller puts after the text's place.
"""

import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from app.domain.values import SECOND, UNSTORABLE, BadValue, microseconds, quote_value

CATEGORY, IN_STOCK = "category", "in_stock"
_STEP = re.compile(" ?>")
MAX_FILTERS = MAX_BOOSTS = 20  # in one request
MAX_CAPS = 5
MAX_RULE_LENGTH = 2_000  # characters of one filter, boost or cap
MIN_FACTOR, MAX_FACTOR = 1e-6, 1e6
MAX_CAP = 1_000_000
CACHED_RULES = 64  # of each kind

COMPARISONS: dict[str, Callable[[Any, float], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

_BOOLEANS = {"true": True, "false": False}
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_TOKEN = re.compile(r"\\[\\|=!<>: ]|[!<>]=|.", re.DOTALL)  # an escaped character, a sign or a character
_SIGNS = {"=", "!=", *COMPARISONS}


class Filter(NamedTuple):
    """A condition on one attribute.

    With `=` and `!=`, the alternatives are in `texts`, and those that spell a number or a boolean are in
    `numbers` or `booleans` as well. With the other signs, `bound` is the number, or None for `now`.
    """

    name: str
    sign: str
    texts: frozenset[str] = frozenset()
    numbers: frozenset[float] = frozenset()
    booleans: frozenset[bool] = frozenset()
    bound: float | None = None
    exact: bool = False  # if not, the category `Home` also matches `Home > Warmers`

    @property
    def matches_descendants(self) -> bool:
        return self.name == CATEGORY and not self.exact

    @property
    def uses_now(self) -> bool:
        return self.sign in COMPARISONS and self.bound is None

    def bound_at(self, now: float) -> float:
        """Return the number to compare with, given the present time in Unix seconds."""
        return now if self.bound is None else self.bound

    def passes(self, value: object, now: float) -> bool:
        """Tell whether an item passes, given its `value_of` this name and the time in Unix seconds."""
        if compare := COMPARISONS.get(self.sign):
            number = to_number(value)
            return number is not None and compare(number, self.bound_at(now))
        if isinstance(value, bool):
            equal = value in self.booleans
        elif isinstance(value, int | float):
            equal = float(value) in self.numbers
        elif isinstance(value, list | tuple):
            equal = not self.texts.isdisjoint(value)
            equal = equal or (self.matches_descendants and not self.texts.isdisjoint(ancestors(value)))
        else:
            equal = value in self.texts
        return equal == (self.sign == "=")


class Boost(NamedTuple):
    """A factor for the score of the items that pass a filter."""

    filter: Filter
    factor: float


class Cap(NamedTuple):
    """The most items in a ranking that may share a value of an attribute."""

    name: str
    most: int


def value_of(name: str, categories: Sequence[str], attributes: Mapping[str, Any]) -> Any:
    """Return what a name in a filter or a cap means for an item, or None if the item lacks it."""
    return categories if name == CATEGORY else attributes.get(name)


def ancestors(categories: Iterable[str]) -> set[str]:
    """Return the start of each path up to each of its steps: `Home` for `Home > Warmers`."""
    return {each[: step.start()] for each in categories if ">" in each for step in _STEP.finditer(each)}


def is_sold_out(attributes: Mapping[str, Any]) -> bool:
    """Tell whether an item's `in_stock` is false, in any of the ways in which programs write that."""
    value = attributes.get(IN_STOCK)
    return value.lower() in ("false", "no", "0") if isinstance(value, str) else value == 0


def to_number(value: object) -> float | None:
    """Return the number that `<` and `>` take a value for, or None if they cannot compare it.

    Text counts if it spells a number, or a time that starts as 2024-05-31 does. A time becomes Unix seconds,
    and is in UTC if it names no zone. Booleans and lists have no number.
    """
    if not isinstance(value, str):
        return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else None
    if not _DATE.match(value):
        return _spelled_number(value)
    try:
        return microseconds(datetime.fromisoformat(value.upper())) / SECOND
    except ValueError:
        return None


@lru_cache(CACHED_RULES)
def parse_filter(text: str) -> Filter:
    """Parse a filter such as `price<20` or `brand=acme|zeta`."""
    return _filter(_tokens(text, "filter"), text, "filter")


@lru_cache(CACHED_RULES)
def parse_boost(text: str) -> Boost:
    """Parse a boost such as `brand=acme:1.5`."""
    tokens, written = _split_at_last_colon(text, "boost", "a factor, as in brand=acme:1.5")
    factor = _spelled_number(written)
    if factor is None or not MIN_FACTOR <= factor <= MAX_FACTOR:
        wanted = f"a factor from {MIN_FACTOR:f} to {MAX_FACTOR:,.0f}"
        raise _error(text, "boost", [*tokens, ":"], f"needs {wanted}")
    return Boost(_filter(tokens, text, "boost"), factor)


@lru_cache(CACHED_RULES)
def parse_cap(text: str) -> Cap:
    """Parse a cap such as `brand:2`."""
    tokens, written = _split_at_last_colon(text, "cap", "a count, as in brand:2")
    if not (name := _unescape(tokens)):
        raise _error(text, "cap", [], "needs an attribute's name")
    if not (written.isascii() and written.isdigit() and 1 <= int(written) <= MAX_CAP):
        raise _error(text, "cap", [*tokens, ":"], f"needs a whole number from 1 to {MAX_CAP:,}")
    return Cap(name, int(written))


def escape(text: str) -> str:
    """Write a name or a value so that a rule takes it literally."""
    return re.sub(r"[\\|=!<>: ]", r"\\\g<0>", text)


def _filter(tokens: list[str], text: str, kind: str) -> Filter:
    at = next((place for place, token in enumerate(tokens) if token in _SIGNS), None)
    if at is None:
        raise _error(text, kind, tokens, "needs one of the signs = != < <= > >= and a value")
    name, sign = _unescape(tokens[:at]), tokens[at]
    if not name:
        raise _error(text, kind, [], "needs an attribute's name")
    start = next((place for place in range(at + 1, len(tokens)) if tokens[place] != " "), None)
    if start and tokens[start] in _SIGNS:
        problem = "has a second sign (use one of = != < <= > >=, or put a backslash before it)"
        raise _error(text, kind, tokens[:start], problem)

    bars = [place for place in range(at, len(tokens)) if tokens[place] == "|"]
    values = []
    for before, end in zip([at, *bars], [*bars, len(tokens)], strict=True):
        if not (value := _unescape(tokens[before + 1 : end])):
            raise _error(text, kind, tokens[: before + 1], "needs a value")
        values.append(value)
    if sign not in COMPARISONS:
        numbers = (number for value in values if (number := _spelled_number(value)) is not None)
        booleans = (_BOOLEANS[word] for word in map(str.lower, values) if word in _BOOLEANS)
        return Filter(name, sign, frozenset(values), frozenset(numbers), frozenset(booleans))

    if bars:
        raise _error(text, kind, tokens[: bars[0]], "has alternatives, which only = and != take,")
    bound = to_number(values[0])
    if bound is None and values[0].lower() != "now":
        raise _error(text, kind, tokens[: at + 1], "needs a number, a time such as 2024-05-31, or now")
    return Filter(name, sign, bound=bound)


def _tokens(text: str, kind: str) -> list[str]:
    if len(text) > MAX_RULE_LENGTH:
        raise BadValue(f"the {kind} {quote_value(text)} is longer than {MAX_RULE_LENGTH:,} characters")
    if found := UNSTORABLE.search(text):
        raise _error(text, kind, text[: found.start()], "has a NUL or half of a surrogate pair")
    return _TOKEN.findall(text)


def _split_at_last_colon(text: str, kind: str, ending: str) -> tuple[list[str], str]:
    tokens = _tokens(text, kind)
    if ":" not in tokens:
        raise _error(text, kind, tokens, f"needs a colon and {ending},")
    at = len(tokens) - 1 - tokens[::-1].index(":")
    return tokens[:at], _unescape(tokens[at + 1 :])


def _unescape(tokens: Sequence[str]) -> str:
    """Join tokens, less the spaces around them and the backslashes that escape."""
    kept = [place for place, token in enumerate(tokens) if token != " "]
    trimmed = tokens[kept[0] : kept[-1] + 1] if kept else ()
    return "".join(token[-1] if token[0] == "\\" else token for token in trimmed)


def _spelled_number(text: str) -> float | None:
    return number if _NUMBER.fullmatch(text) and math.isfinite(number := float(text)) else None


def _error(text: str, kind: str, before: Iterable[str], problem: str) -> BadValue:
    """Build the error for a problem that follows the tokens `before`."""
    return BadValue(f"the {kind} {quote_value(text)} {problem} at character {sum(map(len, before)) + 1}")
