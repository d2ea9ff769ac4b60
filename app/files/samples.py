"""A column's first cells, and what they suggest that it holds."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from app.files.numbers import is_amount, is_number, without_currency
from app.files.table import Cell, normalize_name
from app.files.timestamps import is_clock_time, is_time

SAMPLE_ROWS = 500

_LARGEST_USUAL_RATING = 100
_LONGEST_USUAL_TITLE = 60
_EVENT_TYPES = re.compile(
    "(page|product|item|detail)?(view|click|visit)(s|ed|item)?|pv|impression|(addto|addedto|removefrom)?"
    "(cart|basket|wishlist)|(begin)?checkout|purchased?|buy|bought|order(ed)?|transaction|return|refund"
    "|(play|watch|listen|download|install|bookmark)(ed)?|read|skip|(dis)?like|fav(ou?rite)?|share|save"
    "|interaction"
)


@dataclass(frozen=True)
class Sample:
    """A column's name, which may be empty, and its first cells as text."""

    name: str
    cells: Sequence[str]

    @classmethod
    def of(cls, name: str, cells: Iterable[Cell]) -> "Sample":
        """Take cells as JSON and Parquet give them. Lists and objects count as empty."""
        return cls(name, [str(cell).strip() if isinstance(cell, str | bool) else "" for cell in cells])

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def distinct(self) -> set[str]:
        return set(self.filled)

    @cached_property
    def numbers(self) -> list[float]:
        return [float(cell.replace(",", ".")) for cell in self.filled if is_number(cell)]

    def mostly(self, holds: Callable[[str], object]) -> bool:
        """Whether something holds for at least half of the filled cells."""
        passing = {cell for cell in self.distinct if holds(cell)}
        return 2 * sum(cell in passing for cell in self.filled) >= len(self.filled) > 0

    @property
    def is_numbers(self) -> bool:
        return 2 * len(self.numbers) >= len(self.filled) > 0

    @property
    def is_small(self) -> bool:
        """Whether it holds numbers that could be ratings on some usual scale."""
        large = sum(abs(number) > _LARGEST_USUAL_RATING for number in self.numbers)
        return self.is_numbers and large <= len(self.numbers) / 10

    @property
    def is_up_to_ten(self) -> bool:
        return self.is_numbers and all(0 <= number <= 10 for number in self.numbers)

    @property
    def has_fractions(self) -> bool:
        return any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in self.distinct)

    @property
    def is_stars(self) -> bool:
        """Whether it holds 0 to 5 in no order, unlike small ids that a file is sorted by or runs through."""
        changes = sum(before != after for before, after in pairwise(self.filled))
        cycles = len(set(pairwise(self.filled))) <= len(self.distinct)
        return self.distinct <= set("012345") and changes > len(self.filled) / 4 and not cycles

    @property
    def is_prices(self) -> bool:
        """Whether it holds a currency, or cents that end as prices do."""
        has_currency = self.mostly(
            lambda cell: not is_number(cell) and is_amount(cell) and cell != without_currency(cell)
        )
        return has_currency or self.mostly(lambda cell: re.fullmatch("[0-9]+[.,](99|95|49)", cell))

    @cached_property
    def is_times(self) -> bool:
        return self.mostly(is_time)

    @cached_property
    def is_dates(self) -> bool:
        """Whether it holds dates or times of day that, unlike Unix times, cannot be ids."""
        return self.mostly(lambda cell: not is_number(cell) and (is_time(cell) or is_clock_time(cell)))

    @property
    def is_words(self) -> bool:
        return self.mostly(lambda cell: not (is_number(cell) or is_time(cell) or "://" in cell))

    @property
    def has_spaces(self) -> bool:
        return self.mostly(lambda cell: " " in cell)

    @property
    def is_short(self) -> bool:
        return self.mostly(lambda cell: len(cell) <= _LONGEST_USUAL_TITLE)

    @property
    def is_event_types(self) -> bool:
        """Whether it holds few words, and a good part of them are the usual types of events."""
        if len(self.distinct) > 20:
            return False
        usual = {cell for cell in self.distinct if _EVENT_TYPES.fullmatch(normalize_name(cell))}
        return 4 * sum(cell in usual for cell in self.filled) >= len(self.filled) > 0

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.filled)

    @property
    def is_nearly_unique(self) -> bool:
        return len(self.distinct) >= 0.8 * len(self.filled) > 0

    @property
    def is_constant(self) -> bool:
        return len(self.distinct) == 1 and len(self.filled) > 2

    @property
    def is_sorted(self) -> bool:
        """Whether its numbers never fall, in too many rows for chance."""
        return len(self.numbers) > 15 and all(before <= after for before, after in pairwise(self.numbers))

    @property
    def is_row_numbers(self) -> bool:
        first = self.numbers[0] if len(self.numbers) == len(self.cells) > 1 else None
        return first in (0, 1) and all(after == before + 1 for before, after in pairwise(self.numbers))
