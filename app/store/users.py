"""Users, their revisions and their histories. Most reads are on a request's path, so they skip SQLAlchemy."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, overload

import sqlalchemy as sa

from app.store.database import Repository
from app.store.histories import (
    MAX_LATER_EVENTS,
    Bookmark,
    History,
    LaterEvents,
    to_histories,
    to_later_events,
)
from app.store.tables import users
from app.store.user_writes import remove_user
from app.store.writes import execute_write

NO_HISTORY = 0  # the revision of a user with neither ratings nor events
NO_LIMIT = 2**31


class Freshness(NamedTuple):
    """The current revisions of a user and of the catalogue. What was cached under them is still valid."""

    user_revision: int
    catalogue_revision: int


class UserRepository(Repository):
    def freshness(self, user_id: str) -> Freshness:
        """Read both revisions in one indexed statement. It sees every write acknowledged before the call."""
        ((revision, catalogue_revision),) = self._database.fetch(
            "SELECT (SELECT revision FROM users WHERE id = ?), catalogue_revision FROM ledger", user_id
        )
        return Freshness(revision or NO_HISTORY, catalogue_revision)

    async def freshness_of(self, user_ids: Sequence[str]) -> list[Freshness]:
        """Read the `freshness` of up to about a thousand users in one statement, in their order."""
        placeholders = ", ".join("?" * len(user_ids)) or "NULL"
        rows = await self._database.fetch_async(
            "SELECT users.id, users.revision, catalogue_revision"
            f" FROM ledger LEFT JOIN users ON users.id IN ({placeholders})",
            *user_ids,
        )
        revisions = {row[0]: row[1] for row in rows}
        return [Freshness(revisions.get(user_id, NO_HISTORY), rows[0][2]) for user_id in user_ids]

    @overload
    def history(self, user_id: str) -> History: ...

    @overload
    def history(self, user_id: str, at_most: int) -> History | None: ...

    def history(self, user_id: str, at_most: int = NO_LIMIT) -> History | None:
        """Read a user's history. Returns None if its size is above `at_most`, which bounds the time."""
        history = self.histories([user_id], at_most + 1).get(user_id, History(NO_HISTORY, (), ()))
        return history if history.size <= at_most else None

    def histories(self, user_ids: Sequence[str], limit: int = NO_LIMIT) -> dict[str, History]:
        """Read the histories of up to a few hundred users. Unknown users are left out.

        Each has up to `limit` ratings, and the latest `limit` events.
        """
        return to_histories(self._database.histories(user_ids, limit))

    async def short_histories(self, user_ids: Sequence[str], at_most: int) -> dict[str, History]:
        """Read the histories of those of the users who have from 1 to `at_most` ratings and events."""
        found = to_histories(await self._database.histories_async(user_ids, at_most + 1))
        return {user_id: history for user_id, history in found.items() if history.size <= at_most}

    def later_events(self, bookmarks: Mapping[str, Bookmark]) -> dict[str, LaterEvents]:
        """Read each user's events after their bookmark. Those who have changed otherwise are left out."""
        after = {user_id: bookmark.time for user_id, bookmark in bookmarks.items()}
        return to_later_events(self._database.later_events(after, MAX_LATER_EVENTS), bookmarks)

    async def later_events_async(self, bookmarks: Mapping[str, Bookmark]) -> dict[str, LaterEvents]:
        """As `later_events`, but waits for the network without a thread."""
        after = {user_id: bookmark.time for user_id, bookmark in bookmarks.items()}
        return to_later_events(await self._database.later_events_async(after, MAX_LATER_EVENTS), bookmarks)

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
        return execute_write(self._database, lambda transaction: remove_user(transaction, user_id)) > 0
