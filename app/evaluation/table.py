"""The ratings or the events of a file, held in memory in place of the store."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from app.domain.event_types import BY_NAME, Meanings
from app.domain.records import EventBatch, RatingBatch
from app.domain.values import time_for_undated
from app.files import ITEMS, open_file
from app.store import History, Item
from app.store.batches import NO_TIME, EncodedBatch, encode
from app.store.event_types import check_room
from app.training.data import TrainingData, no_data
from solver.arrays import Array, Floats, Indices
from solver.ranking import RATING, make_entries
from solver.ranking.weighing import END_OF_TIME

REVISION = 1  # every user's, since a table never changes


@dataclass(frozen=True)
class LogTable:
    """Entry n is by `user_ids[rows[n]]` on `item_ids[cols[n]]`.

    The ids are sorted and all in use, and the entries are sorted by row, column and time.
    """

    user_ids: Array
    item_ids: Array
    rows: Indices
    cols: Indices
    values: Floats
    times: Indices
    types: Indices  # places in `type_names`, or RATING
    orders: Indices  # tell apart one user's orders that have the same time
    type_names: Array  # empty for ratings
    has_times: bool = True  # if not, every entry has the time at which the file was read
    undated_at: int = 0  # the time of the entries that had none, which is before all others

    @classmethod
    def of(cls, batches: Iterable[RatingBatch | EventBatch], merge: bool = True) -> "LogTable":
        """Read batches of one kind. With `merge`, repeats are treated as the store would treat them."""
        read = encode(batches)
        check_room(read.type_names)
        (user_ids, rows), (item_ids, cols) = (
            _sorted(read.user_ids, read.users),
            _sorted(read.item_ids, read.items),
        )
        type_names, codes = _sorted(read.type_names, read.types)
        codes, is_dated = codes if read.type_names else np.full(len(read), RATING), read.times != NO_TIME
        has_times = bool(is_dated.any())
        undated_at = time_for_undated([int(read.times[is_dated].min())] if has_times else [])
        times = np.where(is_dated, read.times, undated_at)
        orders = _place_orders(read, times)
        order = np.lexsort(
            (read.values < 0, codes, orders, times, cols, rows) if read.type_names else (times, cols, rows)
        )
        columns: list[Array] = [each[order] for each in (rows, cols, read.values, times, codes, orders)]
        rows, cols, values, times, codes, orders = columns
        table = cls(
            user_ids, item_ids, rows, cols, values, times, codes, orders, type_names, has_times, undated_at
        )
        return table.merged() if merge else table

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_events(self) -> bool:
        return len(self.type_names) > 0

    def merged(self) -> "LogTable":
        """Keep only the latest rating of a pair, or add up the values of equal events."""
        keys = (self.rows, self.cols, self.times, self.orders, self.types, self.values < 0)[
            : 6 if self.has_events else 2
        ]
        is_last = np.append(np.diff(keys).any(0), True)[: len(self)]
        if is_last.all():
            return self
        sums = np.bincount(is_last.cumsum() - is_last, self.values)
        merged = self.select(is_last)
        return replace(merged, values=sums.astype(np.float64)) if self.has_events else merged

    def joined(self, other: "LogTable") -> "LogTable":
        """Return the entries of both, unmerged."""
        return LogTable.of([self.as_batch(), other.as_batch()], merge=False)

    def select(self, keep: Array) -> "LogTable":
        users, rows = np.unique(self.rows[keep], return_inverse=True)
        items, cols = np.unique(self.cols[keep], return_inverse=True)
        values, times, types = self.values[keep], self.times[keep], self.types[keep]
        ids = self.user_ids[users], self.item_ids[items]
        return LogTable(
            *ids,
            rows,
            cols,
            values,
            times,
            types,
            self.orders[keep],
            self.type_names,
            self.has_times,
            self.undated_at,
        )

    def without_impressions(self, meanings: Meanings) -> "LogTable":
        ignored = [code for code, name in enumerate(self.type_names) if meanings.of(name) == "impression"]
        return self.select(~is_ignored) if (is_ignored := np.isin(self.types, ignored)).any() else self

    def split(self, share: float, seed: int = 0) -> tuple["LogTable", "LogTable"]:
        """Split into the rest and a random `share` of the pairs of a user and an item."""
        pairs = self.is_first_of_pair().cumsum() - 1
        total = int(pairs.max(initial=-1)) + 1
        chosen = (np.random.default_rng(seed).permutation(total) < round(share * total))[pairs]
        return self.select(~chosen), self.select(chosen)

    def is_first_of_pair(self) -> Array:
        return np.asarray((np.diff(self.rows, prepend=-1) != 0) | (np.diff(self.cols, prepend=-1) != 0))

    def history(self, row: int, before: int = END_OF_TIME) -> History:
        """Return a user's entries from before a time. Ratings are in the table's order."""
        start, stop = self._bounds[row : row + 2]
        own = start + np.flatnonzero(self.times[start:stop] < before)
        if self.has_events:
            own = own[self.times[own].argsort(kind="stable")]
        else:  # as in the store, an item's latest rating replaces the others
            own = own[np.diff(self.cols[own], append=-1) != 0]
        item_ids, values, times = (
            each.tolist() for each in (self.item_ids[self.cols[own]], self.values[own], self.times[own])
        )
        key = _key(self.user_ids[row])
        if self.has_events:
            types = self.type_names[self.types[own]].tolist()
            return History(REVISION, (), (), (), item_ids, types, values, times, user_key=key)
        return History(REVISION, item_ids, values, times, user_key=key)

    def histories(self) -> Iterator[tuple[str, History]]:
        """Yield each user's id and history."""
        return ((user_id, self.history(row)) for row, user_id in enumerate(self.user_ids))

    def training_data(
        self, items: Mapping[str, Item] | None = None, meanings: Meanings = BY_NAME
    ) -> TrainingData:
        """Return what a refit would read from a store that held these entries and these items."""
        if (counted := self.without_impressions(meanings)) is not self:
            return counted.training_data(items, meanings)
        if not len(self):
            raise no_data()
        users, known = len(self.user_ids), items or {}
        data = TrainingData(
            self.user_ids.tolist(),
            self.item_ids.tolist(),
            np.fromiter(map(_key, self.user_ids), np.int64),
            np.full(users, REVISION, np.int64),
            None,
            event_types=self.type_names.tolist(),
            meanings=meanings,
            undated_at=self.undated_at,
        )
        return data.with_entries(
            (self.rows, self.cols, make_entries(self.times, self.values, self.types, self.orders)),
            (0, 0) if self.has_events else (users, len(self.item_ids)),
            {name: item.group_id for name, item in known.items() if item.group_id},
            lambda names: (known.get(name) or Item(name) for name in names),
        )

    @cached_property
    def _bounds(self) -> Indices:
        return np.searchsorted(self.rows, np.arange(len(self.user_ids) + 1))

    def as_batch(self) -> RatingBatch | EventBatch:
        user_ids, item_ids = self.user_ids[self.rows].tolist(), self.item_ids[self.cols].tolist()
        if self.has_events:
            types = self.type_names[self.types].tolist()
            times = self.times.tolist()
            orders = list(map("{}:{}".format, times, self.orders)) if self.orders.any() else []
            return EventBatch(user_ids, item_ids, types, self.values.tolist(), times, order_ids=orders)
        return RatingBatch(user_ids, item_ids, self.values.tolist(), self.times.tolist())


