"""Incoming ratings as arrays, in parts of bounded size."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

from app.records import RatingBatch

PART_ROWS = 200_000
NO_TIME = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Arrivals:
    """Ratings in order of arrival. `users` and `items` are positions in the lists of distinct ids."""

    user_ids: list[str]
    item_ids: list[str]
    users: NDArray[np.int32]
    items: NDArray[np.int32]
    ratings: NDArray[np.float64]
    times: NDArray[np.int64]  # NO_TIME where the sender gave none

    def __len__(self) -> int:
        return len(self.ratings)


def arrivals_of(batches: Iterable[RatingBatch]) -> Iterator[Arrivals]:
    remaining = (batch for batch in batches if len(batch))
    while part := _next_part(remaining):
        yield part


def _next_part(batches: Iterator[RatingBatch]) -> Arrivals | None:
    users: dict[str, int] = defaultdict(count().__next__)
    items: dict[str, int] = defaultdict(count().__next__)
    pieces, rows = [], 0
    for batch in batches:
        ratings = np.asarray(batch.ratings, np.float64)
        pieces.append(
            (_positions(batch.user_ids, users), _positions(batch.item_ids, items), ratings, _times(batch))
        )
        rows += len(batch)
        if rows >= PART_ROWS:
            break
    return (
        Arrivals(list(users), list(items), *map(np.concatenate, zip(*pieces, strict=True))) if rows else None
    )


def _positions(ids: Sequence[str], seen: dict[str, int]) -> NDArray[np.int32]:
    return np.fromiter(map(seen.__getitem__, ids), np.int32, len(ids))


def _times(batch: RatingBatch) -> NDArray[np.int64]:
    return np.array([NO_TIME if time is None else time for time in batch.timestamps], np.int64)
