"""Reads the ratings for a fit, as a sparse matrix whose rows and columns are the sorted ids."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.store.database import Database
from app.store.tables import items, ratings, users
from app.store.writes import Counters

Entries = tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]


@dataclass(frozen=True)
class Axes:
    """The users and items that have ratings, each sorted by id so that arrival order cannot matter."""

    user_ids: list[str]
    item_ids: list[str]
    user_revisions: NDArray[np.int64]
    user_keys: NDArray[np.int32]
    item_keys: NDArray[np.int32]


@dataclass(frozen=True)
class RatingMatrix:
    """`user_ids[rows[n]]` gave `item_ids[cols[n]]` the rating `values[n]`. Entries are in no order."""

    user_ids: list[str]
    item_ids: list[str]
    user_revisions: NDArray[np.int64]
    rows: NDArray[np.int32]
    cols: NDArray[np.int32]
    values: NDArray[np.float64]
    changes: int  # the change counter at the moment of reading


def read_axes(connection: sa.Connection) -> Axes:
    is_rated = sa.exists().where(ratings.c.item_key == items.c["key"])
    raters = connection.execute(sa.select(*users.c["id", "key", "revision"]).order_by(users.c.id)).all()
    rated = connection.execute(sa.select(*items.c["id", "key"]).where(is_rated).order_by(items.c.id)).all()
    return Axes(
        user_ids=[row[0] for row in raters],
        item_ids=[row[0] for row in rated],
        user_revisions=np.array([row[2] for row in raters], np.int64),
        user_keys=np.array([row[1] for row in raters], np.int32),
        item_keys=np.array([row[1] for row in rated], np.int32),
    )


def read_matrix(database: Database, connection: sa.Connection) -> RatingMatrix:
    counters, axes = Counters.read(connection), read_axes(connection)
    count = connection.execute(sa.select(sa.func.count()).select_from(ratings)).scalar_one()
    entries = to_entries(database.scan_ratings(connection), count, axes.user_keys, axes.item_keys)
    return RatingMatrix(axes.user_ids, axes.item_ids, axes.user_revisions, *entries, counters.changes)


def to_entries(
    parts: Iterable[NDArray[np.void]], count: int, user_keys: NDArray[np.int32], item_keys: NDArray[np.int32]
) -> Entries:
    """Collect a scan of `count` ratings into rows, columns and values, without a second copy in memory."""
    row_of, col_of = _index_by_key(user_keys), _index_by_key(item_keys)
    rows, cols, values, filled = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count), 0
    for entries in parts:
        part = slice(filled, filled + len(entries))
        rows[part], cols[part] = row_of[entries["user"]], col_of[entries["item"]]
        values[part] = entries["rating"]
        filled = part.stop
    return rows[:filled], cols[:filled], values[:filled]


def _index_by_key(keys: NDArray[np.int32]) -> NDArray[np.int32]:
    """Return an array that maps each key to its position in `keys`."""
    index = np.full(keys.max(initial=0) + 1, -1, np.int32)
    index[keys] = np.arange(len(keys))
    return index
