"""Stores incoming events. Equal ones add up within a batch or a file, and then replace the stored one."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.records import EventBatch
from app.store import rating_writes, tables
from app.store.database import FEW_VALUES, RowLock
from app.store.event_types import type_keys
from app.store.items import item_keys
from app.store.rating_writes import NO_TIME, encode_ids, encode_times
from app.store.user_writes import stamp_appends, stamp_users, user_keys
from app.store.writes import Transaction
from app.values import MAX_EVENT_VALUE

EVENT_DTYPE = np.dtype(
    [("user", np.int32), ("item", np.int32), ("value", np.float64), ("time", np.int64), ("type", np.int32)]
)
IDENTITY = "user", "time", "item", "type"  # in the order of the primary key
COLUMNS = {
    "user": "user_key",
    "time": "occurred_at",
    "item": "item_key",
    "type": "type_key",
    "value": "value",
}

Events = NDArray[np.void]  # of EVENT_DTYPE


@dataclass(frozen=True)
class EncodedEvents:
    """Events in order of arrival. Their users, items and types index the lists of distinct names."""

    user_ids: list[str]
    item_ids: list[str]
    types: list[str]
    events: Events  # with NO_TIME where the sender gave none

    def __len__(self) -> int:
        return len(self.events)


def encode_events(batches: Iterable[EventBatch]) -> Iterator[EncodedEvents]:
    """Encode batches as arrays, joined into parts of about PART_ROWS events."""
    remaining = (batch for batch in batches if len(batch))
    while part := _next_part(remaining):
        yield part


def _next_part(batches: Iterator[EventBatch]) -> EncodedEvents | None:
    names: list[dict[str, int]] = [defaultdict(count().__next__) for _ in range(3)]
    users, items, types = names
    pieces, rows = [], 0
    for batch in batches:
        events = np.empty(len(batch), EVENT_DTYPE)
        events["user"], events["item"] = encode_ids(batch.user_ids, users), encode_ids(batch.item_ids, items)
        events["type"], events["value"] = encode_ids(batch.types, types), batch.values
        events["time"] = encode_times(batch.timestamps)
        pieces.append(events)
        rows += len(batch)
        if rows >= rating_writes.PART_ROWS:
            break
    if not rows:
        return None
    events = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)  # joining records is slow
    return EncodedEvents(list(users), list(items), list(types), events)


def resolve_keys(
    transaction: Transaction, part: EncodedEvents, delays: int | NDArray[np.int64] = 0
) -> tuple[Events, NDArray[np.int64]]:
    """Return the events with stored keys and times, and the keys of the users that are new.

    Creates the new users, items and types. An event without a time gets that of arrival, plus its delay.
    """
    events, (types, items, known_users) = part.events.copy(), _lock_known(transaction, part)
    events["type"] = np.array(types or type_keys(transaction, part.types))[events["type"]]
    events["item"] = np.asarray(items or item_keys(transaction, part.item_ids)[0])[events["item"]]
    if known_users:
        users, is_new = np.array(known_users), np.zeros(len(known_users), np.bool_)
    else:
        users, is_new = user_keys(transaction, part.user_ids)
    events["user"] = users[events["user"]]
    events["time"] = np.where(events["time"] == NO_TIME, transaction.time + delays, events["time"])
    return events, users[is_new]


def _lock_known(transaction: Transaction, part: EncodedEvents) -> list[list[int] | None]:
    """For a write without the turn, lock its types, items and users in one round trip.

    Returns the keys of each of the three, or None if any of that kind is new or busy.
    """
    if transaction.has_turn:
        return [None] * 3
    wanted: list[tuple[str, str, RowLock, list[str]]] = [
        ("event_types", "name", "KEY SHARE", part.types),
        ("items", "id", "KEY SHARE", part.item_ids),
        ("users", "id", "UPDATE", part.user_ids),
    ]
    queries, parameters = [], list[str]()
    for table, column, lock, names in wanted:
        in_names, own = transaction.database.in_list(names)
        rows = f"SELECT {column}, key FROM {table} WHERE {column} {in_names} {transaction.row_lock(lock)}"
        queries.append(f"SELECT '{table}', * FROM ({rows}) AS locked")
        parameters += own
    locked = transaction.execute(" UNION ALL ".join(queries), *parameters)
    found = {(table, name): key for table, name, key in locked}
    keys: list[list[Any]] = [[found.get((table, name)) for name in names] for table, *_, names in wanted]
    return [None if None in each else each for each in keys]


def add_up(events: Events, batches: NDArray[np.int64] | None = None) -> Events:
    """Return one event for each identity, in the order of the primary key, with the sum of its values.

    Args:
        batches: The number of each event's batch, in order. Of equal events, only the last batch's count.
    """
    if len(events) == 1:
        return events
    order = np.lexsort([events[field] for field in reversed(IDENTITY)])
    events = events[order]
    differs = np.logical_or.reduce([events[field][1:] != events[field][:-1] for field in IDENTITY])
    if differs.all():
        return events
    starts = np.flatnonzero(np.append(True, differs))
    if batches is not None:
        last = np.repeat(np.maximum.reduceat(batches[order], starts), np.diff(starts, append=len(events)))
        events["value"][batches[order] < last] = 0
    summed = events[starts]
    summed["value"] = np.add.reduceat(events["value"], starts).clip(-MAX_EVENT_VALUE, MAX_EVENT_VALUE)
    return summed


def store_events(
    transaction: Transaction, events: Events, new_users: NDArray[np.int64], is_last: bool = False
) -> None:
    """Add or replace distinct events.

    Args:
        new_users: are known to have no events yet.
        is_last: nothing follows in this write, so a few new events may be sent together with its commit.
    """
    stored, known = np.full(len(events), np.nan), np.arange(len(events))
    if len(new_users):
        known = known[~np.isin(events["user"], new_users)]
    is_few = is_last and len(events) <= FEW_VALUES
    # An event dated by its arrival is hardly ever stored already. If one is, the commit raises Blocked.
    is_likely_new = is_few and not transaction.has_turn and _have_just_arrived(events, transaction.time)
    if len(known) and not is_likely_new:
        identities = [events[field][known].tolist() for field in IDENTITY]
        for place, value in transaction.database.stored_events(transaction.connection, *identities):
            stored[known[place]] = value

    new, altered = np.isnan(stored), stored != events["value"]
    appended = Counter(events["user"][known[new[known]]].tolist())
    if is_few and new.all():
        rows = zip(*(events[field].tolist() for field in COLUMNS), strict=True)
        values = ", ".join(["(?, ?, ?, ?, ?)"] * len(events))
        insert = f"INSERT INTO events ({', '.join(COLUMNS.values())}) VALUES {values}"
        transaction.execute_with_commit(insert, *chain.from_iterable(rows))
        stamp_appends(transaction, appended, with_commit=True)
    else:
        for write, chosen in (transaction.insert, events[new]), (transaction.upsert, events[altered & ~new]):
            if len(chosen):
                write(tables.events, {column: chosen[field].tolist() for field, column in COLUMNS.items()})
        stamp_appends(transaction, appended)
        stamp_users(transaction, sorted(set(events["user"][altered & ~new].tolist())))
    transaction.added.events.update(events["type"][new].tolist())
    transaction.added.changes += int(np.count_nonzero(altered))


def _have_just_arrived(events: Events, time: int) -> bool:
    """Tell whether all have that time of arrival, plus the microsecond that each batch is delayed by."""
    return all(0 <= each - time < FEW_VALUES for each in events["time"].tolist())
