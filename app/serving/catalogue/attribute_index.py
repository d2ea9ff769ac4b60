"""Categories and attributes in columns, which a filter scans to find its items."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np

from app.domain.filters import CATEGORY, COMPARISONS, Filter, ancestors, to_number
from solver.arrays import Array

# A text is kept as its 64-bit hash, so a column of a million different links holds no strings.
# One that spells a number or a time is also in "numeric_text", as that number. The kind "ancestor" has the
# hashes of the categories above an item's own.
Kind = Literal["text", "number", "boolean", "numeric_text", "ancestor"]
ORDERED_KINDS: tuple[Kind, ...] = ("number", "numeric_text")


class _Column:
    """The values of one kind under one name. An entry is stale if its slot has a later version."""

    def __init__(self, kind: Kind) -> None:
        self.values: array[Any] = array("q" if kind in ("text", "ancestor") else "d")
        self.slots, self.versions = array("i"), array("I")
        self.stale = 0


class AttributeIndex:
    """Finds items by value. A change appends entries. A column is compacted once half is stale."""

    def __init__(self) -> None:
        self._columns: dict[tuple[str, Kind], _Column] = {}
        self._versions = array("I")  # by slot

    def add(self, slot: int, categories: Sequence[str], attributes: Mapping[str, Any]) -> None:
        """Index an item in a slot that has been emptied, or else in the next new one."""
        if slot == len(self._versions):
            self._versions.append(0)
        version = self._versions[slot]
        for key, value in _entries(categories, attributes):
            column = self._columns.get(key) or self._columns.setdefault(key, _Column(key[1]))
            column.values.append(value)
            column.slots.append(slot)
            column.versions.append(version)

    def remove(self, slot: int, categories: Sequence[str], attributes: Mapping[str, Any]) -> None:
        """Empty a slot, given what was added to it."""
        self._versions[slot] += 1
        counts: dict[tuple[str, Kind], int] = defaultdict(int)
        for key, _ in _entries(categories, attributes):
            counts[key] += 1
        for key, count in counts.items():
            column = self._columns[key]
            column.stale += count
            if column.stale == len(column.slots):
                del self._columns[key]
            elif 2 * column.stale > len(column.slots):
                self._compact(column)

    def has(self, name: str) -> bool:
        """Tell whether any item has a value under this name."""
        return any((name, kind) in self._columns for kind in get_args(Kind))

    def passing(self, condition: Filter, now: float, size: int) -> Array:
        """Return a mask of `size` slots, true where `Filter.passes` would be."""
        mask = np.zeros(size, np.bool_)
        for kind, test in _tests(condition, now):
            if column := self._columns.get((condition.name, kind)):
                mask[np.asarray(column.slots)[self._current(column, test(np.asarray(column.values)))]] = True
        return ~mask if condition.sign == "!=" else mask

    def next_number(self, name: str, start: float) -> float:
        """Return the lowest number from `start` on under this name, or infinity. It may be a stale one."""
        columns = (self._columns.get((name, kind)) for kind in ORDERED_KINDS)
        numbers = (np.asarray(column.values) for column in columns if column)
        return min((each.min(where=each >= start, initial=math.inf) for each in numbers), default=math.inf)

    def nearest_holder(self, name: str, number: float, slots: Array) -> int | None:
        """Return that one of a mask's slots whose number under this name is nearest, if any has a number."""
        held = (self._held(name, kind, slots) for kind in ORDERED_KINDS)
        numbers, holders = map(np.concatenate, zip(*held, strict=True))
        return int(holders[np.abs(numbers / 2 - number / 2).argmin()]) if len(holders) else None

    def text_holders(self, name: str, slots: Array) -> Array:
        """Return one of a mask's slots for each text under this name, the most common text first."""
        hashes, holders = self._held(name, "text", slots)
        _, firsts, counts = np.unique(hashes, return_index=True, return_counts=True)
        return np.asarray(holders[firsts[np.lexsort((firsts, -counts))]])

    def _held(self, name: str, kind: Kind, slots: Array) -> tuple[Array, Array]:
        column = self._columns.get((name, kind)) or _Column(kind)
        holders = np.asarray(column.slots)
        places = self._current(column, slots[holders])
        return np.asarray(column.values)[places], holders[places]

    def _current(self, column: _Column, chosen: Array) -> Array:
        """Return the places of the chosen entries that are not stale."""
        places = np.flatnonzero(chosen)
        if not column.stale:
            return places
        latest = np.asarray(self._versions)[np.asarray(column.slots)[places]]
        return np.asarray(places[np.asarray(column.versions)[places] == latest])

    def _compact(self, column: _Column) -> None:
        kept = self._current(column, np.ones(len(column.slots), np.bool_))
        column.values, column.slots, column.versions = (
            array(each.typecode, np.asarray(each)[kept].tobytes())
            for each in (column.values, column.slots, column.versions)
        )
        column.stale = 0


def _entries(
    categories: Sequence[str], attributes: Mapping[str, Any]
) -> Iterator[tuple[tuple[str, Kind], float]]:
    """Yield the column and the value of each of an item's entries."""
    for category in categories:
        yield (CATEGORY, "text"), hash(category)
    for category in ancestors(categories):
        yield (CATEGORY, "ancestor"), hash(category)
    for name, value in attributes.items():
        if name == CATEGORY:
            continue
        if isinstance(value, str):
            yield (name, "text"), hash(value)
            if (number := to_number(value)) is not None:
                yield (name, "numeric_text"), number
        elif isinstance(value, list | tuple):
            yield from (((name, "text"), hash(text)) for text in value)
        else:
            yield (name, "boolean" if isinstance(value, bool) else "number"), value


def _tests(condition: Filter, now: float) -> list[tuple[Kind, Callable[[Array], Array]]]:
    """Return a test for each kind of column in which the filter may find a match."""
    if compare := COMPARISONS.get(condition.sign):
        return [(kind, lambda values: compare(values, condition.bound_at(now))) for kind in ORDERED_KINDS]
    hashes = np.fromiter(map(hash, condition.texts), np.int64)
    of_texts: tuple[Kind, ...] = ("text", "ancestor") if condition.matches_descendants else ("text",)
    return [
        *((kind, lambda values: np.isin(values, hashes)) for kind in of_texts),
        ("number", lambda values: np.isin(values, list(condition.numbers))),
        ("boolean", lambda values: np.isin(values, list(condition.booleans))),
    ]
