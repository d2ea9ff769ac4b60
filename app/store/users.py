"""What serving asks about users. The reads are on every request's path, so they skip SQLAlchemy."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple, overload

import sqlalchemy as sa

from app.store.database import Database
from app.store.ledger import changing
from app.store.removal import remove_ratings
from app.store.tables import ratings, users

NO_RATINGS = 0  # the revision of a user without ratings
ANY_NUMBER = 2**31
ENTRY = "users.revision, (SELECT id FROM items WHERE key = item_key), rating"
THEIR_RATINGS = "users JOIN ratings ON user_key = users.key WHERE users.id"


class Freshness(NamedTuple):
    """What is cached under these revisions is still true."""

    user_revision: int
    catalogue_revision: int


class History(NamedTuple):
    """A user's ratings, in no order, and the revision at which they stood so."""

    revision: int
    item_ids: Sequence[str]
    ratings: Sequence[float]


class UserRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def freshness(self, user_id: str) -> Freshness:
        """Both revisions by one indexed statement. It sees every write acknowledged before the call."""
        ((revision, catalogue_revision),) = self._database.fetch(
            "SELECT (SELECT revision FROM users WHERE id = ?), catalogue_revision FROM ledger", user_id
        )
        return Freshness(revision or NO_RATINGS, catalogue_revision)

    async def freshness_of(self, user_ids: Sequence[str]) -> list[Freshness]:
        """As `freshness`, for the users of up to some thousand requests at once."""
        rows = await self._database.fetch_async(
            "SELECT users.id, users.revision, catalogue_revision"
            f" FROM ledger LEFT JOIN users ON users.id IN ({_marks(user_ids)})",
            *user_ids,
        )
        revisions = {row[0]: row[1] for row in rows}
        return [Freshness(revisions.get(user_id, NO_RATINGS), rows[0][2]) for user_id in user_ids]

    @overload
    def history(self, user_id: str) -> History: ...

    @overload
    def history(self, user_id: str, at_most: int) -> History | None: ...

    def history(self, user_id: str, at_most: int = ANY_NUMBER) -> History | None:
        """None if the user has more than `at_most` ratings, which bounds the time that this takes."""
        rows = self._database.fetch(f"SELECT {ENTRY} FROM {THEIR_RATINGS} = ? LIMIT ?", user_id, at_most + 1)
        if len(rows) > at_most:
            return None
        return _history(rows) if rows else History(NO_RATINGS, (), ())

    def histories(self, user_ids: Sequence[str]) -> dict[str, History]:
        """The histories of those of the users who exist, by one statement: for some hundred at a time."""
        rows = self._database.fetch(
            f"SELECT {ENTRY}, users.id FROM {THEIR_RATINGS} IN ({_marks(user_ids)}) ORDER BY users.id",
            *user_ids,
        )
        return {user_id: _history(theirs) for user_id, theirs in groupby(rows, itemgetter(3))}

    def revisions(self, user_ids: Sequence[str]) -> dict[str, int]:
        """The revisions of those of the users who exist."""
        query = sa.select(users.c.id, users.c.revision).where(self._database.among(users.c.id, user_ids))
        with self._database.reading() as connection:
            return dict(connection.execute(query).all())

    def ids(self, after: str = "", limit: int = 1000) -> list[str]:
        """The next user ids in order."""
        rows = self._database.fetch("SELECT id FROM users WHERE id > ? ORDER BY id LIMIT ?", after, limit)
        return [row[0] for row in rows]

    def delete(self, user_id: str) -> bool:
        """Erase the user with all their ratings, and say whether there was one."""
        user = sa.select(users.c["key"]).where(users.c.id == user_id).scalar_subquery()
        with changing(self._database) as change:
            return remove_ratings(change, ratings.c.user_key == user) > 0


def _marks(values: Sequence[str]) -> str:
    return ", ".join("?" * len(values)) or "NULL"


def _history(rows: Iterable[Sequence[Any]]) -> History:
    revisions, item_ids, values, *_ = zip(*rows, strict=True)
    return History(revisions[0], item_ids, values)
