"""The log of ratings and events, and what it says about each pair of a user and an item."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, Blocks, ThreadBlocks, concatenate
from solver.kernels.compiling import kernel
from solver.ranking.netting import IMPRESSION, PLAIN, PURCHASE, UNDO, net_values
from solver.ranking.weighing import END_OF_TIME, RATING, Weighing, merge_pair
from solver.ratings import Ratings

# Times are microseconds. Orders without a date all have one time, and differ in `order`.
ENTRY = np.dtype([("time", np.int64), ("value", np.float64), ("type", np.int8), ("order", np.uint8)])
PAIR = np.dtype([("time", np.int64), ("strength", np.float32)])  # the time of its first entry
WEIGHED = np.dtype([("time", np.int64), ("strength", np.float32), ("role", np.int8)])  # see `history.Entries`
MAX_TYPES = 128  # as many as an entry can tell apart
DISLIKED_WEIGHT = 0.4  # a poorly rated item was still chosen, so it counts this much in the signals


def make_entries(
    times: ArrayLike, values: ArrayLike, types: ArrayLike = RATING, orders: ArrayLike = 0
) -> Array:
    """Return `ENTRY` records of these `values`, `times` in microseconds, and event `types` or RATING."""
    entries = np.empty(np.size(values), ENTRY)
    entries["time"], entries["value"], entries["type"], entries["order"] = times, values, types, orders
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
        by_user = sorted_block(users, items, entries, shape[0])
        by_item = _group(by_user.indices, by_user.rows, by_user.values, shape[1], 0)
        return cls(Ratings(ThreadBlocks.of(by_user), ThreadBlocks.of(by_item), shape))

    @classmethod
    def of_ratings(cls, ratings: Ratings) -> "Log":
        """Make the log of ratings that have no times."""
        return cls(ratings.derive(_undated_ratings))

    def retimed(self, kernel: Callable[..., Indices], row_keys: Array, col_keys: Array, *more: Any) -> "Log":
        """Give the entries the times that `kernel(block, own_keys, other_keys, *more)` returns."""
        return Log(self.entries.derive_with(_retimed, row_keys, col_keys, kernel, *more))

    def netted(self, type_roles: Array) -> "Log":
        """Return the entries that stand, with their `net_values`, given the role of each type of event."""
        roles = np.append(type_roles, PLAIN).astype(np.int8)  # the last is for RATING
        if not any(self.entries.by_row.map(_needs_netting, roles)):  # which saves a copy
            return self
        return Log(self.entries.derive(_netted, roles))

    def type_counts(self, types: int) -> Indices:
        """Count the events of each type, given the number of types."""
        return self._all_type_counts[:types]

    @cached_property
    def _all_type_counts(self) -> Indices:
        return self.entries.by_row.total(_type_counts)

    def pairs(self, weighing: Weighing, is_dated: bool, before: int = END_OF_TIME) -> "Pairs":
        """Sum up the entries of each pair of a user and an item.

        Args:
            weighing: gives the entries their strengths.
            is_dated: whether their times say in which order they happened.
            before: entries from this time on are left out.
        """
        entries = partial(self.entries.derive, _weighed, weighing, before)
        return Pairs(self.entries.derive(_pairs, weighing, before), is_dated, cache(entries))

    def all_ratings(self, shape: tuple[int, int]) -> Ratings:
        """Return the ratings alone. They must all belong to the first users and items, within `shape`."""

        def side(blocks: Blocks, size: int) -> ThreadBlocks:
            whole = concatenate(blocks.map(_ratings, (-np.inf, np.inf), END_OF_TIME))
            return ThreadBlocks.of(whole._replace(indptr=whole.indptr[: size + 1]))

        return Ratings(side(self.entries.by_row, shape[0]), side(self.entries.by_col, shape[1]), shape)

    def ratings(self, scale: tuple[float, float], before: int) -> Ratings:
        """Return the ratings from before a time, clipped to a scale."""
        return self.entries.derive(_ratings, scale, before)


@dataclass(frozen=True)
class Pairs:
    """The part of a log that signals are built from.

    Attributes:
        records: a `PAIR` for each user and each item that they chose, for signals that count users.
        is_dated: whether signals may use the order of times.
        entries: returns a `WEIGHED` record for each rating and event, with its type's role and its repeats.
            One user's entries with equal times are a basket.
    """

    records: Ratings
    is_dated: bool
    entries: Callable[[], Ratings]

    @cached_property
    def weights(self) -> Ratings:
        return self.records.derive(_weights, DISLIKED_WEIGHT)

    def weights_without_dislikes(self) -> Ratings:
        return self.records.derive(_weights, 0.0)


def sorted_block(rows: Indices, cols: Indices, entries: Array, size: int, start: int = 0) -> Block:
    """Make a block of `size` rows from `start` on, each sorted by column and then by time."""
    rows, cols = rows.astype(np.int32, copy=False), cols.astype(np.int32, copy=False)
    by_col = _group(cols, rows, entries, int(cols.max(initial=0)) + 1, 0)
    block = _group(by_col.indices, by_col.rows, by_col.values, size, start)
    list(ThreadBlocks.of(block).map(_sort_repeats))
    return block


def unpack(entries: Array, weighing: Weighing) -> tuple[Indices, Floats, Array]:
    """Return the entries' times, their strengths and which are ratings, as `merge_pair` takes them."""
    times = np.maximum(entries["time"], weighing.undated_until)
    return times, weighing.strengths(entries), entries["type"] == RATING


