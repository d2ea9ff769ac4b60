"""Users, their revisions and their histories. Most reads are on a request's path, so they skip SQLAlchemy."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, overload

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.store.database import Repository
from app.store.tables import key_of, ratings, users
from app.store.writes import Transaction, write_transaction

NO_RATINGS = 0  # the revision of a user without ratings
NO_LIMIT = 2**31


class Freshness(NamedTuple):
    """The current revisions of a user and of the catalogue. What was cached under them is still valid."""

    user_revision: int
    catalogue_revision: int


class History(NamedTuple):
    """A user's ratings, in no order, and the user's revision when they were read."""

    revision: int
    item_ids: Sequence[str]
    ratings: Sequence[float]


class UserRepository(Repository):
    def freshness(self, user_id: str) -> Freshness:
        """Read both revisions in one indexed statement. It sees every write acknowledged before the call."""
        ((revision, catalogue_revision),) = self._database.fetch(
            "SELECT (SELECT revision FROM users WHERE id = ?), catalogue_revision FROM ledger", user_id
        )
        return Freshness(revision or NO_RATINGS, catalogue_revision)

    async def freshness_of(self, user_ids: Sequence[str]) -> list[Freshness]:
        """Read the `freshness` of up to about a thousand users in one statement, in their order."""
        placeholders = ", ".join("?" * len(user_ids)) or "NULL"
        rows = await self._database.fetch_async(
            "SELECT users.id, users.revision, catalogue_revision"
            f" FROM ledger LEFT JOIN users ON users.id IN ({placeholders})",
            *user_ids,
        )
        revisions = {row[0]: row[1] for row in rows}
        return [Freshness(revisions.get(user_id, NO_RATINGS), rows[0][2]) for user_id in user_ids]

    @overload
    def history(self, user_id: str) -> History: ...

    @overload
    def history(self, user_id: str, at_most: int) -> History | None: ...

    def history(self, user_id: str, at_most: int = NO_LIMIT) -> History | None:
        """Read a user's ratings. Returns None if there are more than `at_most`, which bounds the time."""
        history = self.histories([user_id], at_most + 1).get(user_id, History(NO_RATINGS, (), ()))
        return history if len(history.ratings) <= at_most else None

    def histories(self, user_ids: Sequence[str], limit: int = NO_LIMIT) -> dict[str, History]:
        """Read up to `limit` ratings of each of up to a few hundred users. Unknown users are left out."""
        return _histories(self._database.user_ratings(user_ids, limit))

    async def short_histories(self, user_ids: Sequence[str], at_most: int) -> dict[str, History]:
        """Read the histories of those of the users who have from 1 to `at_most` ratings."""
        found = _histories(await self._database.user_ratings_async(user_ids, at_most + 1))
        return {user_id: history for user_id, history in found.items() if len(history.ratings) <= at_most}

    def revisions(self, user_ids: Sequence[str]) -> dict[str, int]:
        """Read the revisions of these users. Unknown users are left out."""
        query = sa.select(users.c.id, users.c.revision).where(self._database.is_in(users.c.id, user_ids))
        with self._database.begin_read() as connection:
            return dict(connection.execute(query).all())

    def ids(self, after: str = "", limit: int = 1000) -> list[str]:
        """Return up to `limit` user ids that sort after `after`, in order."""
        rows = self._database.fetch("SELECT id FROM users WHERE id > ? ORDER BY id LIMIT ?", after, limit)
        return [row[0] for row in rows]

    def delete(self, user_id: str) -> bool:
        """Erase the user with all their ratings, and say whether there was one."""
        with write_transaction(self._database) as transaction:
            return remove_ratings(transaction, ratings.c.user_key == key_of(users, user_id)) > 0


def _histories(rows: Iterable[Sequence[Any]]) -> dict[str, History]:
    return {user_id: History(revision, ids.split("\n"), values) for user_id, revision, ids, values in rows}


def user_keys(transaction: Transaction, ids: Sequence[str]) -> tuple[NDArray[np.int64], int]:
    """Create the users that are new, and return what `Transaction.get_or_create_keys` does."""
    keys, first_new = transaction.get_or_create_keys(users, ids)
    transaction.counters.users += int((keys >= first_new).sum())
    return keys, first_new


def remove_ratings(transaction: Transaction, condition: sa.ColumnElement[bool]) -> int:
    """Delete ratings and return their number. Their users get a new revision, or go if they have no more."""
    connection, counters = transaction.connection, transaction.counters
    removed = connection.scalars(sa.select(ratings.c.user_key).where(condition)).all()
    if removed:
        connection.execute(ratings.delete().where(condition))
        raters = transaction.database.is_in(users.c["key"], sorted(set(removed)))
        has_ratings = sa.exists().where(ratings.c.user_key == users.c["key"])
        counters.users -= connection.execute(users.delete().where(raters, ~has_ratings)).rowcount
        connection.execute(users.update().where(raters).values(revision=counters.revision))
        counters.ratings -= len(removed)
        counters.changes += len(removed)
    return len(removed)
