"""Merging arrivals into the stored ratings: one rating per user and item, and the later one stands."""

from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.store import tables
from app.store.arrivals import NO_TIME, Arrivals
from app.store.keys import item_keys, user_keys
from app.store.ledger import Change

STANDING = np.dtype([("rating", np.float64), ("time", np.int64)])


def merge(change: Change, arrivals: Arrivals) -> NDArray[np.bool_]:
    """Store the arrivals as if one by one, and return which were outdated."""
    users, first_new_user = user_keys(change, arrivals.user_ids)
    items, first_new_item = item_keys(change, arrivals.item_ids)
    pairs, first, slots = np.unique(
        users[arrivals.users] << 32 | items[arrivals.items], return_index=True, return_inverse=True
    )
    of_user, of_item = pairs >> 32, pairs & 0xFFFFFFFF
    known_user = of_user < first_new_user

    before = _stored(change, pairs, known_user & (of_item < first_new_item))
    after = before.copy()
    outdated = _apply(arrivals, first, slots, after, change.time)

    new, altered = before["time"] == NO_TIME, before["rating"] != after["rating"]
    columns = {"user_key": of_user, "item_key": of_item, "rating": after["rating"], "rated_at": after["time"]}
    for write, chosen in (change.database.insert, new), (change.database.replace, ~new & (before != after)):
        if chosen.any():
            write(
                change.connection, tables.ratings, {name: v[chosen].tolist() for name, v in columns.items()}
            )
    _revise(change, np.unique(of_user[altered & known_user]).tolist())
    change.ledger.ratings += int(new.sum())
    change.ledger.changes += int(altered.sum())
    return outdated


def _stored(change: Change, pairs: NDArray[np.int64], possible: NDArray[np.bool_]) -> NDArray[np.void]:
    stored = np.full(len(pairs), np.array((np.nan, NO_TIME), STANDING))
    if possible.any() and (
        rows := change.database.stored_ratings(change.connection, pairs[possible].tolist())
    ):
        found, ratings, times = zip(*rows, strict=True)
        slots = np.searchsorted(pairs, found)
        stored["rating"][slots], stored["time"][slots] = ratings, times
    return stored


def _apply(
    arrivals: Arrivals, first: NDArray[Any], slots: NDArray[Any], standing: NDArray[np.void], now: int
) -> NDArray[np.bool_]:
    """Let each arrival replace what stands in its pair's slot, unless it is dated earlier."""
    undated = arrivals.times == NO_TIME
    times = np.where(undated, now, arrivals.times)
    standing_ratings, standing_times = standing["rating"], standing["time"]

    # Each pair's first arrival can be judged at once; only repeats have to take turns.
    winners = first[undated[first] | (times[first] >= standing_times)]
    standing_ratings[slots[winners]], standing_times[slots[winners]] = (
        arrivals.ratings[winners],
        times[winners],
    )
    outdated = np.ones(len(arrivals), np.bool_)
    outdated[winners] = False
    for repeat in np.delete(np.arange(len(arrivals)), first).tolist():
        slot = slots[repeat]
        if undated[repeat] or times[repeat] >= standing_times[slot]:
            standing_ratings[slot], standing_times[slot] = arrivals.ratings[repeat], times[repeat]
            outdated[repeat] = False
    return outdated


def _revise(change: Change, keys: list[int]) -> None:
    if keys:
        users, revision = tables.users, change.ledger.revision
        theirs = change.database.among(users.c["key"], keys)
        change.connection.execute(
            sa.update(users).where(theirs, users.c.revision != revision).values(revision=revision)
        )
