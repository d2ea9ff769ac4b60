"""Writing, listing, deleting and exporting events."""

from collections.abc import Generator, Iterable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from app.domain.records import EventBatch
from app.domain.values import EARLIEST_TIMESTAMP, UNDATED, date_or_arrival, is_dated
from app.runtime.progress import Progress, no_progress
from app.store.batches import ImportCounts, encode_in_parts, import_transaction
from app.store.database import Repository
from app.store.event_intake import import_parts, write_batches
from app.store.item_paging import find_item, has_more_rows
from app.store.orders import with_known_buyers
from app.store.pages import Page, cursor_number, decode_cursor, make_page
from app.store.tables import IS_ID_OF_EVENT, event_ids, event_types, events, items, key_of, users
from app.store.user_writes import lock_users, remove_events, wait_for_users
from app.store.waiting_events import leave_waiting
from app.store.writes import Transaction, execute_write, write_together, write_transaction

Order = Literal["user", "latest"]

RETENTION_WAIT = 0.5  # seconds; the worker has its lease to renew, and can come back later
TIME_WALK_COST = 4  # beside a walk by user: it is tried out first, and passes every event

_ORDER = events.c.occurred_at, items.c.id, event_types.c.name, events.c.sign  # within a user
_LATEST = _ORDER[0], users.c.id, *_ORDER[1:]
_TIMESTAMP = sa.func.coalesce(events.c.stated_at, events.c.occurred_at)
_COLUMNS = sa.select(users.c.id, items.c.id, event_types.c.name, events.c.value, _TIMESTAMP).order_by(
    users.c.id, *_ORDER
)
_EVENT_ID = sa.select(sa.func.min(event_ids.c.id)).where(IS_ID_OF_EVENT).scalar_subquery()
_EXTRAS = _EVENT_ID, events.c.order_id, events.c.price
# Adding 0 leaves the planner one join order: from an index of events, or from the users in order of id.
_TYPE = event_types, event_types.c["key"] == events.c.type_key + 0
_BY_EVENT = _COLUMNS.select_from(users.join(events).join(items).join(*_TYPE))
_BY_USER = _COLUMNS.select_from(
    users.join(events, events.c.user_key == users.c["key"] + 0)
    .join(items, items.c["key"] == events.c.item_key + 0)
    .join(*_TYPE)
)


class Event(NamedTuple):
    user_id: str
    item_id: str
    type: str
    value: float
    timestamp: int
    event_id: str | None = None
    order_id: str | None = None
    price: float | None = None
    list_id: str | None = None


class EventRepository(Repository):
    def write(self, batch: EventBatch) -> int:
        """Store the whole batch or nothing, and return its length. It is on disk when this returns."""
        # With one writer at a time, a long write is the only thing not to wait for, and has an inbox.
        if not self._database.has_concurrent_writers and self.write_together([batch])[0] is not None:
            return len(batch)
        return execute_write(self._database, partial(write_batches, [batch]))[0]

    def write_together(self, batches: Sequence[EventBatch]) -> list[int | None]:
        """Store the batches in order, with one commit. One whose result is None is left to `write`."""
        results = write_together(self._database, batches, write_batches)
        if any(each is not None for each in results):
            return results
        kept = leave_waiting(self._database, batches)
        return [len(batch) if is_kept else None for batch, is_kept in zip(batches, kept, strict=True)]

    def import_batches(self, batches: Iterable[EventBatch], progress: Progress = no_progress) -> ImportCounts:
        """Store all batches or nothing, as if they were one. All are read before the global lock is taken."""
        parts = encode_in_parts(with_known_buyers(self._database, batch) for batch in batches)
        with import_transaction(self._database, parts) as (transaction, total, read_parts):
            return import_parts(transaction, read_parts, total, progress)

    def page(
        self,
        *,
        user_id: str | None = None,
        item_id: str | None = None,
        type: str | None = None,
        limit: int = 100,
        cursor: str | None = None,
        order: Order = "user",
    ) -> Page[Event]:
        """List events by user id, then time, item id and type; or else the latest first.

        `cursor` is the last page's `next_cursor`.
        """
        conditions = _conditions(None, type) + ([_after(cursor, order, user_id)] if cursor else [])
        self._database.catch_up()
        with self._database.begin_read() as connection:
            if user_id is not None:
                query = _BY_USER.where(users.c.id == user_id, *_conditions(item_id, None))
            elif item_id is not None:
                query = _of_item(connection, item_id, type, limit, cursor, order)
            else:
                query = _BY_USER if order == "user" else _BY_EVENT
            query = query.add_columns(*_EXTRAS, events.c.list_id, *_ORDER).where(*conditions)
            if order == "latest":
                query = query.order_by(None).order_by(*(column.desc() for column in _LATEST))
            rows: list[Any] = list(connection.execute(query.limit(limit + 1)))
        page = make_page(rows, limit, lambda row: (row[0], *map(str, row[-len(_ORDER) :])))
        found = [Event._make((*row[:4], date_or_arrival(row[4]), *row[5:9])) for row in page.entries]
        return Page(found, page.next_cursor)

    def delete(self, user_id: str, *, item_id: str | None = None, type: str | None = None) -> int:
        """Delete a user's events, or only those of one item or type, and return their number."""
        chosen = sa.and_(events.c.user_key == key_of(users, user_id), *_conditions(item_id, type))

        def remove(transaction: Transaction) -> int:
            return remove_events(transaction, chosen) if lock_users(transaction, [user_id]) else 0

        return execute_write(self._database, remove)

    def delete_oldest(self, before: int, limit: int) -> int:
        """Delete about `limit` of the oldest events from `before` a time, and return their number.

        Those that a file gave no date go by the time of their import.
        """
        undated = self._delete_between(EARLIEST_TIMESTAMP + UNDATED, before + UNDATED, limit)
        return undated or self._delete_between(EARLIEST_TIMESTAMP, before, limit)

    def _delete_between(self, start: int, stop: int, limit: int) -> int:
        oldest = self._database.fetch(
            "SELECT user_key, occurred_at FROM events WHERE occurred_at >= ? AND occurred_at < ?"
            " ORDER BY occurred_at LIMIT ?",
            start,
            stop,
            limit,
        )
        if not oldest:
            return 0
        # Limit it to these users too, since all events of an import can have the same time.
        owners = self._database.is_in(users.c["key"], sorted({row[0] for row in oldest}))
        with write_transaction(self._database, RETENTION_WAIT) as transaction:
            is_theirs = self._database.is_in(events.c.user_key, wait_for_users(transaction, owners))
            return remove_events(transaction, is_theirs & events.c.occurred_at.between(start, oldest[-1][1]))

    def latest_time(self) -> int | None:
        """Return the time of the latest event, or None if none has a date."""
        time: int | None = self._database.fetch("SELECT max(occurred_at) FROM events")[0][0]
        return time if time is not None and is_dated(time) else None

    def export(self, user_id: str | None = None) -> Generator[EventBatch, None, None]:
        """Yield all events, or a user's, as of one moment and in `page`'s order. Close it if left early."""
        self._database.catch_up()
        query = _BY_USER.add_columns(*_EXTRAS)
        return self._export(query if user_id is None else query.where(users.c.id == user_id), _to_batch)

    def used_columns(self, user_id: str | None = None) -> set[str]:
        """Tell which of `event_id`, `order_id` and `price` any event has, or any of a user's."""
        columns = {"event_id": event_ids.c.id, "order_id": events.c.order_id, "price": events.c.price}
        with self._database.begin_read(long=True) as connection:
            return {name for name, column in columns.items() if connection.scalar(_is_used(column, user_id))}


