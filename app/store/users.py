"""Users, their revisions and their histories. Most reads are on a request's path, so they skip SQLAlchemy."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, overload

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.store.database import Repository
from app.store.event_types import count_events
from app.store.tables import events, key_of, ratings, users
from app.store.writes import Transaction, write_transaction

NO_RATINGS = 0  # the revision of a user with neither ratings nor events
NO_LIMIT = 2**31


class Freshness(NamedTuple):
    """The current revisions of a user and of the catalogue. What was cached under them is still valid."""

    user_revision: int
    catalogue_revision: int


class History(NamedTuple):
    """A user's ratings, in no order, their events, oldest first, and their revision when these were read."""

    revision: int
    item_ids: Sequence[str]
    ratings: Sequence[float]
    rating_times: Sequence[int] = ()  # empty if they are not known
    event_item_ids: Sequence[str] = ()
    event_types: Sequence[str] = ()
    event_values: Sequence[float] = ()
    event_times: Sequence[int] = ()

    @property
    def size(self) -> int:
        return len(self.ratings) + len(self.event_values)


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
        """Read a user's history. Returns None if its size is above `at_most`, which bounds the time."""
        history = self.histories([user_id], at_most + 1).get(user_id, History(NO_RATINGS, (), ()))
        return history if history.size <= at_most else None

    def histories(self, user_ids: Sequence[str], limit: int = NO_LIMIT) -> dict[str, History]:
        """Read the histories of up to a few hundred users. Unknown users are left out.

        Each has up to `limit` ratings, and the latest `limit` events.
        """
        return _histories(self._database.histories(user_ids, limit))

    async def short_histories(self, user_ids: Sequence[str], at_most: int) -> dict[str, History]:
        """Read the histories of those of the users who have from 1 to `at_most` ratings and events."""
        found = _histories(await self._database.histories_async(user_ids, at_most + 1))
        return {user_id: history for user_id, history in found.items() if history.size <= at_most}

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
        """Erase the user with all their ratings and events, and say whether there was one."""
        with write_transaction(self._database) as transaction:
            return remove_user(transaction, user_id) > 0


def _histories(rows: Iterable[Sequence[Any]]) -> dict[str, History]:
    found = {}
    for user_id, revision, rated, stars, rated_at, met, types, values, times in rows:
        rating_columns: tuple[Any, ...] = (rated.split("\n"), stars, rated_at) if rated else ((), (), ())
        event_columns = (met.split("\n"), types.split("\n"), values, times) if met else ()
        found[user_id] = History(revision, *rating_columns, *(column[::-1] for column in event_columns))
    return found


def user_keys(transaction: Transaction, ids: Sequence[str]) -> tuple[NDArray[np.int64], int]:
    """Create the users that are new, and return what `Transaction.get_or_create_keys` does."""
    keys, first_new = transaction.get_or_create_keys(users, ids)
    transaction.counters.users += int((keys >= first_new).sum())
    return keys, first_new


def stamp_users(transaction: Transaction, keys: list[int]) -> None:
    """Give these users the transaction's revision."""
    if keys:
        revision = transaction.counters.revision
        in_keys, parameters = transaction.database.in_list(keys)
        statement = f"UPDATE users SET revision = ? WHERE revision != ? AND key {in_keys}"
        transaction.execute(statement, revision, revision, *parameters)


def remove_user(transaction: Transaction, user_id: str) -> int:
    """Delete a user's ratings and events, and so the user. Returns their number."""
    user = key_of(users, user_id)
    removed = remove_ratings(transaction, ratings.c.user_key == user)
    return removed + remove_events(transaction, events.c.user_key == user)


def remove_ratings(transaction: Transaction, condition: sa.ColumnElement[bool]) -> int:
    """Delete ratings and return their number."""
    removed = transaction.connection.scalars(sa.select(ratings.c.user_key).where(condition)).all()
    if removed:
        transaction.connection.execute(ratings.delete().where(condition))
        transaction.counters.ratings -= len(removed)
        _record_removal(transaction, set(removed), len(removed))
    return len(removed)


def remove_events(transaction: Transaction, condition: sa.ColumnElement[bool]) -> int:
    """Delete events and return their number."""
    group = events.c.user_key, events.c.type_key
    query = sa.select(*group, sa.func.count()).where(condition).group_by(*group)
    owners, by_type = set(), Counter[int]()
    for user, type_key, count in transaction.connection.execute(query):
        owners.add(user)
        by_type[type_key] += count
    if owners:
        transaction.connection.execute(events.delete().where(condition))
        count_events(transaction, {key: -count for key, count in by_type.items()})
        _record_removal(transaction, owners, by_type.total())
    return by_type.total()


def _record_removal(transaction: Transaction, owners: set[int], count: int) -> None:
    """Give the users who lost ratings or events a new revision, and delete those who have nothing left."""
    keys = sorted(owners)
    is_empty = [~sa.exists().where(table.c.user_key == users.c["key"]) for table in (ratings, events)]
    emptied = users.delete().where(transaction.database.is_in(users.c["key"], keys), *is_empty)
    transaction.counters.changes += count
    if erased := transaction.connection.execute(emptied).rowcount:
        transaction.counters.users -= erased
        transaction.counters.erased_at_change = transaction.counters.changes
    stamp_users(transaction, keys)
