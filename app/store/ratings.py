"""Writing, listing, deleting and exporting ratings. A user has one rating of an item, and the later wins."""

from collections.abc import Generator, Iterable, Sequence
from functools import partial
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.domain.errors import NotFound
from app.domain.records import RatingBatch
from app.domain.values import (
    CLOCK_SLACK,
    EARLIEST_TIMESTAMP,
    UNDATED,
    date_or_arrival,
    is_dated,
    latest_credible,
)
from app.runtime.progress import Progress, no_progress
from app.store import tables
from app.store.batches import (
    NO_TIME,
    EncodedBatch,
    ImportCounts,
    encode,
    encode_in_parts,
    import_transaction,
    open_buckets,
)
from app.store.database import Repository
from app.store.day_totals import ALL_ITEMS, RATING
from app.store.item_keys import item_keys
from app.store.item_paging import find_item
from app.store.pages import Page, decode_cursor, make_page
from app.store.row_locks import lock_rows
from app.store.tables import items, key_of, ratings, users
from app.store.user_writes import invalidate_bookmarks, lock_users, remove_ratings, stamp_users, user_keys
from app.store.writes import Transaction, execute_write, write_together

SAMPLE_RUNS = 100

_COLUMNS = sa.select(users.c.id, items.c.id, ratings.c.rating, ratings.c.rated_at).order_by(
    users.c.id, items.c.id
)
_BY_ITEM = _COLUMNS.select_from(users.join(ratings).join(items))
# Adding 0 leaves the planner one join order: users by id. SQLite would else sort all ratings for each page.
_BY_USER = _COLUMNS.select_from(
    users.join(ratings, ratings.c.user_key == users.c["key"] + 0).join(
        items, items.c["key"] == ratings.c.item_key + 0
    )
)

RATING_AND_TIME = np.dtype([("rating", np.float64), ("time", np.int64)])


class Rating(NamedTuple):
    user_id: str
    item_id: str
    rating: float
    timestamp: int


class WriteCounts(NamedTuple):
    accepted: int  # every entry, outdated or not
    outdated: int


