"""Orders. The lines of one are stored at one time, and no other order of the user has that time.

So a line that comes again is the same event whatever its date, and for all that reads the store a basket is
simply one user's purchases at one time.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.domain.records import EVERY_ITEM, GUEST_PREFIX, VISITOR_PREFIX, CancelledLine, EventBatch
from app.domain.values import DEFAULT_EVENT_TYPE
from app.store import tables
from app.store.batches import NO_TIME
from app.store.database import Database
from app.store.event_types import EventType, keys_meaning, read_types
from app.store.event_writes import Events
from app.store.row_locks import lock_rows
from app.store.user_writes import remove_events
from app.store.writes import Transaction

_STORED = tables.events.c
_STATED = sa.func.coalesce(_STORED.stated_at, _STORED.occurred_at)


def place_orders(
    transaction: Transaction, events: Events, purchases: Collection[int], is_timed: NDArray[np.bool_]
) -> None:
    """Give the events that have an order its time. Only purchases move; a return has a time of its own.

    Args:
        purchases: the keys of the types that mean a purchase.
        is_timed: a mask of the events whose sender gave a time, which is kept as `stated`.
    """
    if not len(places := np.flatnonzero(events["order"].astype(bool))):
        return
    time_of, order_at = dict[object, int](), dict[tuple[int, int], str]()
    last_tried = dict[tuple[int, int], int]()  # so that many orders at one time take linear time

    def place(user: int, order: str, is_line: bool, time: int, said: int) -> int:
        key = user, order, None if is_line else said
        if key not in time_of:
            free = time if order_at.get((user, time), order) == order else last_tried.get((user, time), time)
            while order_at.setdefault((user, free), order) != order:
                free += 1
            time_of[key] = last_tried[user, time] = free
        return time_of[key]

    type_of = dict[object, int]()
    in_users, parameters = transaction.database.in_list(np.unique(events["user"][places]).tolist())
    for user, time, item, type, sign, said, order in transaction.execute(
        f"SELECT {', '.join(tables.EVENT_IDENTITY)}, coalesce(stated_at, occurred_at), order_id FROM events"
        f" WHERE user_key {in_users} AND order_id IS NOT NULL",
        *parameters,
    ):
        place(user, order, is_line := sign > 0 and type in purchases, time, said)
        if is_line:
            type_of.setdefault((user, order, item), type)
    are_lines = (events["sign"][places] > 0) & np.isin(events["type"][places], [*purchases])
    said = np.where(events["stated"] == NO_TIME, events["time"], events["stated"])[places]
    columns = events["user"][places], events["order"][places], are_lines, events["time"][places], said
    # The lines of an order mostly follow each other, and are placed as one.
    starts = np.flatnonzero(
        np.append(True, np.logical_or.reduce([each[1:] != each[:-1] for each in columns]))
    )
    times = np.array([*map(place, *(each[starts].tolist() for each in columns))])
    times = times.repeat(np.diff(starts, append=len(places)))
    events["stated"][places] = np.where(is_timed[places] & (times != said), said, NO_TIME)
    events["time"][places] = times
    if len(purchases) > 1:  # a line keeps its first type, such as a webhook's
        lines = events[places[are_lines]]
        keys = zip(*(lines[field].tolist() for field in ("user", "order", "item")), strict=True)
        events["type"][places[are_lines]] = [*map(type_of.setdefault, keys, lines["type"].tolist())]


def with_known_buyers(database: Database, batch: EventBatch) -> EventBatch:
    """Give a file's orders to the users who have them already, where either does not know who bought.

    An app sends a guest's order under their visitor id, which the shop's export lacks. An order also
    stays with its user if a line comes again and one of the two goes by an e-mail address, which may
    change. Between other ids it is taken for another order, as customers may number their orders alike.
    """
    if not (order_ids := {*filter(None, [*batch.order_ids, *(line.order_id for line in batch.cancelled)])}):
        return batch
    in_orders, parameters = database.in_list(list(order_ids))
    buyers: dict[str | None, str] = dict(
        database.fetch(
            "SELECT order_id, min(id) FROM events JOIN users ON users.key = user_key"
            f" WHERE order_id {in_orders} GROUP BY order_id HAVING min(id) = max(id)",
            *parameters,
        )
    )
    if not buyers:
        return batch
    sold = zip(batch.user_ids, batch.item_ids, batch.order_ids or (), batch.timestamps, strict=False)
    others = {line for line in (*sold, *batch.cancelled) if buyers.get(line[2], line[0]) != line[0]}
    repeated = _stored_orders(database, {line[1:] for line in others if "@" in line[0] + buyers[line[2]]})

    def buyer(user_id: str, order_id: str | None) -> str:
        known = buyers.get(order_id, user_id)
        if known.startswith((GUEST_PREFIX, VISITOR_PREFIX)):
            return user_id if user_id.startswith(VISITOR_PREFIX) else known
        return known if user_id.startswith(GUEST_PREFIX) or order_id in repeated else user_id

    user_ids = [*map(buyer, batch.user_ids, batch.order_ids)] if batch.order_ids else batch.user_ids
    cancelled = [line._replace(user_id=buyer(line.user_id, line.order_id)) for line in batch.cancelled]
    return replace(batch, user_ids=user_ids, cancelled=cancelled)


def _stored_orders(database: Database, lines: set[tuple[str, str | None, int | None]]) -> set[str]:
    """Return the orders of those lines that are stored with the same item, order and time."""
    if not lines:
        return set()
    in_orders, parameters = database.in_list([*{order_id for _, order_id, _ in lines if order_id}])
    stored = database.fetch(
        "SELECT id, order_id, coalesce(stated_at, occurred_at) FROM events JOIN items ON items.key = item_key"
        f" WHERE order_id {in_orders}",
        *parameters,
    )
    return {order_id for item_id, order_id, time in stored if (item_id, order_id, time) in lines}


def count_cancelled(transaction: Transaction, lines: Sequence[CancelledLine]) -> int:
    query = sa.select(sa.func.count()).where(_is_cancelled(transaction, lines))
    return transaction.connection.execute(query).scalar_one()


def remove_cancelled(transaction: Transaction, lines: Sequence[CancelledLine]) -> int:
    return remove_events(transaction, _is_cancelled(transaction, lines))


def _is_cancelled(transaction: Transaction, lines: Sequence[CancelledLine]) -> sa.ColumnElement[bool]:
    """Lock the owners of these lines, and select what is stored of them.

    That is their purchases and returns, and the events at their time that were stored without the order.
    """
    item_ids = {line.item_id for line in lines} - {EVERY_ITEM}
    locked = lock_rows(transaction, [*{line.user_id for line in lines}], [*item_ids])
    orders = [
        f"{locked.users[line.user_id]} {line.order_id}"
        for line in lines
        if line.user_id in locked.users and line.item_id == EVERY_ITEM
    ]
    wanted = [
        f"{locked.users[line.user_id]} {locked.items[line.item_id]} {which}"
        for line in lines
        if line.user_id in locked.users and line.item_id in locked.items
        for which in (line.order_id and f"#{line.order_id}", line.timestamp)
        if which is not None
    ]
    types = read_types(transaction.connection, with_unused=True)
    sales = keys_meaning(types, "purchase", "return")
    sales += [each.key for each in types if each.name == DEFAULT_EVENT_TYPE]
    user, item, time = (sa.cast(each, sa.Text) for each in _STORED["user_key", "item_key", "occurred_at"])
    line = user + " " + item + " " + sa.func.coalesce("#" + _STORED.order_id, time, type_=sa.Text)
    is_in = transaction.database.is_in
    is_theirs = is_in(_STORED.user_key, list(locked.users.values()))
    is_cancelled = is_in(line, wanted) | is_in(user + " " + _STORED.order_id, orders)
    return is_theirs & _STORED.type_key.in_(sales) & is_cancelled


def remove_twins(transaction: Transaction, events: Events, types: Sequence[EventType]) -> None:
    """Delete the events that these stored sales say again, with a type or an order that they lacked.

    So a file that was once imported without its type or its orders is corrected, and not doubled.
    """
    sales = keys_meaning(types, "purchase", "return")
    if not (buyers := np.unique(events["user"][np.isin(events["type"], sales)]).tolist()):
        return
    # Where the file itself has such events, they are meant.
    meant = set(events["type"][~events["order"].astype(bool)].tolist())
    untyped = [each.key for each in types if each.name == DEFAULT_EVENT_TYPE and each.key not in sales]
    is_theirs, has_order = transaction.database.is_in(_STORED.user_key, buyers), _STORED.order_id.is_not(None)
    key = _STORED["user_key", "item_key", "sign"]
    sold = sa.select(*key, _STATED).where(is_theirs, _STORED.type_key.in_(sales)).correlate(None)
    for lacking, better in (untyped, sold), (sales, sold.where(has_order)):
        if keys := sorted(set(lacking) - meant):
            is_twin = _STORED.type_key.in_(keys) & sa.tuple_(*key, _STORED.occurred_at).in_(better)
            remove_events(transaction, is_theirs & ~has_order & is_twin)
