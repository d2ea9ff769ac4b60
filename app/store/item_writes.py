"""Applies updates to the stored items, and hides those that a whole catalogue's file lacks."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from app.domain.errors import Invalid
from app.domain.records import AttributeValue, ItemUpdate
from app.domain.values import MAX_ATTRIBUTES, quote_value
from app.store.item_keys import free_keys
from app.store.item_search import search_text, to_json
from app.store.tables import items
from app.store.writes import Transaction

NO_ATTRIBUTES: Mapping[str, AttributeValue] = {}


class Item(NamedTuple):
    item_id: str
    title: str | None = None
    categories: tuple[str, ...] = ()
    hidden: bool = False
    description: str | None = None
    attributes: Mapping[str, AttributeValue] = NO_ATTRIBUTES
    group_id: str | None = None

    @property
    def is_blank(self) -> bool:
        """Whether nothing describes it, as when only an event or a rating has named it."""
        return not (self.title or self.categories or self.description or self.attributes or self.group_id)


ITEM_COLUMNS = "id", "title", "categories", "hidden", "description", "attributes", "group_id"
ITEMS = sa.select(*items.c[ITEM_COLUMNS])


class TooManyMissing(Invalid):
    """A file that is said to be the whole catalogue lacks most of it."""


def to_item(row: Sequence[Any]) -> Item:
    categories = () if row[2] == "[]" else tuple(orjson.loads(row[2]))
    attributes = NO_ATTRIBUTES if row[5] == "{}" else orjson.loads(row[5])
    return Item(row[0], row[1], categories, bool(row[3]), row[4], attributes, row[6])


def write_updates(
    transaction: Transaction, updates: Sequence[ItemUpdate], *, sync: bool = False
) -> tuple[list[int], int]:
    """Apply the updates in order. Returns the keys of their items, and how many were unknown or blank.

    Args:
        sync: the updates are of the whole catalogue, so even a bare one shows a delisted item again.
    """
    named = transaction.database.is_in(items.c.id, [update.item_id for update in updates])
    rows = transaction.connection.execute(ITEMS.add_columns(*items.c["delisted", "key"]).where(named)).all()
    keys, before = {row[0]: row[-1] for row in rows}, {row[0]: to_item(row) for row in rows}
    was_delisted = {row[0] for row in rows if row.delisted}
    after, delisted = before.copy(), was_delisted.copy()
    for update in updates:
        item = after.get(id := update.item_id) or Item(id)
        is_listed_again = sync or item.is_blank or update.title or update.hidden is not None
        if id in delisted and is_listed_again and update.listed is not None:
            item = item._replace(hidden=False)
            delisted.remove(id)
        item = _with_update(item, update)
        if update.listed is False and not item.hidden:  # what was hidden by hand stays so
            item = item._replace(hidden=True)
            delisted.add(id)
        after[id] = item

    new = [item for id, item in after.items() if id not in before]
    flipped = delisted ^ was_delisted
    altered = [after[id] for id, item in before.items() if id in flipped or _differs(item, after[id])]
    keys.update(zip((item.item_id for item in new), free_keys(transaction), strict=False))
    for write, chosen in (transaction.insert, new), (transaction.upsert, altered):
        if chosen:
            columns: dict[str, Any] = dict(zip(ITEM_COLUMNS, zip(*chosen, strict=True), strict=True))
            columns |= {name: [*map(to_json, columns[name])] for name in ("categories", "attributes")}
            columns |= {
                "key": [keys[id] for id in columns["id"]],
                "revision": [transaction.revision] * len(chosen),
                "delisted": [id in delisted for id in columns["id"]],
                "search_text": [
                    *map(search_text, columns["id"], columns["title"], (item.categories for item in chosen))
                ],
            }
            write(items, columns)
            transaction.added.has_changed_catalogue = True
    transaction.added.items += len(new)
    # Variants pool their history in a fit, so a change of group makes the model stale.
    transaction.added.changes += sum(before[item.item_id].group_id != item.group_id for item in altered)
    return list(keys.values()), len(new) + sum(before[item.item_id].is_blank for item in altered)


def visible_items(transaction: Transaction) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the keys of the visible items, and of those among them that have a title or a description."""
    is_described = items.c.title.is_not(None) | items.c.description.is_not(None)
    query = sa.select(items.c["key"]).where(~items.c.hidden)
    every, described = (transaction.connection.scalars(each) for each in (query, query.where(is_described)))
    return np.fromiter(every, np.int64), np.fromiter(described, np.int64)


def delist(transaction: Transaction, keys: list[int]) -> None:
    """Hide these items until the catalogue has them again."""
    if keys:
        hide = items.update().values(hidden=True, delisted=True, revision=transaction.revision)
        transaction.connection.execute(hide.where(transaction.database.is_in(items.c["key"], keys)))
        transaction.added.has_changed_catalogue = True


def _with_update(item: Item, update: ItemUpdate) -> Item:
    return Item(
        item.item_id,
        item.title if update.title is None else update.title or None,
        item.categories if update.categories is None else tuple(update.categories),
        item.hidden if update.hidden is None else update.hidden,
        item.description if update.description is None else update.description or None,
        _merge_attributes(item, update.attributes) if update.attributes else item.attributes,
        item.group_id if update.group_id is None else update.group_id or None,
    )


def _merge_attributes(item: Item, changes: Mapping[str, AttributeValue | None]) -> dict[str, AttributeValue]:
    merged = {name: value for name, value in {**item.attributes, **changes}.items() if value is not None}
    if len(merged) > MAX_ATTRIBUTES:
        raise Invalid(
            f"The item {quote_value(item.item_id)} would have {len(merged)} attributes with those that it has"
            f" already, and may have {MAX_ATTRIBUTES}. Remove some by setting them to null."
        )
    return merged


def _differs(before: Item, after: Item) -> bool:
    # Python takes true for 1 and false for 0, which a filter does not.
    return before != after or any(
        isinstance(value, bool) != isinstance(after.attributes[name], bool)
        for name, value in before.attributes.items()
    )
