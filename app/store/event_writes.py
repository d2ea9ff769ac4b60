"""Stores incoming events. Equal ones add up within a batch or a file, and then replace the stored one."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from app.domain.filters import to_number
from app.domain.values import MAX_EVENT_VALUE, MAX_PRICE
from app.store import tables
from app.store.batches import NO_TIME, EncodedBatch
from app.store.event_types import EventType, stored_types
from app.store.item_keys import item_keys
from app.store.row_locks import lock_rows
from app.store.user_writes import stamp_appends, stamp_users, user_keys
from app.store.writes import Transaction

EVENT_DTYPE = np.dtype(
    [
        ("user", np.int32),
        ("time", np.int64),
        ("item", np.int32),
        ("type", np.int8),
        ("sign", np.int8),
        ("value", np.float64),
        ("stated", np.int64),  # the sender's time if the event is stored at another, and else NO_TIME
        ("price", np.float64),  # NaN if it has none
        ("order", object),  # this and `id` are the sender's texts, or None
        ("id", object),
    ]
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
    events["price"], events["order"], events["id"] = part.prices, part.order_ids, part.event_ids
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
    sizes, values, prices = np.diff(starts, append=len(events)), events["value"], events["price"]
    if batches is not None:
        values[batches[order] < np.repeat(np.maximum.reduceat(batches[order], starts), sizes)] = 0
    summed = events[starts]
    summed["value"] = np.add.reduceat(values, starts).clip(-MAX_EVENT_VALUE, MAX_EVENT_VALUE)
    # Lines at different prices get their mean, which keeps the revenue.
    units = np.where(np.isnan(prices), 0, values)
    total, priced = (np.add.reduceat(each, starts) for each in (units * np.nan_to_num(prices), units))
    lowest, highest = np.fmin.reduceat(prices, starts), np.fmax.reduceat(prices, starts)
    summed["price"] = np.divide(total, priced, out=lowest.copy(), where=priced != 0).clip(lowest, highest)
    in_order = np.flatnonzero(events["order"].astype(bool))
    summed["order"][np.searchsorted(starts, in_order, "right") - 1] = events["order"][in_order]
    return summed


def store_events(
    transaction: Transaction, events: Events, new_users: NDArray[np.int64], purchases: Collection[int] = ()
) -> None:
    """Add or replace distinct events. A price or an order that is left out keeps the stored one.

    Args:
        new_users: are known to have no events yet.
        purchases: the types whose new events get their item's price, if they have none.
    """
    new, altered = np.ones(len(events), np.bool_), np.ones(len(events), np.bool_)
    values, prices, orders = events["value"], events["price"], events["order"]
    if len(known := np.flatnonzero(~np.isin(events["user"], new_users))):
        identities = [events[field][known].tolist() for field in IDENTITY]
        if stored := transaction.look_up(tables.events, identities, "value", "price", "order_id"):
            places, *before = (np.array(each, object) for each in zip(*stored, strict=True))
            at, old_prices = known[places.astype(int)], before[1].astype(float)
            prices[at] = np.where(np.isnan(prices[at]), old_prices, prices[at])
            orders[at] = np.where(orders[at].astype(bool), orders[at], before[2])
            is_repriced = (prices[at] != old_prices) & ~np.isnan(prices[at])
            new[at], altered[at] = False, (values[at] != before[0]) | is_repriced | (orders[at] != before[2])
    if purchases and (is_unpriced := new & np.isnan(prices) & np.isin(events["type"], [*purchases])).any():
        prices[is_unpriced] = _catalogue_prices(transaction, events["item"][is_unpriced].tolist())

    # Stamping comes first, so that no query separates the new rows from the commit.
    stamp_appends(transaction, Counter(events["user"][known[new[known]]].tolist()))
    stamp_users(transaction, sorted(set(events["user"][altered & ~new].tolist())))
    for write, is_chosen in (transaction.insert, new), (transaction.upsert, altered & ~new):
        if is_chosen.any():
            write(tables.events, _columns(events[is_chosen]))
    transaction.added.events.update(events["type"][new].tolist())
    transaction.added.changes += int(np.count_nonzero(altered))


def identity_columns(events: Events) -> dict[str, list[Any]]:
    return {column: events[field].tolist() for field, column in IDENTITY_COLUMNS.items()}


def _columns(events: Events) -> dict[str, list[Any]]:
    """Return the events as the table's columns, without those that are null throughout."""
    columns = identity_columns(events) | {"value": events["value"].tolist()}
    for column, field, is_set in (
        ("stated_at", "stated", events["stated"] != NO_TIME),
        ("price", "price", ~np.isnan(events["price"])),
        ("order_id", "order", events["order"].astype(bool)),
    ):
        if is_set.any():
            columns[column] = np.where(is_set, events[field], np.array(None)).tolist()
    return columns


def _catalogue_prices(transaction: Transaction, items: list[int]) -> list[float]:
    """Return the `price` attribute of each of these items, or NaN where that is no price."""
    in_items, parameters = transaction.database.in_list(sorted(set(items)))
    rows = transaction.execute(f"SELECT key, attributes FROM items WHERE key {in_items}", *parameters)
    found = ((key, to_number(orjson.loads(attributes).get("price"))) for key, attributes in rows)
    prices = {key: price for key, price in found if price is not None and 0 <= price <= MAX_PRICE}
    return [prices.get(item, np.nan) for item in items]
