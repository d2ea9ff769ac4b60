"""The integer keys behind ids. A user or an item is created when it is first named."""

from collections.abc import Callable, Sequence

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.store import tables
from app.store.database import Columns
from app.store.ledger import Change
from app.store.search import search_text

NONE_NEW = 2**31

Keys = tuple[NDArray[np.int64], int]


def user_keys(change: Change, ids: Sequence[str]) -> Keys:
    """The key of each distinct id, and a bound below which the keys existed before."""
    keys, first_new = _keys(change, tables.users, ids, lambda _: {})
    change.ledger.users += int((keys >= first_new).sum())
    return keys, first_new


def item_keys(change: Change, ids: Sequence[str]) -> Keys:
    """As `user_keys`."""
    keys, first_new = _keys(change, tables.items, ids, lambda new: {"search_text": [*map(search_text, new)]})
    if first_new != NONE_NEW:
        change.ledger.items += int((keys >= first_new).sum())
        change.touch_catalogue()
    return keys, first_new


def next_key(change: Change, table: sa.Table) -> int:
    return (change.connection.scalar(sa.select(sa.func.max(table.c["key"]))) or 0) + 1


def _keys(change: Change, table: sa.Table, ids: Sequence[str], more: Callable[[list[str]], Columns]) -> Keys:
    lookup = sa.select(table.c.id, table.c["key"]).where(change.database.among(table.c.id, ids))
    keys: dict[str, int] = dict(change.connection.execute(lookup).all())
    first_new = NONE_NEW
    if new := [each for each in ids if each not in keys]:
        first_new = next_key(change, table)
        given = range(first_new, first_new + len(new))
        columns = {"key": given, "id": new, "revision": [change.ledger.revision] * len(new), **more(new)}
        change.database.insert(change.connection, table, columns)
        keys.update(zip(new, given, strict=True))
    return np.fromiter(map(keys.__getitem__, ids), np.int64, len(ids)), first_new
