"""Ratings held in memory, in place of the store."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, count, pairwise

import numpy as np

from app.records import RatingBatch
from app.store import History
from app.training.data import TrainingData
from app.values import now
from solver import Ratings
from solver.arrays import Array, Floats, Indices

REVISION = 1  # of every user: nothing changes here


@dataclass(frozen=True)
class RatingTable:
    """`user_ids[rows[n]]` gave `item_ids[cols[n]]` the rating `values[n]`.

    The ids are sorted and all in use, and the entries are sorted by row.
    """

    user_ids: Array
    item_ids: Array
    rows: Indices
    cols: Indices
    values: Floats

    @classmethod
    def of(cls, batches: Iterable[RatingBatch], merge: bool = True) -> "RatingTable":
        """Read the batches. With `merge`, only the latest rating of a pair is kept, as in the store."""
        users: dict[str, int] = defaultdict(count().__next__)
        items: dict[str, int] = defaultdict(count().__next__)
        arrival = now()
        parts = [
            (
                np.array([users[name] for name in batch.user_ids], np.int32),
                np.array([items[name] for name in batch.item_ids], np.int32),
                np.array(batch.ratings, np.float64),
                np.array([arrival if time is None else time for time in batch.timestamps], np.int64),
            )
            for batch in chain([RatingBatch([], [], [], [])], batches)
        ]
        rows, cols, values, times = (np.concatenate(part) for part in zip(*parts, strict=True))
        (user_ids, rows), (item_ids, cols) = _sorted(users, rows), _sorted(items, cols)
        order = np.lexsort((times, cols, rows))
        if merge:
            pairs = rows[order] * len(item_ids) + cols[order]
            order = order[np.diff(pairs, append=-1) != 0]
        return cls(user_ids, item_ids, rows[order], cols[order], values[order])

    def __len__(self) -> int:
        return len(self.values)

    def select(self, keep: Array) -> "RatingTable":
        users, rows = np.unique(self.rows[keep], return_inverse=True)
        items, cols = np.unique(self.cols[keep], return_inverse=True)
        return RatingTable(self.user_ids[users], self.item_ids[items], rows, cols, self.values[keep])

    def split(self, share: float, seed: int = 0) -> tuple["RatingTable", "RatingTable"]:
        """Split into the rest and a random `share` of the ratings."""
        chosen = np.random.default_rng(seed).permutation(len(self)) < round(share * len(self))
        return self.select(~chosen), self.select(chosen)

    def histories(self) -> Iterator[tuple[str, History]]:
        """Yield each user's ratings, which together are the table's, in its order."""
        bounds = np.searchsorted(self.rows, np.arange(len(self.user_ids) + 1))
        for user_id, (start, stop) in zip(self.user_ids, pairwise(bounds), strict=True):
            item_ids = self.item_ids[self.cols[start:stop]].tolist()
            yield user_id, History(REVISION, item_ids, self.values[start:stop].tolist())

    def training_data(self) -> TrainingData:
        shape = len(self.user_ids), len(self.item_ids)
        ratings = Ratings.from_entries(self.rows, self.cols, self.values, shape)
        revisions = np.full(shape[0], REVISION, np.int64)
        return TrainingData(self.user_ids.tolist(), self.item_ids.tolist(), revisions, ratings)


def _sorted(numbered: dict[str, int], numbers: Indices) -> tuple[Array, Indices]:
    """Return the ids in order, and the numbers changed to match."""
    ids = np.array(list(numbered), object)
    order = np.argsort(ids)
    return ids[order], np.argsort(order)[numbers]
