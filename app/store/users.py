"""Reading, sampling, merging and erasing users. Reads that are on a request's path skip SQLAlchemy."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import orjson
import sqlalchemy as sa

from app.store.database import Repository
from app.store.histories import (
    NO_KEY,
    Bookmark,
    History,
    LaterEvents,
    read_histories,
    read_later_events,
    revision_with,
)
from app.store.members import forget
from app.store.merging import merge_users
from app.store.tables import event_types, events, items, ratings, users
from app.store.user_writes import remove_user
from app.store.writes import Counters, Transaction, execute_write

NO_HISTORY = 0  # the revision of a user with neither ratings nor events
NO_LIMIT = 2**31
MAX_SAMPLED_KEYS = 50_000


class Freshness(NamedTuple):
    """The current revisions of a user, the catalogue and the scenarios, by which they are cached."""

    user_revision: int
    catalogue_revision: int
    user_key: int = NO_KEY
    scenarios_revision: int = 0


class User(NamedTuple):
    id: str
    key: int  # by which models know them
    revision: int


class UserRepository(Repository):
    def freshness(self, user_id: str) -> Freshness:
        return self.freshness_of([user_id])[user_id]

    def freshness_of(self, user_ids: Sequence[str]) -> dict[str, Freshness]:
        """Read the revisions in one indexed statement. It sees every write acknowledged before the call."""
        waiting = self._database.inbox.events_of(user_ids)
        in_ids, parameters = self._database.in_list(user_ids)
        rows = self._database.fetch(
            "SELECT users.id, users.revision, catalogue_revision, key, scenarios_revision"
            f" FROM ledger LEFT JOIN users ON users.id {in_ids}",
            *parameters,
        )
        found = {row[0]: Freshness(*row[1:]) for row in rows}
        unknown = Freshness(NO_HISTORY, rows[0][2], NO_KEY, rows[0][4])
        for user_id, own in waiting.items():
            stored = found.get(user_id, unknown)
            found[user_id] = stored._replace(user_revision=revision_with(stored.user_revision, own))
        return {user_id: found.get(user_id, unknown) for user_id in user_ids}

    def history(self, user_id: str) -> History:
        """Read a user's history, which is empty if they are unknown."""
        return self.histories([user_id]).get(user_id, History(NO_HISTORY, (), ()))

    def histories(self, user_ids: Sequence[str], at_most: int = NO_LIMIT) -> dict[str, History]:
        """Read the histories of up to a few hundred users, if they have 1 to `at_most` ratings and events."""
        found = read_histories(self._database, user_ids, at_most + 1)
        return {user_id: history for user_id, history in found.items() if history.size <= at_most}

    def later_events(self, bookmarks: Mapping[str, Bookmark]) -> dict[str, LaterEvents]:
        """Read each user's events after their bookmark. Those who have changed otherwise are left out."""
        return read_later_events(self._database, bookmarks)

    def revisions(self, user_ids: Sequence[str]) -> dict[str, int]:
        """Read the revisions of these users. Unknown users are left out."""
        found = self.freshness_of(user_ids).items()
        return {user_id: each.user_revision for user_id, each in found if each.user_revision != NO_HISTORY}

    def with_ids(self, user_ids: Sequence[str]) -> list[User]:
        return self._find(self._database.is_in(users.c.id, user_ids))

    def with_keys(self, keys: Sequence[int]) -> list[User]:
        """Read the users who have these keys now. On SQLite, an erased user's key may be given again."""
        return self._find(self._database.is_in(users.c["key"], keys))

    def latest_at(self, item_ids: Sequence[str], limit: int) -> list[int]:
        """Return the keys of the users of the latest `limit` events for these items."""
        latest = sa.select(events.c.user_key).where(self._is_for(events, item_ids))
        # Adding 0 keeps the planner on the item's own events, and off the index of all events by time.
        with self._database.begin_read() as connection:
            return list(connection.scalars(latest.order_by((events.c.occurred_at + 0).desc()).limit(limit)))

    def keys_at(self, item_ids: Sequence[str], types: Sequence[str]) -> set[int]:
        """Return the keys of the users who have rated one of these items, or sent such an event for it."""
        is_in = self._database.is_in
        waiting = self._database.inbox.users_with(
            lambda event: event.item_id in item_ids and event.type in types and event.value >= 0
        )
        type_keys = sa.select(event_types.c["key"]).where(is_in(event_types.c.name, types))
        keys = sa.union_all(
            sa.select(ratings.c.user_key).where(self._is_for(ratings, item_ids)),
            sa.select(events.c.user_key).where(
                self._is_for(events, item_ids), events.c.sign > 0, events.c.type_key.in_(type_keys)
            ),
            sa.select(users.c["key"]).where(is_in(users.c.id, waiting)),
        ).subquery()
        # A bestseller has many, and one text takes the driver far less time than a row for each.
        listed = sa.func.aggregate_strings(sa.cast(keys.c.user_key, sa.Text), ",")
        with self._database.begin_read() as connection:
            return set(orjson.loads(f"[{connection.scalar(sa.select(listed)) or ''}]"))

    def _is_for(self, table: sa.Table, item_ids: Sequence[str]) -> sa.ColumnElement[bool]:
        return table.c.item_key.in_(
            sa.select(items.c["key"]).where(self._database.is_in(items.c.id, item_ids))
        )

    def id_if_busy(self, key: int, at_least: int) -> str | None:
        """Return the id of the user with this key, if they have at least so many events."""
        busy = sa.select(events.c.user_key).where(events.c.user_key == key).offset(max(at_least - 1, 0))
        found = self._find(users.c["key"] == busy.limit(1).scalar_subquery())
        return found[0].id if found else None

    def _find(self, condition: sa.ColumnElement[bool]) -> list[User]:
        with self._database.begin_read() as connection:
            rows = connection.execute(sa.select(*users.c["id", "key", "revision"]).where(condition))
            return [User(*row) for row in rows]

    def ids(self, after: str = "", limit: int = 1000) -> list[str]:
        """Return up to `limit` user ids that sort after `after`, in order."""
        rows = self._database.fetch("SELECT id FROM users WHERE id > ? ORDER BY id LIMIT ?", after, limit)
        return [row[0] for row in rows]

    def sample_ids(self, size: int) -> list[str]:
        """Return up to `size` user ids in random order. They are the same as long as the users are."""
        query = sa.select(users.c.id).order_by(users.c["key"])
        with self._database.begin_read() as connection:
            if (count := Counters.read(connection).users) > 4 * size:
                # Twice as many, since some keys are unused.
                stride = max(count // (2 * size), (last_key := last_user_key(connection)) // MAX_SAMPLED_KEYS)
                query = query.where(self._database.is_in(users.c["key"], sample_keys(last_key, stride)))
            found = connection.scalars(query).all()
        return [found[index] for index in np.random.default_rng(0).permutation(len(found))[:size]]

    def merge(self, user_id: str, *, into: str) -> None:
        """Give one user's ratings and events to another, as when a visitor logs in. Neither need exist."""
        execute_write(self._database, lambda transaction: merge_users(transaction, user_id, into))

    def delete(self, user_id: str) -> bool:
        """Erase the user with their ratings, events and part in results, and say whether there was one."""

        def erase(transaction: Transaction) -> bool:
            removed = remove_user(transaction, user_id)
            return forget(transaction, user_id) or removed > 0

        return execute_write(self._database, erase)


def last_user_key(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(users.c["key"]))) or 0


def sample_keys(last_key: int, stride: int, seed: int = 0) -> list[int]:
    """Pick one of every `stride` keys at random. Keys follow arrival, so old and new users are both in."""
    starts = np.arange(0, last_key + 1, stride)
    keys: list[int] = (starts + np.random.default_rng(seed).integers(stride, size=len(starts))).tolist()
    return keys
