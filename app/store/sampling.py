"""Samples of the users, for reports that must cost the same however much is stored."""

import numpy as np
import sqlalchemy as sa

from app.store.store import Store
from app.store.tables import items, users

MAX_KEYS = 50_000  # looked up for one sample


def last_user_key(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(users.c["key"]))) or 0


def sample_keys(last_key: int, stride: int, seed: int = 0) -> list[int]:
    """Pick one of every `stride` keys at random. Keys follow arrival, so old and new users are both in."""
    starts = np.arange(0, last_key + 1, stride)
    keys: list[int] = (starts + np.random.default_rng(seed).integers(stride, size=len(starts))).tolist()
    return keys


def sample_user_ids(store: Store, size: int) -> list[str]:
    """Return up to `size` user ids in random order. They are the same as long as the users are."""
    count = store.stats().users
    query = sa.select(users.c.id).order_by(users.c["key"])
    with store.database.begin_read() as connection:
        if count > 4 * size:
            last_key = last_user_key(connection)
            stride = max(count // (2 * size), last_key // MAX_KEYS)  # twice as many, as some keys are unused
            query = query.where(store.database.is_in(users.c["key"], sample_keys(last_key, stride)))
        found = connection.scalars(query).all()
    return [found[index] for index in np.random.default_rng(0).permutation(len(found))[:size]]


def count_visible_items(store: Store) -> int:
    """Count the items that a sample's lists could hold."""
    with store.database.begin_read() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(items).where(~items.c.hidden)) or 0
