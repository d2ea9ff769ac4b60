"""The way of events into the store, from requests and from files: date them, drop repeats, add up, store."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from app.domain.records import CancelledLine, EventBatch
from app.domain.values import UNDATED
from app.runtime.progress import Progress
from app.store.batches import NO_TIME, Buckets, EncodedBatch, ImportCounts, encode, open_buckets
from app.store.clicks import mark_clicks, settle_buyers
from app.store.event_ids import claim_ids
from app.store.event_times import arrival_steps, redate_future, redate_undated
from app.store.event_types import EventType, keys_meaning, read_types
from app.store.event_writes import EVENT_DTYPE, Events, add_up, resolve_keys, store_events
from app.store.orders import count_cancelled, place_orders, remove_cancelled, remove_twins
from app.store.writes import Transaction

FIELDS = list(EVENT_DTYPE.names or ())


def write_batches(
    batches: Sequence[EventBatch], transaction: Transaction, arrivals: Sequence[int] = ()
) -> list[int]:
    """Store the batches of requests in order, and return their lengths.

    Args:
        arrivals: the time at which each arrived, if that was not just now.
    """
    lengths = [len(batch) for batch in batches]
    if not any(lengths):
        return lengths
    events, new_users, types = resolve_keys(transaction, encode(batches))
    if not (is_timed := events["time"] != NO_TIME).all():
        purchases = keys_meaning(types, "purchase")
        names, times = [each.name for each in types if each.key in purchases], list[int]()
        for place, batch in enumerate(batches):
            arrival = arrivals[place] if arrivals else transaction.time + len(times)
            times += [arrival + step for step in arrival_steps(batch, names)]
        events["time"][~is_timed] = np.array(times)[~is_timed]
    redate_future(transaction, events, is_timed)
    store_dated(transaction, events, is_timed, new_users, types, np.arange(len(batches)).repeat(lengths))
    return lengths


def import_parts(
    transaction: Transaction, parts: Iterable[EncodedBatch], total: int, progress: Progress
) -> ImportCounts:
    """Store the `total` rows of a file as if they were one batch, without its cancelled lines."""
    with open_buckets(total) as buckets, open_buckets(total) as cancelled:
        new_users = _sort_by_user(transaction, parts, buckets, cancelled)
        types = read_types(transaction.connection, with_unused=True)
        were_stored = sum(count_cancelled(transaction, lines) for lines in _lines(cancelled))
        done = distinct = undated = 0
        for columns in buckets:
            events = np.zeros(len(columns[0]), EVENT_DTYPE)
            for field, column in zip(FIELDS, columns, strict=True):
                events[field] = column
            if not (is_timed := events["time"] != NO_TIME).all():
                redate_undated(transaction, events, ~is_timed, transaction.time + UNDATED)
            redate_future(transaction, events, is_timed)
            distinct += store_dated(transaction, events, is_timed, new_users, types)
            remove_twins(transaction, events[~np.isin(events["user"], new_users)], types)
            done, undated = done + len(events), undated + int(np.count_nonzero(~is_timed))
            progress(done / total, "storing")
        added = transaction.added.events.total()
        gone = sum(remove_cancelled(transaction, lines) for lines in _lines(cancelled))
        removed = min(gone, were_stored)  # the others are lines that the file both has and cancels
        new = max(added - (gone - removed), 0)
    return ImportCounts(total, 0, total - distinct, undated, new=new, removed=removed)


def _lines(cancelled: Buckets) -> Iterator[list[CancelledLine]]:
    return ([*map(CancelledLine, *columns)] for columns in cancelled)


def _sort_by_user(
    transaction: Transaction, parts: Iterable[EncodedBatch], buckets: Buckets, cancelled: Buckets
) -> NDArray[np.int64]:
    """Fill the buckets with the events and the cancelled lines. Returns the keys of the new users."""
    new_users = np.zeros(0, np.int64)
    for part in parts:
        if len(part):
            events, created, _ = resolve_keys(transaction, part)
            buckets.add(events["user"], *(events[field] for field in FIELDS))
            new_users = np.append(new_users, created)
        if part.cancelled:
            cancelled.add(np.arange(len(part.cancelled)), *np.array(part.cancelled, object).T)
    return new_users


def store_dated(
    transaction: Transaction,
    events: Events,
    is_timed: NDArray[np.bool_],
    new_users: NDArray[np.int64],
    types: Sequence[EventType],
    batches: NDArray[np.int64] | None = None,
) -> int:
    """Store those of the events that are no repeats, and return how many are distinct.

    Args:
        is_timed: a mask of the events whose sender gave a time.
        batches: as for `add_up`.
    """
    place_orders(transaction, events, purchases := keys_meaning(types, "purchase"), is_timed)
    if not (is_new := claim_ids(transaction, events)).any():
        return 0
    mark_clicks(transaction, events, types)
    summed = add_up(events[is_new], None if batches is None else batches[is_new])
    store_events(transaction, summed, new_users, purchases)
    settle_buyers(transaction, summed, types)
    return len(summed)
