"""Writing, searching, deleting and exporting the items of the catalogue."""

from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import orjson
import sqlalchemy as sa

from app.domain.errors import Invalid, NotFound
from app.domain.filters import Filter
from app.domain.records import AttributeValue, ItemUpdate
from app.domain.values import MAX_ATTRIBUTES, quote_value
from app.runtime.progress import Progress, no_progress
from app.store.batches import ImportCounts, import_transaction, open_buckets
from app.store.database import Repository
from app.store.item_keys import free_keys
from app.store.item_search import Order, Search, find_ids, is_shown, search_text, to_json
from app.store.pages import Page
from app.store.tables import deleted_items, events, items, ratings, users
from app.store.user_writes import remove_events, remove_ratings, wait_for_users
from app.store.writes import Counters, Transaction, write_transaction

PART_ROWS = 10_000
FEW_CHANGES = 500  # items that are read without opening a transaction

NO_ATTRIBUTES: Mapping[str, AttributeValue] = {}

_ITEMS = sa.select(*items.c["id", "title", "categories", "hidden", "description", "attributes"])
_HAS_DETAILS = items.c.description.is_not(None) | (items.c.attributes != "{}")
_IS_DESCRIBED = items.c.title.is_not(None) | (items.c.categories != "[]") | _HAS_DETAILS
_IS_USED = sa.or_(*(sa.exists().where(table.c.item_key == items.c["key"]) for table in (ratings, events)))
# One statement sees one moment, and takes a fraction of a transaction's time. Each change makes every
# API process ask it.
_CHANGES_SQL = """
    SELECT *, CAST(NULL AS BIGINT) FROM (
        SELECT id, title, categories, hidden, description, attributes FROM items
        WHERE revision > ? ORDER BY revision LIMIT ?
    ) AS changed
    UNION ALL SELECT id, NULL, NULL, NULL, NULL, NULL, NULL FROM deleted_items WHERE revision > ?
    UNION ALL SELECT NULL, NULL, NULL, NULL, NULL, NULL, catalogue_revision FROM ledger
"""


class Item(NamedTuple):
    item_id: str
    title: str | None = None
    categories: tuple[str, ...] = ()
    hidden: bool = False
    description: str | None = None
    attributes: Mapping[str, AttributeValue] = NO_ATTRIBUTES


class CatalogueChanges(NamedTuple):
    """To bring a copy of the catalogue to `revision`: drop `deleted`, then add or replace `items`."""

    revision: int
    deleted: list[str]
    items: list[Item]


