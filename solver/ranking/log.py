"""The log of ratings and events, and what it says about each pair of a user and an item."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, ThreadBlocks, threads
from solver.item_item import ItemItemModel, default_penalty, fit_item_item
from solver.kernels.compiling import kernel
from solver.ranking.weighing import END_OF_TIME, RATING, Weighing, merge_pair
from solver.ratings import Ratings

ENTRY = np.dtype([("time", np.int64), ("value", np.float64), ("type", np.int8)])  # times are microseconds
PAIR = np.dtype([("time", np.int64), ("strength", np.float32)])  # the time of its first entry
DISLIKED_WEIGHT = 0.4  # a poorly rated item was still chosen, so it counts this much in the signals


def make_entries(times: ArrayLike, values: ArrayLike, types: ArrayLike = RATING) -> Array:
    """Return `ENTRY` records, one for each of the `values`."""
    entries = np.empty(np.size(values), ENTRY)
    entries["time"], entries["value"], entries["type"] = times, values, types
    return entries


@dataclass(frozen=True)
class Log:
    """A matrix of users by items whose values are `ENTRY` records. A pair's entries are in order of time."""

    entries: Ratings

    @classmethod
    def from_entries(cls, users: Indices, items: Indices, entries: Array, shape: tuple[int, int]) -> "Log":
        """Sort entries that are in no order.

        Args:
            users, items: the indices of each entry's user and item.
            entries: from `make_entries`.
            shape: the numbers of users and of items.
        """
        sides = threads().map(sorted_block, (users, items), (items, users), (entries, entries), shape)
        by_user, by_item = map(ThreadBlocks.of, sides)
        return cls(Ratings(by_user, by_item, shape))

    @classmethod
    def of_ratings(cls, ratings: Ratings) -> "Log":
        """Make the log of ratings that have no times."""
        return cls(ratings.derive(_undated_ratings))

    def retimed(self, kernel: Callable[..., Indices], row_keys: Array, col_keys: Array, *more: Any) -> "Log":
        """Give the entries the times that `kernel(block, own_keys, other_keys, *more)` returns."""
        return Log(self.entries.derive_with(_retimed, row_keys, col_keys, kernel, *more))

    def type_counts(self, types: int) -> Indices:
        """Count the events of each type, given the number of types."""
        return self.entries.by_row.total(_type_counts, types)

    def pairs(self, weighing: Weighing, is_dated: bool, before: int = END_OF_TIME) -> "Pairs":
        """Sum up each pair's entries from before a time."""
        return Pairs(self.entries.derive(_pairs, weighing, before), is_dated)

    def ratings(self, scale: tuple[float, float], before: int) -> Ratings:
        """Return the ratings from before a time, clipped to a scale."""
        return self.entries.derive(_ratings, scale, before)


@dataclass(frozen=True)
class Pairs:
    """A `PAIR` record for each user and each item that they chose. So signals count users, not events."""

    records: Ratings
    is_dated: bool  # whether signals may use their order

    @cached_property
    def item_item(self) -> ItemItemModel:
        if not self.records.count:
            return ItemItemModel.without_choices(self.records.shape[1])
        return fit_item_item(self.weights, None, default_penalty(self.weights.count))

    @cached_property
    def weights(self) -> Ratings:
        return self.records.derive(_weights, DISLIKED_WEIGHT)

    def weights_without_dislikes(self) -> Ratings:
        return self.records.derive(_weights, 0.0)


def sorted_block(rows: Indices, cols: Indices, entries: Array, size: int, start: int = 0) -> Block:
    """Make a block of `size` rows from `start` on, each sorted by column and then by time."""
    rows, cols = rows.astype(np.int32, copy=False), cols.astype(np.int32, copy=False)
    by_col = _counting_sort(cols, np.arange(len(cols)), 0, int(cols.max(initial=0)) + 1)[1]
    indptr, order = _counting_sort(rows, by_col, start, size)
    block = Block(start, indptr, cols[order], entries.take(order))
    _sort_repeats(block)
    return block