def _of_item(
    connection: sa.Connection, item_id: str, type: str | None, limit: int, cursor: str | None, order: Order
) -> sa.Select[*tuple[Any, ...]]:
    """Select one item's events, in the way that finds this page soonest. See `item_paging.py`."""
    item = find_item(connection, events, item_id, limit if order == "user" else TIME_WALK_COST * limit)
    if item.is_common and order == "user":
        return _BY_USER.where(events.c.item_key == item.key)
    if item.is_common:
        # Last year's bestseller is common too, but a walk from today would be long in reaching it.
        is_wanted = sa.and_(events.c.item_key + 0 == item.key, *_conditions(None, type))  # 0 hides its index
        ahead = sa.select(is_wanted.label("is_wanted")).order_by(events.c.occurred_at.desc())
        if cursor:
            time = cursor_number(decode_cursor(cursor, 5)[1])
            ahead = ahead.where(events.c.occurred_at <= sa.literal(time, sa.BigInteger))
        walk = ahead.limit(item.longest_walk).subquery()
        if has_more_rows(connection, sa.select(walk).where(walk.c.is_wanted), limit + 1):
            return _BY_EVENT.where(is_wanted)
    return _BY_EVENT.where(events.c.item_key == item.key)


def _after(cursor: str, order: Order, user_id: str | None) -> sa.ColumnElement[bool]:
    """Select the events that follow a page. The conditions on one column let an index skip earlier pages."""
    last_user, last_time, last_item, last_type, last_sign = decode_cursor(cursor, 5)
    time, sign = (sa.literal(cursor_number(each), sa.BigInteger) for each in (last_time, last_sign))
    user, item, type = map(sa.literal, (last_user, last_item, last_type))
    if order == "latest":
        return (events.c.occurred_at <= time) & (
            sa.tuple_(*_LATEST) < sa.tuple_(time, user, item, type, sign)
        )
    is_later = (users.c.id > user) | (sa.tuple_(*_ORDER) > sa.tuple_(time, item, type, sign))
    return sa.and_(
        users.c.id >= user, is_later, events.c.occurred_at >= time if user_id == last_user else sa.true()
    )


def _is_used(column: sa.Column[Any], user_id: str | None) -> sa.Select[bool]:
    is_theirs = sa.true() if user_id is None else column.table.c.user_key == key_of(users, user_id)
    return sa.select(sa.exists().where(column.is_not(None), is_theirs))


def _to_batch(rows: Sequence[Any]) -> EventBatch:
    user_ids, item_ids, types, values, times, *extras = zip(*rows, strict=True)
    return EventBatch(user_ids, item_ids, types, values, [t if is_dated(t) else None for t in times], *extras)


def _conditions(item_id: str | None, type: str | None) -> list[sa.ColumnElement[bool]]:
    conditions = []
    if item_id is not None:
        conditions.append(events.c.item_key == key_of(items, item_id))
    if type is not None:
        type_key = sa.select(event_types.c["key"]).where(event_types.c.name == type).correlate(None)
        conditions.append(events.c.type_key == type_key.scalar_subquery())
    return conditions