class ItemRepository(Repository):
    def write(self, updates: Sequence[ItemUpdate]) -> int:
        """Create or change the items, in order, all or none. Returns the number of updates."""
        with write_transaction(self._database) as transaction:
            _write_updates(transaction, updates)
        return len(updates)

    def import_batches(
        self, batches: Iterable[Sequence[ItemUpdate]], progress: Progress = no_progress
    ) -> ImportCounts:
        """Write any number of updates in constant memory. All are read before the turn is taken."""
        with (
            import_transaction(self._database, _split_into_parts(batches)) as (transaction, total, parts),
            open_buckets(np.int64, total) as seen,
        ):
            done = 0
            for part in parts:
                keys = np.array(_write_updates(transaction, part), np.int64)
                seen.add(keys, keys)
                done += len(part)
                progress(done / total, "storing")
            return ImportCounts(total, 0, total - seen.count_distinct())

    def get(self, item_id: str, *, with_hidden: bool = True) -> Item:
        with self._database.begin_read() as connection:
            return _find(connection, item_id, with_hidden)

    def get_each(self, item_ids: Sequence[str]) -> Iterator[Item]:
        """Yield the items in the order given, reading a part at a time. One that does not exist is blank."""
        for start in range(0, len(item_ids), PART_ROWS):
            with self._database.begin_read() as connection:
                part = self._read_each(connection, item_ids[start : start + PART_ROWS])
            yield from part

    def update(self, update: ItemUpdate) -> Item:
        """Change an item that exists, and return it."""
        with write_transaction(self._database) as transaction:
            _find(transaction.connection, update.item_id)
            _write_updates(transaction, [update])
            return _find(transaction.connection, update.item_id)

    def delete(self, item_id: str) -> Item:
        """Delete the item with its ratings and events, and return what it was."""
        with write_transaction(self._database) as transaction:
            item = _find(transaction.connection, item_id)
            key = transaction.connection.scalar(
                sa.select(items.c["key"]).where(items.c.id == item_id).with_for_update()
            )
            owners = (sa.select(each.c.user_key).where(each.c.item_key == key) for each in (ratings, events))
            wait_for_users(transaction, users.c["key"].in_(sa.union(*owners)))
            remove_ratings(transaction, ratings.c.item_key == key)
            remove_events(transaction, events.c.item_key == key)
            transaction.connection.execute(items.delete().where(items.c.id == item_id))
            transaction.connection.execute(
                deleted_items.insert().values(id=item_id, revision=transaction.take_last_revision())
            )
            transaction.added.items -= 1
            transaction.added.has_changed_catalogue = True
        return item

    def search(
        self,
        *,
        q: str | None = None,
        categories: Sequence[str] = (),
        filters: Sequence[Filter] = (),
        order: Order = "id",
        limit: int = 100,
        cursor: str | None = None,
        with_hidden: bool = True,
    ) -> Page[Item]:
        """List items.

        Args:
            q: Words that an item must all have in its id or title.
            categories: If any are given, an item must have one of them.
            filters: An item must pass them all.
            order: By id, or the best match of `q` first.
            cursor: The last page's `next_cursor`.
        """
        search = Search(q or "", categories, filters, order, with_hidden)
        with self._database.begin_read() as connection:
            ids = find_ids(self._database, connection, search, limit, cursor)
            return Page(self._read_each(connection, ids.entries), ids.next_cursor)

    def _read_each(self, connection: sa.Connection, item_ids: Sequence[str]) -> list[Item]:
        rows = connection.execute(_ITEMS.where(self._database.is_in(items.c.id, item_ids)))
        found = {row[0]: _to_item(row) for row in rows}
        return [found.get(item_id) or Item(item_id) for item_id in item_ids]

    def export(self, *, with_hidden: bool = True) -> Generator[list[Item], None, None]:
        """Yield all items as of one moment, in order of id. Close the generator if it is left early."""
        query = _ITEMS.where(is_shown(with_hidden)).order_by(items.c.id)
        return self._export(query, lambda rows: list(map(_to_item, rows)))

    def count_visible(self) -> int:
        return self._count(~items.c.hidden)

    def count_among(self, item_ids: Sequence[str], *, used: bool) -> int:
        """Count those of the items that have ratings or events if `used`, and else a title or the like."""
        return self._count(self._database.is_in(items.c.id, item_ids) & (_IS_USED if used else _IS_DESCRIBED))

    def has_details(self, *, with_hidden: bool = True) -> bool:
        """Tell whether any item has a description or attributes."""
        return bool(self._count(_HAS_DETAILS & is_shown(with_hidden), at_most=1))

    def is_catalogue_unused(self) -> bool:
        """Tell whether there are items with a title or the like, and none of them has ratings or events."""
        return bool(self._count(_IS_DESCRIBED, 1) and not self._count(_IS_DESCRIBED & _IS_USED, 1))

    def _count(self, condition: sa.ColumnElement[bool], at_most: int | None = None) -> int:
        found = sa.select(items.c["key"]).where(condition).limit(at_most).subquery()
        with self._database.begin_read() as connection:
            return connection.scalar(sa.select(sa.func.count()).select_from(found)) or 0

    def revision(self) -> int:
        """Return the catalogue's revision, which grows whenever an item is created, changed or deleted."""
        return int(self._database.fetch("SELECT catalogue_revision FROM ledger")[0][0])

    def changes_since(self, revision: int = 0, limit: int = 2**62) -> CatalogueChanges:
        """Return the changes after a revision, or from 0 the whole catalogue, with up to `limit` items."""
        changes = CatalogueChanges(0, [], [])
        for *row, latest in self._database.fetch(_CHANGES_SQL, revision, limit, revision or 2**62):
            if latest is not None:
                changes = changes._replace(revision=latest)
            elif row[2] is None:
                changes.deleted.append(row[0])
            else:
                changes.items.append(_to_item(row))
        return changes

    def changes_in_parts(self, revision: int) -> Generator[CatalogueChanges, None, None]:
        """Yield `changes_since` in one or more bounded parts. Close the generator if it is left early."""
        if len((changes := self.changes_since(revision, FEW_CHANGES)).items) < FEW_CHANGES:
            yield changes
            return
        query = _ITEMS.where(items.c.revision > revision).execution_options(yield_per=PART_ROWS)
        with self._database.begin_read(long=True) as connection:
            latest = Counters.read(connection).catalogue_revision
            yield CatalogueChanges(latest, _deleted_since(connection, revision) if revision else [], [])
            with connection.execute(query) as result:
                for rows in result.partitions():
                    yield CatalogueChanges(latest, [], [_to_item(row) for row in rows])

    def deleted_since(self, revision: int) -> list[str]:
        """Return the ids of the items whose deletion was committed after the write of a revision."""
        with self._database.begin_read() as connection:
            return _deleted_since(connection, revision)


