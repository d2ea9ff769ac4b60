"""Stores incoming events. Equal ones add up within a batch or a file, and then replace the stored one."""

from collections import Counter
from collections.abc import Sequence
from itertools import count, filterfalse, islice

import numpy as np
from numpy.typing import NDArray

from app.errors import Invalid
from app.store import tables
from app.store.batches import NO_TIME, EncodedBatch
from app.store.items import item_keys
from app.store.user_writes import stamp_appends, stamp_users, user_keys
from app.store.writes import Transaction, free_unused_types_sql
from app.values import MAX_EVENT_VALUE, quote_value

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

MAX_EVENT_TYPES = 100


def resolve_keys(
    transaction: Transaction, part: EncodedBatch, delays: int | NDArray[np.int64] = 0
) -> tuple[Events, NDArray[np.int64]]:
    """Return the events with stored keys and times, and the keys of the users that are new.

    Creates the new users, items and types. An event without a time gets that of arrival, plus its delay.
    """
    events = np.empty(len(part), EVENT_DTYPE)
    events["type"] = np.array(_type_keys(transaction, part.type_names))[part.types]
    events["item"] = item_keys(transaction, part.item_ids)[0][part.items]
    users, is_new = user_keys(transaction, part.user_ids)
    events["user"], events["value"] = users[part.users], part.values
    events["time"] = np.where(part.times == NO_TIME, transaction.time + delays, part.times)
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


class TooManyTypes(Invalid):
    """An event has a new type, and the database has no place for another."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.reason = (
            f"the type {quote_value(name)} is one more than the {MAX_EVENT_TYPES} that a database holds;"
            " use a few fixed types, such as view and purchase"
        )
        super().__init__(f"T{self.reason[1:]}.")


def _type_keys(transaction: Transaction, names: Sequence[str]) -> list[int]:
    """Return the key of each of these distinct types, and keep them from being freed until the commit."""
    in_names, parameters = transaction.database.in_list(names)
    query = f"SELECT name, key FROM event_types WHERE name {in_names} {transaction.row_lock('KEY SHARE')}"
    keys: dict[str, int] = dict(transaction.execute(query, *parameters))
    transaction.added.events.update(dict.fromkeys(keys.values(), 0))
    if new := [name for name in names if name not in keys]:
        transaction.require_turn(new)
        keys.update(zip(new, _create_types(transaction, new), strict=True))
    return [keys[name] for name in names]


def _create_types(transaction: Transaction, names: Sequence[str]) -> list[int]:
    """Give these types the lowest keys that are free."""
    # An unused type is left behind if another write had it locked when its last event was deleted.
    transaction.execute(free_unused_types_sql(transaction.database, kept=transaction.added.events))
    taken = {key for (key,) in transaction.execute("SELECT key FROM event_types")}
    if len(taken) + len(names) > MAX_EVENT_TYPES:
        raise TooManyTypes(names[MAX_EVENT_TYPES - len(taken)])
    keys = list(islice(filterfalse(taken.__contains__, count()), len(names)))
    transaction.insert(tables.event_types, {"key": keys, "name": names, "events": [0] * len(names)})
    transaction.added.events.update(dict.fromkeys(keys, 0))
    return keys
