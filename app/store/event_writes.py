"""Stores incoming events. Equal ones add up within a batch or a file, and then replace the stored one."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from app.domain.filters import to_number
from app.domain.values import DAY, MAX_EVENT_VALUE, MAX_PRICE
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
        ("order", object),  # this and the rest are texts, or None
        ("list", object),
        ("scenario", object),  # of a click
        ("id", object),
    ]
)
IDENTITY = "user", "time", "item", "type", "sign"  # in the order of the primary key
IDENTITY_COLUMNS = dict(zip(IDENTITY, tables.EVENT_IDENTITY, strict=True))
TEXT_COLUMNS = {"order": "order_id", "list": "list_id", "scenario": "scenario"}

Events = NDArray[np.void]  # of EVENT_DTYPE


def resolve_keys(
    transaction: Transaction, part: EncodedBatch
) -> tuple[Events, NDArray[np.int64], list[EventType]]:
    """Return the events with stored keys, the keys of the new users, and the types. Creates what is new."""
    locked = lock_rows(transaction, part.user_ids, part.item_ids, part.type_names)
    types = stored_types(transaction, part.type_names, locked)
    events = np.zeros(len(part), EVENT_DTYPE)  # `empty` is slow with objects
    events["type"] = np.array([each.key for each in types])[part.types]
    events["item"] = item_keys(transaction, part.item_ids, locked)[0][part.items]
    users, is_new = user_keys(transaction, part.user_ids, locked)
    events["user"], events["value"], events["time"] = users[part.users], part.values, part.times
    events["sign"], events["stated"] = np.where(part.values < 0, -1, 1), NO_TIME
    events["price"], events["order"], events["id"] = part.prices, part.order_ids, part.event_ids
    events["list"], events["scenario"] = part.list_ids, None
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
    for field in TEXT_COLUMNS:
        given = np.flatnonzero(events[field].astype(bool))
        summed[field][np.searchsorted(starts, given, "right") - 1] = events[field][given]
    return summed


def store_events(
    transaction: Transaction, events: Events, new_users: NDArray[np.int64], purchases: Collection[int] = ()
) -> None:
    """Add or replace distinct events. A price or a text that is left out keeps the stored one.

    Args:
        new_users: are known to have no events yet.
        purchases: the types whose new events get their item's price, if they have none.
    """
    new, altered = np.ones(len(events), np.bool_), np.ones(len(events), np.bool_)
    prices = events["price"]
    if len(known := np.flatnonzero(~np.isin(events["user"], new_users))):
        identities = [events[field][known].tolist() for field in IDENTITY]
        if stored := transaction.look_up(tables.events, identities, "value", "price", *TEXT_COLUMNS.values()):
            places, *before = (np.array(each, object) for each in zip(*stored, strict=True))
            at = known[places.astype(int)]
            new[at], altered[at] = False, _keep_left_out(events, at, *before)
            _count_clicks(transaction, before[-1], events["time"][at], -1)
    _count_clicks(transaction, events["scenario"], events["time"], 1)
    if purchases and (is_unpriced := new & np.isnan(prices) & np.isin(events["type"], [*purchases])).any():
        prices[is_unpriced] = _catalogue_prices(transaction, events["item"][is_unpriced].tolist())

    # Stamping comes first, so that no query separates the new rows from the commit.
    stamp_appends(transaction, Counter(events["user"][known[new[known]]].tolist()))
    stamp_users(transaction, sorted(set(events["user"][altered & ~new].tolist())))
    for write, is_chosen in (transaction.insert, new), (transaction.upsert, altered & ~new):
        if is_chosen.any():
            write(tables.events, _columns(events[is_chosen]))
    transaction.added.events.update(events["type"][new].tolist())
    items, types, times = (events[field][new] for field in ("item", "type", "time"))
    transaction.added.days.count(items, types, times, np.zeros(len(times)), sign=1)
    transaction.added.changes += int(np.count_nonzero(altered))


def identity_columns(events: Events) -> dict[str, list[Any]]:
    return {column: events[field].tolist() for field, column in IDENTITY_COLUMNS.items()}


def _keep_left_out(
    events: Events, at: NDArray[np.int64], values: NDArray[Any], prices: NDArray[Any], *texts: NDArray[Any]
) -> NDArray[np.bool_]:
    """Fill in what the events `at` these places leave out from the stored ones, and say which differ."""
    given, stored = events["price"][at], prices.astype(float)
    events["price"][at] = np.where(np.isnan(given), stored, given)
    differs: NDArray[np.bool_] = (events["value"][at] != values) | ((given != stored) & ~np.isnan(given))
    for field, before in zip(TEXT_COLUMNS, texts, strict=True):
        events[field][at] = np.where(events[field][at].astype(bool), events[field][at], before)
        differs |= events[field][at] != before
    return differs


def _count_clicks(transaction: Transaction, scenarios: NDArray[Any], times: NDArray[Any], sign: int) -> None:
    for place in np.flatnonzero(scenarios.astype(bool)):
        key = scenarios[place], times.item(place) // DAY, "clicks"
        transaction.added.totals[tables.scenario_totals][key] += sign


def _columns(events: Events) -> dict[str, list[Any]]:
    """Return the events as the table's columns, without those that are null throughout."""
    columns = identity_columns(events) | {"value": events["value"].tolist()}
    for column, field, is_set in (
        ("stated_at", "stated", events["stated"] != NO_TIME),
        ("price", "price", ~np.isnan(events["price"])),
        *((column, field, events[field].astype(bool)) for field, column in TEXT_COLUMNS.items()),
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