def _split_into_parts(batches: Iterable[Sequence[ItemUpdate]]) -> Iterator[list[ItemUpdate]]:
    updates = chain.from_iterable(batches)
    while part := list(islice(updates, PART_ROWS)):
        yield part


def _to_item(row: Sequence[Any]) -> Item:
    categories = () if row[2] == "[]" else tuple(orjson.loads(row[2]))
    attributes = NO_ATTRIBUTES if row[5] == "{}" else orjson.loads(row[5])
    return Item(row[0], row[1], categories, bool(row[3]), row[4], attributes)


def _deleted_since(connection: sa.Connection, revision: int) -> list[str]:
    return list(connection.scalars(sa.select(deleted_items.c.id).where(deleted_items.c.revision > revision)))


def _find(connection: sa.Connection, item_id: str, with_hidden: bool = True) -> Item:
    if row := connection.execute(_ITEMS.where(items.c.id == item_id, is_shown(with_hidden))).first():
        return _to_item(row)
    raise NotFound(f'There is no item "{item_id}". Check the id, or create the item with POST /v1/items.')


def _with_update(item: Item, update: ItemUpdate) -> Item:
    return Item(
        item.item_id,
        item.title if update.title is None else update.title or None,
        item.categories if update.categories is None else tuple(update.categories),
        item.hidden if update.hidden is None else update.hidden,
        item.description if update.description is None else update.description or None,
        _merge_attributes(item, update.attributes) if update.attributes else item.attributes,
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


def _write_updates(transaction: Transaction, updates: Sequence[ItemUpdate]) -> list[int]:
    """Apply the updates in order, and return the keys of their items."""
    named = transaction.database.is_in(items.c.id, [update.item_id for update in updates])
    rows = transaction.connection.execute(
        _ITEMS.add_columns(items.c.delisted, items.c["key"]).where(named)
    ).all()
    keys, before = {row[0]: row[-1] for row in rows}, {row[0]: _to_item(row) for row in rows}
    relisted = {row[0]: before[row[0]]._replace(hidden=False) for row in rows if row.delisted}
    after = before | relisted
    for update in updates:
        after[update.item_id] = _with_update(after.get(update.item_id, Item(update.item_id)), update)

    new = [item for item in after.values() if item.item_id not in before]
    altered = [after[id] for id, item in before.items() if id in relisted or _differs(item, after[id])]
    keys.update(zip((item.item_id for item in new), free_keys(transaction), strict=False))
    for write, chosen in (transaction.insert, new), (transaction.upsert, altered):
        if chosen:
            columns: dict[str, Sequence[Any]] = {
                "key": [keys[item.item_id] for item in chosen],
                "id": [item.item_id for item in chosen],
                "revision": [transaction.revision] * len(chosen),
                "title": [item.title for item in chosen],
                "categories": [to_json(item.categories) for item in chosen],
                "hidden": [item.hidden for item in chosen],
                "delisted": [False] * len(chosen),
                "description": [item.description for item in chosen],
                "attributes": [to_json(item.attributes) for item in chosen],
                "search_text": [search_text(item.item_id, item.title) for item in chosen],
            }
            write(items, columns)
            transaction.added.has_changed_catalogue = True
    transaction.added.items += len(new)
    return list(keys.values())
