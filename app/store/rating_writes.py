"""Stores incoming ratings. A user has one rating of an item, and the later one wins."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.records import RatingBatch
from app.store import tables
from app.store.items import item_keys
from app.store.user_writes import invalidate_bookmarks, stamp_users, user_keys
from app.store.writes import Transaction

PART_ROWS = 200_000
NO_TIME = np.iinfo(np.int64).min
RATING_AND_TIME = np.dtype([("rating", np.float64), ("time", np.int64)])


@dataclass(frozen=True)
class EncodedBatch:
    """Ratings as arrays, in order of arrival. `users` and `items` index the lists of distinct ids."""

    user_ids: list[str]
    item_ids: list[str]
    users: NDArray[np.int32]
    items: NDArray[np.int32]
    ratings: NDArray[np.float64]
    times: NDArray[np.int64]  # NO_TIME where the sender gave none

    def __len__(self) -> int:
        return len(self.ratings)


def encode_batches(batches: Iterable[RatingBatch]) -> Iterator[EncodedBatch]:
    """Encode batches as arrays, joined into parts of about PART_ROWS ratings."""
    remaining = (batch for batch in batches if len(batch))
    while part := _next_part(remaining):
        yield part


def _next_part(batches: Iterator[RatingBatch]) -> EncodedBatch | None:
    users: dict[str, int] = defaultdict(count().__next__)
    items: dict[str, int] = defaultdict(count().__next__)
    pieces, rows = [], 0
    for batch in batches:
        ids = encode_ids(batch.user_ids, users), encode_ids(batch.item_ids, items)
        pieces.append((*ids, np.asarray(batch.ratings, np.float64), encode_times(batch.timestamps)))
        rows += len(batch)
        if rows >= PART_ROWS:
            break
    columns = map(np.concatenate, zip(*pieces, strict=True))
    return EncodedBatch(list(users), list(items), *columns) if rows else None


def encode_ids(ids: Sequence[str], seen: dict[str, int]) -> NDArray[np.int32]:
    return np.fromiter(map(seen.__getitem__, ids), np.int32, len(ids))


def encode_times(timestamps: Sequence[int | None]) -> NDArray[np.int64]:
    return np.array([NO_TIME if time is None else time for time in timestamps], np.int64)


def store_ratings(
    transaction: Transaction, batch: EncodedBatch
) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """Store the ratings as if one by one. Returns a mask of the outdated ones, and the distinct pairs."""
    items, is_new_item = item_keys(transaction, batch.item_ids)
    users, is_new_user = user_keys(transaction, batch.user_ids)
    pairs, first, slots = np.unique(
        users[batch.users] << 32 | items[batch.items], return_index=True, return_inverse=True
    )
    user_of, item_of = pairs >> 32, pairs & 0xFFFFFFFF
    known_user = ~is_new_user[batch.users[first]]

    before = _read_stored(transaction, pairs, known_user & ~is_new_item[batch.items[first]])
    after = before.copy()
    outdated = _keep_latest(batch, first, slots, after, transaction.time)

    new, altered = before["time"] == NO_TIME, before["rating"] != after["rating"]
    columns = {"user_key": user_of, "item_key": item_of, "rating": after["rating"], "rated_at": after["time"]}
    for write, mask in (transaction.insert, new), (transaction.upsert, ~new & (before != after)):
        if mask.any():
            write(tables.ratings, {name: values[mask].tolist() for name, values in columns.items()})
    stamp_users(transaction, np.unique(user_of[altered & known_user]).tolist())
    # Sending the same rating again moves only its time, which does not count as a change.
    invalidate_bookmarks(transaction, np.unique(user_of[~altered & (before != after)]).tolist())
    transaction.added.ratings += int(new.sum())
    transaction.added.changes += int(altered.sum())
    return outdated, pairs


def _read_stored(
    transaction: Transaction, pairs: NDArray[np.int64], may_exist: NDArray[np.bool_]
) -> NDArray[np.void]:
    """Return the stored rating and time of each pair, or NaN and NO_TIME. Only `may_exist` are looked up."""
    stored = np.full(len(pairs), np.array((np.nan, NO_TIME), RATING_AND_TIME))
    if may_exist.any() and (
        rows := transaction.database.stored_ratings(transaction.connection, pairs[may_exist].tolist())
    ):
        found, ratings, times = zip(*rows, strict=True)
        slots = np.searchsorted(pairs, found)
        stored["rating"][slots], stored["time"][slots] = ratings, times
    return stored


def _keep_latest(
    batch: EncodedBatch, first: NDArray[Any], slots: NDArray[Any], current: NDArray[np.void], now: int
) -> NDArray[np.bool_]:
    """Overwrite `current` with each rating that is not dated earlier, and return a mask of the others.

    Args:
        first: For each distinct (user, item) pair, the index of its first rating in the batch.
        slots: For each rating, the index of its pair.
        current: The stored rating and time of each pair.
        now: The time for ratings that have none.
    """
    undated = batch.times == NO_TIME
    times = np.where(undated, now, batch.times)
    current_ratings, current_times = current["rating"], current["time"]

    # The first rating of every pair is applied in one step. Only repeats of a pair need a loop.
    winners = first[undated[first] | (times[first] >= current_times)]
    current_ratings[slots[winners]] = batch.ratings[winners]
    current_times[slots[winners]] = times[winners]
    outdated = np.ones(len(batch), np.bool_)
    outdated[winners] = False
    for repeat in np.delete(np.arange(len(batch)), first).tolist():
        slot = slots[repeat]
        if undated[repeat] or times[repeat] >= current_times[slot]:
            current_ratings[slot], current_times[slot] = batch.ratings[repeat], times[repeat]
            outdated[repeat] = False
    return outdated
