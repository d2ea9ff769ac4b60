"""Gives one user all that another has, as when a visitor logs in."""

import numpy as np
import sqlalchemy as sa

from app.domain.records import RatingBatch
from app.domain.values import EARLIEST_TIMESTAMP
from app.store.batches import NO_TIME, encode
from app.store.event_intake import store_dated
from app.store.event_types import read_types
from app.store.event_writes import EVENT_DTYPE, TEXT_COLUMNS
from app.store.item_keys import item_keys
from app.store.members import hand_over
from app.store.ratings import store_ratings
from app.store.row_locks import lock_rows
from app.store.tables import EVENT_IDENTITY, IS_ID_OF_EVENT, event_ids, events, items, ratings
from app.store.user_writes import lock_users, remove_user, user_keys
from app.store.writes import Transaction

# The fields of EVENT_DTYPE. An event with several ids has a row for each.
_EVENTS = sa.select(
    *events.c[EVENT_IDENTITY],
    events.c.value,
    sa.func.coalesce(events.c.stated_at, sa.literal(int(NO_TIME), sa.BigInteger)),
    *events.c["price", *TEXT_COLUMNS.values()],
    event_ids.c.id,
).outerjoin(event_ids, IS_ID_OF_EVENT)


def merge_users(transaction: Transaction, source: str, target: str) -> None:
    """Write all that `source` has as if `target` had sent it, and erase `source`.

    So of two ratings the later stays, and an event that was sent under both ids counts once.
    """
    if source == target:
        return
    key = lock_users(transaction, [source, target]).get(source)
    hand_over(transaction, source, target)
    if key is not None:
        _copy_ratings(transaction, key, target)
        _copy_events(transaction, key, target)
        remove_user(transaction, source)


def _copy_ratings(transaction: Transaction, source: int, target: str) -> None:
    rated = sa.select(items.c.id, ratings.c.rating, ratings.c.rated_at).join_from(ratings, items)
    if rows := transaction.connection.execute(rated.where(ratings.c.user_key == source)).all():
        store_ratings(transaction, encode([RatingBatch([target] * len(rows), *zip(*rows, strict=True))]))


def _copy_events(transaction: Transaction, source: int, target: str) -> None:
    connection, is_theirs = transaction.connection, events.c.user_key == source
    if not (rows := connection.execute(_EVENTS.where(is_theirs)).all()):
        return
    item_ids = connection.scalars(
        sa.select(items.c.id).join_from(events, items).where(is_theirs).distinct()
    ).all()
    locked = lock_rows(transaction, [target], item_ids)
    item_keys(transaction, item_ids, locked)  # raises Blocked if one is being deleted
    keys, is_new = user_keys(transaction, [target], locked)
    moved = np.array([*map(tuple, rows)], EVENT_DTYPE)
    moved["user"] = keys
    is_timed = (moved["time"] >= EARLIEST_TIMESTAMP) | (moved["stated"] != NO_TIME)
    store_dated(transaction, moved, is_timed, keys[is_new], read_types(connection), np.arange(len(moved)))
