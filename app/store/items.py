"""The catalogue."""

import json
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import sqlalchemy as sa

from app.errors import NotFound
from app.progress import Progress, no_progress
from app.records import ItemUpdate
from app.store.database import Database
from app.store.keys import next_key
from app.store.ledger import Change, Ledger, changing
from app.store.pages import Page, page_of, position_of
from app.store.removal import remove_ratings
from app.store.search import matches, search_text
from app.store.spool import IMPORT_WAIT, spooled
from app.store.tables import deleted_items, items, ratings

PART_ROWS = 10_000

_ITEMS = sa.select(items.c.id, items.c.title, items.c.categories, items.c.hidden)


class Item(NamedTuple):
    item_id: str
    title: str | None = None
    categories: tuple[str, ...] = ()
    hidden: bool = False


class CatalogueChanges(NamedTuple):
    """To bring a copy of the catalogue to `revision`: drop `deleted`, then add or replace `items`."""

    revision: int
    deleted: list[str]
    items: list[Item]


class ItemRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def write(self, updates: Sequence[ItemUpdate]) -> int:
        """Create or change the items, in order, all or none. Returns the number of updates."""
        with changing(self._database) as change:
            _apply(change, updates)
        return len(updates)

    def import_batches(
        self,
        batches: Iterable[Sequence[ItemUpdate]],
        progress: Progress = no_progress,
    ) -> int:
        """As `write`, in flat memory. The batches are read to the end before the write lock is taken."""
        done = 0
        with spooled(_parts(batches)) as spool, changing(self._database, IMPORT_WAIT, spool.rows) as change:
            for updates in spool:
                _apply(change, updates)
                done += len(updates)
                progress(done / spool.rows, "storing")
        return done

    def get(self, item_id: str) -> Item:
        with self._database.reading() as connection:
            return _find(connection, item_id)

    def update(self, update: ItemUpdate) -> Item:
        """Change an item that exists, and return it."""
        with changing(self._database) as change:
            item = _updated(_find(change.connection, update.item_id), update)
            _apply(change, [update])
        return item

    def delete(self, item_id: str) -> Item:
        """Delete the item and its ratings, and return what it was."""
        key = sa.select(items.c["key"]).where(items.c.id == item_id).scalar_subquery()
        with changing(self._database) as change:
            item = _find(change.connection, item_id)
            remove_ratings(change, ratings.c.item_key == key)
            change.connection.execute(items.delete().where(items.c.id == item_id))
            change.connection.execute(
                deleted_items.insert().values(id=item_id, revision=change.ledger.revision)
            )
            change.ledger.items -= 1
            change.touch_catalogue()
        return item

    def page(
        self,
        *,
        q: str | None = None,
        categories: Sequence[str] = (),
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[Item]:
        """Items in order of id, hidden ones too, that match every word of `q` and any of the categories."""
        query = _ITEMS.order_by(items.c.id).limit(limit + 1)
        if q:
            query = query.where(matches(q))
        if categories:
            own = self._database.elements(items.c.categories)
            wanted = self._database.among(sa.type_coerce(own.c.value, sa.Text), categories)
            query = query.where(sa.exists().select_from(own).where(wanted))
        if cursor:
            query = query.where(items.c.id > position_of(cursor, 1)[0])
        with self._database.reading() as connection:
            found = [_item(row) for row in connection.execute(query)]
        return page_of(found, limit, lambda item: (item.item_id,))

    def export(self) -> Generator[list[Item], None, None]:
        """All items as of one moment, in order of id. Close the generator if it is left early."""
        query = _ITEMS.order_by(items.c.id).execution_options(yield_per=PART_ROWS)
        with self._database.reading(long=True) as connection, connection.execute(query) as result:
            for rows in result.partitions():
                yield [_item(row) for row in rows]

    def revision(self) -> int:
        """Grows whenever an item is created, by a rating too, changed or deleted."""
        return int(self._database.fetch("SELECT catalogue_revision FROM ledger")[0][0])

    def changes_since(self, revision: int = 0) -> CatalogueChanges:
        """What happened after a revision; from 0, the whole catalogue."""
        deleted = sa.select(deleted_items.c.id).where(deleted_items.c.revision > revision)
        with self._database.reading() as connection:
            return CatalogueChanges(
                Ledger.read(connection).catalogue_revision,
                list(connection.scalars(deleted)) if revision else [],
                [_item(row) for row in connection.execute(_ITEMS.where(items.c.revision > revision))],
            )


def _parts(batches: Iterable[Sequence[ItemUpdate]]) -> Iterator[list[ItemUpdate]]:
    updates = chain.from_iterable(batches)
    while part := list(islice(updates, PART_ROWS)):
        yield part


def _item(row: Sequence[Any]) -> Item:
    return Item(row[0], row[1], () if row[2] == "[]" else tuple(json.loads(row[2])), row[3])


def _find(connection: sa.Connection, item_id: str) -> Item:
    if row := connection.execute(_ITEMS.where(items.c.id == item_id)).first():
        return _item(row)
    raise NotFound(f'There is no item "{item_id}". Check the id, or create the item with POST /v1/items.')


def _updated(item: Item, update: ItemUpdate) -> Item:
    return Item(
        item.item_id,
        item.title if update.title is None else update.title or None,
        item.categories if update.categories is None else tuple(update.categories),
        item.hidden if update.hidden is None else update.hidden,
    )


def _apply(change: Change, updates: Sequence[ItemUpdate]) -> None:
    named = change.database.among(items.c.id, [update.item_id for update in updates])
    rows = change.connection.execute(_ITEMS.add_columns(items.c["key"]).where(named)).all()
    keys, before = {row[0]: row[4] for row in rows}, {row[0]: _item(row) for row in rows}
    after = dict(before)
    for update in updates:
        after[update.item_id] = _updated(after.get(update.item_id, Item(update.item_id)), update)

    new = [item for item in after.values() if item.item_id not in before]
    altered = [after[item_id] for item_id, item in before.items() if after[item_id] != item]
    keys.update((item.item_id, key) for key, item in enumerate(new, next_key(change, items)))
    for write, chosen in (change.database.insert, new), (change.database.replace, altered):
        if chosen:
            columns: dict[str, Sequence[Any]] = {
                "key": [keys[item.item_id] for item in chosen],
                "id": [item.item_id for item in chosen],
                "revision": [change.ledger.revision] * len(chosen),
                "title": [item.title for item in chosen],
                "categories": [json.dumps(item.categories, ensure_ascii=False) for item in chosen],
                "hidden": [item.hidden for item in chosen],
                "search_text": [search_text(item.item_id, item.title) for item in chosen],
            }
            write(change.connection, items, columns)
            change.touch_catalogue()
    change.ledger.items += len(new)
