"""Stores incoming events. Equal ones add up within a batch or a file, and then replace the stored one."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

from app.records import EventBatch
from app.store import rating_writes, tables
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
    events = part.events.copy()
    events["type"] = np.array(type_keys(transaction, part.types))[events["type"]]
    events["item"] = item_keys(transaction, part.item_ids)[0][events["item"]]
    users, is_new = user_keys(transaction, part.user_ids)
    events["user"] = users[events["user"]]
    events["time"] = np.where(events["time"] == NO_TIME, transaction.time + delays, events["time"])
    return events, users[is_new]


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


def store_events(transaction: Transaction, events: Events, new_users: NDArray[np.int64]) -> None:
    """Add or replace distinct events. The `new_users` are known to have no events yet."""
    stored, known = np.full(len(events), np.nan), np.flatnonzero(~np.isin(events["user"], new_users))
    if len(known):
        identities = [events[field][known].tolist() for field in IDENTITY]
        for place, value in transaction.database.stored_events(transaction.connection, *identities):
            stored[known[place]] = value

    new, altered = np.isnan(stored), stored != events["value"]
    for write, chosen in (transaction.insert, events[new]), (transaction.upsert, events[altered & ~new]):
        if len(chosen):
            write(tables.events, {column: chosen[field].tolist() for field, column in COLUMNS.items()})
    appended = Counter(events["user"][known[new[known]]].tolist())
    for sql, parameters in stamp_appends(transaction.database, appended, transaction.revision):
        transaction.execute(sql, *parameters)
    stamp_users(transaction, sorted(set(events["user"][altered & ~new].tolist())))
    transaction.added.events.update(events["type"][new].tolist())
    transaction.added.changes += int(np.count_nonzero(altered))