def read_catalogue(path: Path) -> dict[str, Item]:
    """Read an item file. Of an item's rows, the last counts."""
    with open_file(ITEMS, path) as file:
        return {
            it.item_id: Item(
                it.item_id,
                it.title,
                it.categories or (),
                bool(it.hidden) or it.listed is False,
                it.description,
                {name: value for name, value in (it.attributes or {}).items() if value is not None},
                it.group_id or None,
            )
            for it in chain.from_iterable(file)
        }


def _place_orders(read: EncodedBatch, times: Indices) -> Indices:
    """Move each order's lines to the time of its first, and number the orders that then share a time."""
    orders, placed, taken = np.zeros(len(read), np.uint8), dict[object, tuple[int, int]](), Counter[object]()
    for entry in (entry for entry, order_id in enumerate(read.order_ids) if order_id):
        user, time = read.users.item(entry), times.item(entry)
        if (
            key := (user, read.order_ids[entry], read.types.item(entry), read.values[entry] < 0)
        ) not in placed:
            placed[key] = time, taken[user, time] % 256
            taken[user, time] += 1
        times[entry], orders[entry] = placed[key]
    return orders


def _key(user_id: str) -> int:
    """Stand in for the store's key, which is the same in every part of a table."""
    return abs(hash(user_id))


def _sorted(numbered: list[str], numbers: Indices) -> tuple[Array, Indices]:
    """Return the ids in order, and the numbers changed to match."""
    ids = np.array(numbered, object)
    order = np.argsort(ids)
    return ids[order], np.argsort(order)[numbers]
