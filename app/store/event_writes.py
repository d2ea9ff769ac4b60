"""Stores incoming events. Equal ones add up within a batch or a file, and then replace the stored one."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.domain.values import MAX_EVENT_VALUE
from app.store import tables
from app.store.batches import NO_TIME, EncodedBatch
from app.store.event_types import EventType, stored_types
from app.store.item_keys import item_keys
from app.store.row_locks import lock_rows
from app.store.user_writes import stamp_appends, stamp_users, user_keys
from app.store.writes import Transaction

# `stated` is NO_TIME, unless the event was dated in the future and so has another `time`.
EVENT_DTYPE = np.dtype(
    {
        "names": ["user", "time", "item", "type", "sign", "value", "stated"],
        "formats": [np.int32, np.int64, np.int32, np.int8, np.int8, np.float64, np.int64],
    }
)
IDENTITY = "user", "time", "item", "type", "sign"  # in the order of the primary key
IDENTITY_COLUMNS = dict(zip(IDENTITY, tables.EVENT_IDENTITY, strict=True))

Events = NDArray[np.void]  # of EVENT_DTYPE


def resolve_keys(
    transaction: Transaction, part: EncodedBatch
) -> tuple[Events, NDArray[np.int64], list[EventType]]:
    """Return the events with stored keys, the keys of the new users, and the types. Creates what is new."""
    locked = lock_rows(transaction, part.user_ids, part.item_ids, part.type_names)
    types = stored_types(transaction, part.type_names, locked)
    events = np.empty(len(part), EVENT_DTYPE)
    events["type"] = np.array([each.key for each in types])[part.types]
    events["item"] = item_keys(transaction, part.item_ids, locked)[0][part.items]
    users, is_new = user_keys(transaction, part.user_ids, locked)
    events["user"], events["value"], events["time"] = users[part.users], part.values, part.times
    events["sign"], events["stated"] = np.where(part.values < 0, -1, 1), NO_TIME
    return events, users[is_new], types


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
        for place, value in transaction.look_up(tables.events, identities, "value"):
            stored[known[place]] = value

    new, altered = np.isnan(stored), stored != events["value"]
    # Stamping comes first, so that no query separates the new rows from the commit.
    stamp_appends(transaction, Counter(events["user"][known[new[known]]].tolist()))
    stamp_users(transaction, sorted(set(events["user"][altered & ~new].tolist())))
    for write, chosen in (transaction.insert, events[new]), (transaction.upsert, events[altered & ~new]):
        if len(chosen):
            columns = identity_columns(chosen) | {"value": chosen["value"].tolist()}
            if (is_stated := chosen["stated"] != NO_TIME).any():
                columns["stated_at"] = np.where(is_stated, chosen["stated"], np.array(None)).tolist()
            write(tables.events, columns)
    transaction.added.events.update(events["type"][new].tolist())
    transaction.added.changes += int(np.count_nonzero(altered))


def identity_columns(events: Events) -> dict[str, list[Any]]:
    return {column: events[field].tolist() for field, column in IDENTITY_COLUMNS.items()}
