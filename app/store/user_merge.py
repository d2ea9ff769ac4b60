"""Moves one user's ratings and events to another, as when a visitor logs in."""

import numpy as np
import sqlalchemy as sa

from app.records import RatingBatch
from app.store.event_writes import COLUMNS, EVENT_DTYPE, store_events
from app.store.items import item_keys
from app.store.rating_writes import encode_batches, store_ratings
from app.store.tables import events, items, key_of, ratings, users
from app.store.user_writes import lock_users, remove_user, user_keys
from app.store.writes import Transaction


def merge_users(transaction: Transaction, source: str, target: str) -> None:
    """Write all that `source` has as if `target` had sent it, and erase `source`.

    So of two ratings the later stays, and an event that was sent under both ids counts once.
    """
    if source == target or source not in lock_users(transaction, [source, target]):
        return
    connection, source_key = transaction.connection, key_of(users, source)

    rated = sa.select(items.c.id, ratings.c.rating, ratings.c.rated_at).join_from(ratings, items)
    if rows := connection.execute(rated.where(ratings.c.user_key == source_key)).all():
        for part in encode_batches([RatingBatch([target] * len(rows), *zip(*rows, strict=True))]):
            store_ratings(transaction, part)

    columns = sa.select(*(events.c[COLUMNS[field]] for field in EVENT_DTYPE.names or ()))
    moved = np.fromiter(
        map(tuple, connection.execute(columns.where(events.c.user_key == source_key))), EVENT_DTYPE
    )
    if len(moved):
        item_ids = sa.select(items.c.id).join_from(events, items).where(events.c.user_key == source_key)
        item_keys(transaction, connection.scalars(item_ids.distinct()).all())  # only to lock the items
        keys, is_new = user_keys(transaction, [target])
        moved["user"] = keys
        store_events(transaction, moved, keys[is_new])

    remove_user(transaction, source)