def unpack(entries: Array, weighing: Weighing) -> tuple[Indices, Floats, Array]:
    """Return the entries' times, their strengths and which are ratings, as `merge_pair` takes them."""
    return entries["time"].copy(), weighing.strengths(entries), entries["type"] == RATING


@kernel
def pair_end(block: Block, start: int, end: int, times: Indices, before: int) -> tuple[int, int]:
    """For the pair that begins at `start`, return the end of its entries before a time, and of them all."""
    known = stop = start
    while stop < end and block.indices[stop] == block.indices[start]:
        known, stop = known + (times[stop] < before), stop + 1
    return known, stop


@kernel
def _counting_sort(keys: Indices, order: Indices, start: int, size: int) -> tuple[Indices, Indices]:
    indptr = np.zeros(size + 1, np.int64)
    for key in keys:
        indptr[key - start + 1] += 1
    indptr = indptr.cumsum()
    filled, result = indptr[:-1].copy(), np.empty(len(order), np.int64)
    for entry in order:
        result[filled[keys[entry] - start]] = entry
        filled[keys[entry] - start] += 1
    return indptr, result


def _sort_repeats(block: Block) -> None:
    """Sort each pair's entries by time and then by type, so that the order of arrival cannot matter."""
    is_first = first_of_pair(block)
    repeats = np.flatnonzero(~(is_first & np.append(is_first[1:], True)[: len(is_first)]))
    entries = block.values[repeats]
    block.values[repeats] = entries[
        np.lexsort((entries["type"], entries["time"], is_first[repeats].cumsum()))
    ]


def first_of_pair(block: Block) -> Array:
    """Tell which entries are the first of their pair."""
    is_first = np.diff(block.indices, prepend=np.int32(-1)) != 0
    is_first[block.indptr[:-1][block.counts > 0]] = True
    return np.asarray(is_first)


def _undated_ratings(block: Block) -> Block:
    return block.with_values(make_entries(0, block.values))


def _retimed(block: Block, own: Array, other: Array, kernel: Callable[..., Indices], *more: Any) -> Block:
    entries = block.values.copy()
    entries["time"] = kernel(block, own, other, *more)
    return block.with_values(entries)


def _type_counts(block: Block, types: int) -> Indices:
    return np.bincount(block.values["type"] - RATING, minlength=types + 1)[1:]


def _pairs(block: Block, weighing: Weighing, before: int) -> Block:
    return _merge_pairs(block, *unpack(block.values, weighing), before)


@kernel
def _merge_pairs(block: Block, times: Indices, strengths: Floats, is_rating: Array, before: int) -> Block:
    indptr, indices = np.zeros_like(block.indptr), np.empty_like(block.indices)
    pairs, filled = np.empty(len(indices), PAIR), 0
    for row in range(len(indptr) - 1):
        start, end = block.indptr[row], block.indptr[row + 1]
        while start < end:
            known, stop = pair_end(block, start, end, times, before)
            if known > start:
                strength, entry, _, first, _ = merge_pair(times, strengths, is_rating, start, known)
                if strength > 0 or is_rating[entry]:
                    pairs[filled]["time"], pairs[filled]["strength"] = first, strength
                    indices[filled] = block.indices[start]
                    filled += 1
            start = stop
        indptr[row + 1] = filled
    return Block(block.start, indptr, indices[:filled].copy(), pairs[:filled].copy())


def _ratings(block: Block, scale: tuple[float, float], before: int) -> Block:
    rated = block.select((block.values["type"] == RATING) & (block.values["time"] < before))
    return rated.with_values(rated.values["value"].clip(*scale))


def _weights(block: Block, of_dislikes: float) -> Block:
    strengths = block.values["strength"]
    return block.with_values(np.where(strengths > 0, strengths, np.float32(of_dislikes)))