class RatingRepository(Repository):
    def write(self, batch: RatingBatch) -> WriteCounts:
        """Store the whole batch or nothing. It is on disk when this returns."""
        return execute_write(self._database, partial(_write_batches, [batch]))[0]

    def write_together(self, batches: Sequence[RatingBatch]) -> list[WriteCounts | None]:
        """Store the batches in order, with one commit. One whose result is None is left to `write`."""
        return write_together(self._database, batches, _write_batches)

    def import_batches(
        self, batches: Iterable[RatingBatch], progress: Progress = no_progress
    ) -> ImportCounts:
        """Store all batches or nothing, in constant memory. All are read before the global lock is taken."""
        with (
            import_transaction(self._database, encode_in_parts(batches)) as (transaction, total, parts),
            open_buckets(total) as seen,
        ):
            done = outdated = undated = 0
            for part in parts:
                is_outdated, pairs = store_ratings(transaction, part, UNDATED)
                undated += int(np.count_nonzero(part.times == NO_TIME))
                seen.add(pairs >> 32, pairs)
                done, outdated = done + len(part), outdated + int(is_outdated.sum())
                progress(done / total, "storing")
            repeated = total - seen.count_distinct()
            return ImportCounts(total, outdated, repeated, undated, new=transaction.added.ratings)

    def page(
        self,
        *,
        user_id: str | None = None,
        item_id: str | None = None,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[Rating]:
        """List ratings in order of user id, then item id. `cursor` is the last page's `next_cursor`."""
        conditions = [] if user_id is None else [users.c.id == user_id]
        if cursor:
            last_user, last_item = decode_cursor(cursor, 2)
            conditions += users.c.id >= last_user, (users.c.id > last_user) | (items.c.id > last_item)
        with self._database.begin_read() as connection:
            query = _BY_USER
            if item_id is not None:
                key, is_common, _ = find_item(connection, ratings, item_id, limit)
                query = (_BY_USER if is_common else _BY_ITEM).where(ratings.c.item_key == key)
            rows = connection.execute(query.where(*conditions).limit(limit + 1))
            found = [Rating(row[0], row[1], row[2], date_or_arrival(row[3])) for row in rows]
        return make_page(found, limit, lambda rating: (rating.user_id, rating.item_id))

    def delete(self, user_id: str, item_id: str) -> None:
        user, item = key_of(users, user_id), key_of(items, item_id)
        chosen = (ratings.c.user_key == user) & (ratings.c.item_key == item)

        def remove(transaction: Transaction) -> None:
            if not (lock_users(transaction, [user_id]) and remove_ratings(transaction, chosen)):
                raise NotFound(f'User "{user_id}" has no rating of item "{item_id}". Check both ids.')

        execute_write(self._database, remove)

    def export(self, user_id: str | None = None) -> Generator[RatingBatch, None, None]:
        """Yield all ratings, or a user's, as of one moment and in `page`'s order. Close it if left early."""
        return self._export(_BY_USER if user_id is None else _BY_USER.where(users.c.id == user_id), _to_batch)

    def sample(self, size: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Read all ratings, or about `size` in runs spread over the users, as user keys and values."""
        ((count, first_key, last_key),) = self._database.fetch(
            "SELECT ratings, (SELECT min(key) FROM users), (SELECT max(key) FROM users) FROM ledger"
        )
        runs = 1 if count <= size else min(SAMPLE_RUNS, last_key - first_key + 1)
        bounds = np.linspace(first_key or 0, (last_key or 0) + 1, runs + 1, dtype=np.int64).tolist()
        query = "SELECT user_key, rating FROM ratings WHERE user_key >= ? AND user_key < ? ORDER BY 1 LIMIT ?"
        rows = (row for span in pairwise(bounds) for row in self._database.fetch(query, *span, size // runs))
        entries = np.fromiter(rows, [("user", np.int64), ("rating", np.float64)])
        return entries["user"], entries["rating"]

    def bounds(self) -> list[float]:
        """Return two values that no rating is below or above, or none. They may be of removed ratings."""
        query = "SELECT min(lowest), max(highest) FROM day_totals WHERE item_key = ? AND kind = ?"
        return [each for each in self._database.fetch(query, ALL_ITEMS, RATING)[0] if each is not None]


def _to_batch(rows: Sequence[Any]) -> RatingBatch:
    user_ids, item_ids, values, times = zip(*rows, strict=True)
    return RatingBatch(user_ids, item_ids, values, [time if is_dated(time) else None for time in times])


def _write_batches(batches: Sequence[RatingBatch], transaction: Transaction) -> list[WriteCounts]:
    encoded = encode(batches)
    outdated = iter(store_ratings(transaction, encoded)[0].tolist() if encoded else ())
    return [WriteCounts(len(batch), sum(islice(outdated, len(batch)))) for batch in batches]


def store_ratings(
    transaction: Transaction, batch: EncodedBatch, shift: int = 0
) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """Store the ratings as if one by one. Returns a mask of the outdated ones, and the distinct pairs.

    An undated rating gets the time of arrival, plus the `shift`.
    """
    locked = lock_rows(transaction, batch.user_ids, batch.item_ids)
    items, is_new_item = item_keys(transaction, batch.item_ids, locked)
    users, is_new_user = user_keys(transaction, batch.user_ids, locked)
    pairs, first, slots = np.unique(
        users[batch.users] << 32 | items[batch.items], return_index=True, return_inverse=True
    )
    user_of, item_of = pairs >> 32, pairs & 0xFFFFFFFF
    known_user = ~is_new_user[batch.users[first]]

    before = _read_stored(transaction, pairs, known_user & ~is_new_item[batch.items[first]])
    after = before.copy()
    outdated = _keep_latest(batch, first, slots, after, transaction.time + shift)
    # A time in the future would outdate the rating's correction, and all that the user does meanwhile.
    after["time"][after["time"] > latest_credible(transaction.time)] = transaction.time - CLOCK_SLACK
    is_reimported = (after["time"] < EARLIEST_TIMESTAMP) & (after["rating"] == before["rating"])
    after["time"][is_reimported] = before["time"][is_reimported]

    new, altered = before["time"] == NO_TIME, before["rating"] != after["rating"]
    columns = {"user_key": user_of, "item_key": item_of, "rating": after["rating"], "rated_at": after["time"]}
    replaced = ~new & (before != after)
    for write, mask in (transaction.insert, new), (transaction.upsert, replaced):
        if mask.any():
            write(tables.ratings, {name: values[mask].tolist() for name, values in columns.items()})
    stamp_users(transaction, np.unique(user_of[altered & known_user]).tolist())
    # Sending the same rating again moves only its time, which does not count as a change.
    invalidate_bookmarks(transaction, np.unique(user_of[~altered & replaced]).tolist())
    for state, mask, sign in (before, replaced, -1), (after, new | replaced, 1):
        kinds = np.full(np.count_nonzero(mask), RATING)
        transaction.added.days.count(item_of[mask], kinds, state["time"][mask], state["rating"][mask], sign)
    transaction.added.ratings += int(new.sum())
    transaction.added.changes += int(altered.sum())
    return outdated, pairs


def _read_stored(
    transaction: Transaction, pairs: NDArray[np.int64], may_exist: NDArray[np.bool_]
) -> NDArray[np.void]:
    """Return the stored rating and time of each pair, or NaN and NO_TIME. Only `may_exist` are looked up."""
    stored = np.full(len(pairs), np.array((np.nan, NO_TIME), RATING_AND_TIME))
    keys = [(pairs[may_exist] >> 32).tolist(), (pairs[may_exist] & 0xFFFFFFFF).tolist()]
    if may_exist.any() and (rows := transaction.look_up(tables.ratings, keys, "rating", "rated_at")):
        places, ratings, times = zip(*rows, strict=True)
        slots = np.flatnonzero(may_exist)[list(places)]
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
    current_ratings[slots[winners]] = batch.values[winners]
    current_times[slots[winners]] = times[winners]
    outdated = np.ones(len(batch), np.bool_)
    outdated[winners] = False
    for repeat in np.delete(np.arange(len(batch)), first).tolist():
        slot = slots[repeat]
        if undated[repeat] or times[repeat] >= current_times[slot]:
            current_ratings[slot], current_times[slot] = batch.values[repeat], times[repeat]
            outdated[repeat] = False
    return outdated
