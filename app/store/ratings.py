"""Writing, listing, deleting and exporting ratings."""

from collections.abc import Generator, Iterable, Sequence
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.errors import NotFound
from app.progress import Progress, no_progress
from app.records import RatingBatch
from app.store.buckets import open_buckets
from app.store.database import Repository
from app.store.pages import Page, decode_cursor, make_page
from app.store.rating_writes import encode_batches, store_ratings
from app.store.tables import items, key_of, ratings, users
from app.store.user_writes import lock_users, remove_ratings
from app.store.writes import ImportCounts, Transaction, execute_write, import_transaction, write_unblocked

EXPORT_ROWS = 10_000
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
        return self.write_each([batch])[0]

    def write_each(self, batches: Sequence[RatingBatch]) -> list[WriteCounts]:
        """Store the batches in order, in one transaction, and return the counts of each."""
        return execute_write(self._database, partial(_write_batches, batches))

    async def write_unblocked(self, batches: Sequence[RatingBatch]) -> Sequence[WriteCounts | None]:
        """As `write_each`, but leave out a batch that would have to wait, and return None for it."""
        return await write_unblocked(self._database, batches, _write_batches)

    def import_batches(
        self, batches: Iterable[RatingBatch], progress: Progress = no_progress
    ) -> ImportCounts:
        """Store all batches or nothing, in constant memory. All are read before the turn is taken."""
        with (
            import_transaction(self._database, encode_batches(batches)) as (transaction, total, parts),
            open_buckets(np.int64, total) as seen,
        ):
            done = outdated = 0
            for part in parts:
                is_outdated, pairs = store_ratings(transaction, part)
                seen.add(pairs, pairs >> 32)
                done, outdated = done + len(part), outdated + int(is_outdated.sum())
                progress(done / total, "storing")
            return ImportCounts(total, outdated, total - seen.count_distinct())

    def page(
        self,
        *,
        user_id: str | None = None,
        item_id: str | None = None,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[Rating]:
        """List ratings in order of user id, then item id. `cursor` is the last page's `next_cursor`."""
        query = (_BY_USER if item_id is None else _BY_ITEM.where(items.c.id == item_id)).limit(limit + 1)
        if user_id is not None:
            query = query.where(users.c.id == user_id)
        if cursor:
            last_user, last_item = decode_cursor(cursor, 2)
            query = query.where(users.c.id >= last_user, (users.c.id > last_user) | (items.c.id > last_item))
        with self._database.begin_read() as connection:
            found = [Rating(*row) for row in connection.execute(query)]
        return make_page(found, limit, lambda rating: (rating.user_id, rating.item_id))

    def delete(self, user_id: str, item_id: str) -> None:
        user, item = key_of(users, user_id), key_of(items, item_id)
        chosen = (ratings.c.user_key == user) & (ratings.c.item_key == item)

        def remove(transaction: Transaction) -> None:
            if not (lock_users(transaction, [user_id]) and remove_ratings(transaction, chosen)):
                raise NotFound(f'User "{user_id}" has no rating of item "{item_id}". Check both ids.')

        execute_write(self._database, remove)

    def export(self) -> Generator[RatingBatch, None, None]:
        """Yield all ratings as of one moment, in `page`'s order. Close the generator if it is left early."""
        with (
            self._database.begin_read(long=True) as connection,
            connection.execute(_BY_USER.execution_options(yield_per=EXPORT_ROWS)) as result,
        ):
            for rows in result.partitions():
                yield RatingBatch(*zip(*rows, strict=True))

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


def _write_batches(batches: Sequence[RatingBatch], transaction: Transaction) -> list[WriteCounts]:
    outdated = iter(
        [flag for part in encode_batches(batches) for flag in store_ratings(transaction, part)[0].tolist()]
    )
    return [WriteCounts(len(batch), sum(islice(outdated, len(batch)))) for batch in batches]
