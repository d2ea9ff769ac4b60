"""Writing, listing, deleting and exporting events."""

from collections.abc import Generator, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.domain.records import EventBatch
from app.domain.values import EARLIEST_TIMESTAMP, UNDATED, date_or_arrival, is_dated
from app.runtime.progress import Progress, no_progress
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
from app.store.event_ids import claim_ids
from app.store.event_times import arrival_steps, redate_future
from app.store.event_types import meanings_of
from app.store.event_writes import EVENT_DTYPE, Events, add_up, resolve_keys, store_events
from app.store.pages import Page, cursor_number, decode_cursor, make_page
from app.store.tables import IS_ID_OF_EVENT, event_ids, event_types, events, items, key_of, users
from app.store.user_writes import lock_users, remove_events, wait_for_users
from app.store.writes import Transaction, execute_write, write_together, write_transaction

RETENTION_WAIT = 0.5  # seconds; the worker has its lease to renew, and can come back later

_ORDER = events.c.occurred_at, items.c.id, event_types.c.name, events.c.sign  # within a user
_TIMESTAMP = sa.func.coalesce(events.c.stated_at, events.c.occurred_at)
_COLUMNS = sa.select(users.c.id, items.c.id, event_types.c.name, events.c.value, _TIMESTAMP).order_by(
    users.c.id, *_ORDER
)
_EVENT_ID = sa.select(sa.func.min(event_ids.c.id)).where(IS_ID_OF_EVENT).scalar_subquery()
# Adding 0 leaves the planner one join order: from the item's events, or from the users in order of id.
_TYPE = event_types, event_types.c["key"] == events.c.type_key + 0
_BY_ITEM = _COLUMNS.select_from(users.join(events).join(items).join(*_TYPE))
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


class EventRepository(Repository):
    def write(self, batch: EventBatch) -> int:
        """Store the whole batch or nothing, and return its length. It is on disk when this returns."""
        return execute_write(self._database, partial(_write_batches, [batch]))[0]

    def write_together(self, batches: Sequence[EventBatch]) -> list[int | None]:
        """Store the batches in order, with one commit. One whose result is None is left to `write`."""
        return write_together(self._database, batches, _write_batches)

    def import_batches(self, batches: Iterable[EventBatch], progress: Progress = no_progress) -> ImportCounts:
        """Store all batches or nothing, as if they were one. All are read before the turn is taken."""
        with (
            import_transaction(self._database, encode_in_parts(batches)) as (transaction, total, parts),
            open_buckets(EVENT_DTYPE, total) as buckets,
        ):
            new_users, done, distinct, undated = np.zeros(0, np.int64), 0, 0, 0
            for part in parts:
                resolved, created, _ = resolve_keys(transaction, part)
                resolved["time"][part.times == NO_TIME] = transaction.time + UNDATED
                resolved = resolved[_admit(transaction, part, resolved)]
                buckets.add(resolved, resolved["user"])
                new_users = np.append(new_users, created)
                undated += int(np.count_nonzero(part.times == NO_TIME))
            for bucket in buckets:
                summed = add_up(bucket)
                store_events(transaction, summed, new_users)
                done, distinct = done + len(bucket), distinct + len(summed)
                progress(done / total, "storing")
        return ImportCounts(total, 0, total - distinct, undated)

    def page(
        self,
        *,
        user_id: str | None = None,
        item_id: str | None = None,
        type: str | None = None,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[Event]:
        """List events by user id, then time, item id and type. `cursor` is the last page's `next_cursor`."""
        query = _BY_ITEM if item_id is not None and user_id is None else _BY_USER
        query = query.add_columns(_EVENT_ID, *_ORDER).where(*_conditions(item_id, type)).limit(limit + 1)
        if user_id is not None:
            query = query.where(users.c.id == user_id)
        if cursor:
            last_user, time, last_item, last_type, sign = decode_cursor(cursor, 5)
            last_time, last_sign = (sa.literal(cursor_number(each), sa.BigInteger) for each in (time, sign))
            last = sa.tuple_(last_time, sa.literal(last_item), sa.literal(last_type), last_sign)
            query = query.where(
                users.c.id >= last_user, (users.c.id > last_user) | (sa.tuple_(*_ORDER) > last)
            )
            if user_id == last_user:  # lets the index skip the earlier pages
                query = query.where(events.c.occurred_at >= last_time)
        with self._database.begin_read() as connection:
            rows: list[Any] = list(connection.execute(query))
        page = make_page(rows, limit, lambda row: (row[0], *map(str, row[-len(_ORDER) :])))
        found = [
            Event(row[0], row[1], row[2], row[3], date_or_arrival(row[4]), row[5]) for row in page.entries
        ]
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
        query = _BY_USER.add_columns(_EVENT_ID if self.has_ids(user_id) else sa.null())
        return self._export(query if user_id is None else query.where(users.c.id == user_id), _to_batch)

    def has_ids(self, user_id: str | None = None) -> bool:
        """Tell whether any event, or any of a user's, has an `event_id`."""
        if user_id is None:
            return bool(self._database.fetch("SELECT 1 FROM event_ids LIMIT 1"))
        theirs = "SELECT 1 FROM event_ids WHERE user_key = (SELECT key FROM users WHERE id = ?) LIMIT 1"
        return bool(self._database.fetch(theirs, user_id))


def _write_batches(batches: Sequence[EventBatch], transaction: Transaction) -> list[int]:
    lengths = [len(batch) for batch in batches]
    if not any(lengths):
        return lengths
    part = encode(batches)
    resolved, new_users, types = resolve_keys(transaction, part)
    if (is_undated := part.times == NO_TIME).any():
        meanings, steps = meanings_of(types, {}), list[int]()
        purchases = [name for name in part.type_names if meanings.of(name) == "purchase"]
        for batch in batches:
            steps += [len(steps) + step for step in arrival_steps(batch, purchases)]
        resolved["time"][is_undated] = transaction.time + np.array(steps)[is_undated]
    if (is_new := _admit(transaction, part, resolved)).any():
        batch_of = np.arange(len(batches)).repeat(lengths)
        store_events(transaction, add_up(resolved[is_new], batch_of[is_new]), new_users)
    return lengths


def _admit(transaction: Transaction, part: EncodedBatch, resolved: Events) -> NDArray[np.bool_]:
    """Give the events their final times, record their ids, and return a mask of those that are no repeats."""
    if (part.times != NO_TIME).any():
        redate_future(transaction, resolved, part.times != NO_TIME)
    return claim_ids(transaction, resolved, part.event_ids)


def _to_batch(rows: Sequence[Any]) -> EventBatch:
    user_ids, item_ids, types, values, times, ids = zip(*rows, strict=True)
    return EventBatch(
        user_ids, item_ids, types, values, [time if is_dated(time) else None for time in times], ids
    )


def _conditions(item_id: str | None, type: str | None) -> list[sa.ColumnElement[bool]]:
    conditions = []
    if item_id is not None:
        conditions.append(events.c.item_key == key_of(items, item_id))
    if type is not None:
        type_key = sa.select(event_types.c["key"]).where(event_types.c.name == type).correlate(None)
        conditions.append(events.c.type_key == type_key.scalar_subquery())
    return conditions