def sales_of(block: Block, weighing: Weighing) -> Block:
    """Keep the purchases that stand, or if the log has none, all events that count for their item."""
    is_sale = weighing.type_roles == PURCHASE if weighing.has_purchases else weighing.type_weights > 0
    return block.select(np.append(is_sale, False)[block.values["type"]] & (block.values["value"] >= 0))


@kernel
def pair_end(block: Block, start: int, end: int, times: Indices, before: int) -> tuple[int, int]:
    """For the pair that begins at `start`, return the end of its entries before a time, and of them all."""
    known = stop = start
    while stop < end and block.indices[stop] == block.indices[start]:
        known, stop = known + (times[stop] < before), stop + 1
    return known, stop


@kernel
def _group(rows: Indices, cols: Indices, entries: Array, size: int, start: int) -> Block:
    """Make a block of `size` rows from `start` on. Within a row, entries keep their order."""
    indptr = np.zeros(size + 1, np.int64)
    for row in rows:
        indptr[row - start + 1] += 1
    for row in range(size):
        indptr[row + 1] += indptr[row]
    filled, indices, values = indptr[:-1].copy(), np.empty(len(cols), np.int32), np.empty_like(entries)
    for entry, row in enumerate(rows):
        place = filled[row - start]
        indices[place], values[place], filled[row - start] = cols[entry], entries[entry], place + 1
    return Block(start, indptr, indices, values)


def _sort_repeats(block: Block) -> None:
    """Sort each pair's entries by time and then by type, so that the order of arrival cannot matter."""
    is_first, times = first_of_pair(block), block.values["time"]
    if (is_unsorted := ~is_first[1:] & (times[1:] <= times[:-1])).any():
        pairs = is_first.cumsum()
        places = np.flatnonzero(np.isin(pairs, pairs[1:][is_unsorted]))
        entries = block.values[places]
        block.values[places] = entries[np.lexsort((entries["type"], entries["time"], pairs[places]))]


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


def _needs_netting(block: Block, type_roles: Array) -> bool:
    roles = type_roles[block.values["type"]]
    return bool(
        ((roles >= UNDO) | (roles == IMPRESSION) | ((block.values["value"] < 0) & (roles != PLAIN))).any()
    )


def _netted(block: Block, type_roles: Array) -> Block:
    entries, pairs = block.values.copy(), first_of_pair(block).cumsum()
    entries["value"] = net_values(
        pairs, entries["time"], type_roles[entries["type"]], entries["value"].copy()
    )
    return block.with_values(entries).select(~np.isnan(entries["value"]))


def _type_counts(block: Block) -> Indices:
    return np.bincount(block.values["type"] - RATING, minlength=MAX_TYPES + 1)[1:]


def _weighed(block: Block, weighing: Weighing, before: int) -> Block:
    records = np.empty(len(block.values), WEIGHED)
    records["time"], records["strength"], _ = unpack(block.values, weighing)
    records["role"] = weighing.roles(block.values)
    return block.with_values(records).select((records["time"] < before) & (records["strength"] != 0))


def _pairs(block: Block, weighing: Weighing, before: int) -> Block:
    return _merge_pairs(block, *unpack(block.values, weighing), before)


@kernel
def _merge_pairs(block: Block, times: Indices, strengths: Floats, is_rating: Array, before: int) -> Block:
    indptr, indices = np.zeros(len(block.indptr), np.int64), np.empty(len(block.indices), np.int32)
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
    is_kept = (block.values["type"] == RATING) & (block.values["time"] < before)
    return block.with_values(block.values["value"].clip(*scale)).select(is_kept)


def _weights(block: Block, of_dislikes: float) -> Block:
    strengths = block.values["strength"]
    return block.with_values(np.where(strengths > 0, strengths, np.float32(of_dislikes)))
