"""Checks whether items have titles or other details, and whether those items have ratings or events."""

from collections.abc import Sequence

import sqlalchemy as sa

from app.store.store import Store
from app.store.tables import events, items, ratings

_HAS_DETAILS = items.c.description.is_not(None) | (items.c.attributes != "{}")
_IS_DESCRIBED = items.c.title.is_not(None) | (items.c.categories != "[]") | _HAS_DETAILS
_IS_USED = sa.or_(*(sa.exists().where(table.c.item_key == items.c["key"]) for table in (ratings, events)))


def has_details(store: Store) -> bool:
    """Whether any item has a description or attributes."""
    return _exists(store, _HAS_DETAILS)


def is_catalogue_unused(store: Store) -> bool:
    """Whether there are items with a title or the like, and ratings or events, but never of the same item."""
    stats = store.stats()
    if not (stats.ratings or stats.events) or not _exists(store, _IS_DESCRIBED):
        return False
    return not _exists(store, _IS_DESCRIBED & _IS_USED)


def count_items(store: Store, item_ids: Sequence[str], *, used: bool) -> int:
    """Count the ids whose item has ratings or events if `used`, and else those with a title or the like."""
    condition = store.database.is_in(items.c.id, item_ids) & (_IS_USED if used else _IS_DESCRIBED)
    with store.database.begin_read() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(items).where(condition)) or 0


def _exists(store: Store, condition: sa.ColumnElement[bool]) -> bool:
    with store.database.begin_read() as connection:
        return connection.scalar(sa.select(items.c["key"]).where(condition).limit(1)) is not None
