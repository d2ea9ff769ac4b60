"""Writing, searching, deleting and exporting the items of the catalogue."""

import json
import unicodedata
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.errors import NotFound
from app.progress import Progress, no_progress
from app.records import ItemUpdate
from app.store.database import Repository, unstorable_text_error
from app.store.pages import Page, decode_cursor, make_page
from app.store.tables import deleted_items, items, key_of, ratings
from app.store.users import remove_ratings
from app.store.writes import NO_NEW_KEY, Counters, Transaction, import_parts, write_transaction

PART_ROWS = 10_000
MAX_SEARCH_WORDS = 32  # SQLite limits the depth of an expression
MAX_WORD_LENGTH = 1_000  # and the length of a pattern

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


class ItemRepository(Repository):
    def write(self, updates: Sequence[ItemUpdate]) -> int:
        """Create or change the items, in order, all or none. Returns the number of updates."""
        with write_transaction(self._database) as transaction:
            _write_updates(transaction, updates)
        return len(updates)

    def import_batches(
        self, batches: Iterable[Sequence[ItemUpdate]], progress: Progress = no_progress
    ) -> int:
        """Write any number of updates in constant memory. All are read before the write lock is taken."""
        count, _ = import_parts(self._database, _split_into_parts(batches), _write_updates, progress)
        return count

    def get(self, item_id: str) -> Item:
        with self._database.begin_read() as connection:
            return _find(connection, item_id)

    def update(self, update: ItemUpdate) -> Item:
        """Change an item that exists, and return it."""
        with write_transaction(self._database) as transaction:
            item = _with_update(_find(transaction.connection, update.item_id), update)
            _write_updates(transaction, [update])
        return item

    def delete(self, item_id: str) -> Item:
        """Delete the item and its ratings, and return what it was."""
        with write_transaction(self._database) as transaction:
            item = _find(transaction.connection, item_id)
            remove_ratings(transaction, ratings.c.item_key == key_of(items, item_id))
            transaction.connection.execute(items.delete().where(items.c.id == item_id))
            transaction.connection.execute(
                deleted_items.insert().values(id=item_id, revision=transaction.counters.revision)
            )
            transaction.counters.items -= 1
            transaction.mark_catalogue_changed()
        return item

    def page(
        self,
        *,
        q: str | None = None,
        categories: Sequence[str] = (),
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[Item]:
        """List items in order of id, hidden ones too. `cursor` is the last page's `next_cursor`.

        An item needs every word of `q` in its id or title, and one of `categories` if any are given.
        """
        query = _ITEMS.order_by(items.c.id).limit(limit + 1)
        if q:
            query = query.where(_search_condition(q))
        if categories:
            item_categories = self._database.json_elements(items.c.categories)
            wanted = self._database.is_in(sa.type_coerce(item_categories.c.value, sa.Text), categories)
            query = query.where(sa.exists().select_from(item_categories).where(wanted))
        if cursor:
            query = query.where(items.c.id > decode_cursor(cursor, 1)[0])
        with self._database.begin_read() as connection:
            found = [_to_item(row) for row in connection.execute(query)]
        return make_page(found, limit, lambda item: (item.item_id,))

    def export(self) -> Generator[list[Item], None, None]:
        """Yield all items as of one moment, in order of id. Close the generator if it is left early."""
        query = _ITEMS.order_by(items.c.id).execution_options(yield_per=PART_ROWS)
        with self._database.begin_read(long=True) as connection, connection.execute(query) as result:
            for rows in result.partitions():
                yield [_to_item(row) for row in rows]

    def revision(self) -> int:
        """Return the catalogue's revision, which grows whenever an item is created, changed or deleted."""
        return int(self._database.fetch("SELECT catalogue_revision FROM ledger")[0][0])

    def changes_since(self, revision: int = 0) -> CatalogueChanges:
        """Return the changes after a revision. From 0, that is the whole catalogue."""
        deleted = sa.select(deleted_items.c.id).where(deleted_items.c.revision > revision)
        with self._database.begin_read() as connection:
            return CatalogueChanges(
                Counters.read(connection).catalogue_revision,
                list(connection.scalars(deleted)) if revision else [],
                [_to_item(row) for row in connection.execute(_ITEMS.where(items.c.revision > revision))],
            )


def item_keys(transaction: Transaction, ids: Sequence[str]) -> tuple[NDArray[np.int64], int]:
    """Create the items that are new, and return what `Transaction.get_or_create_keys` does."""
    keys, first_new = transaction.get_or_create_keys(
        items, ids, lambda new: {"search_text": [*map(_search_text, new)]}
    )
    if first_new != NO_NEW_KEY:
        transaction.counters.items += int((keys >= first_new).sum())
        transaction.mark_catalogue_changed()
    return keys, first_new


def _split_into_parts(batches: Iterable[Sequence[ItemUpdate]]) -> Iterator[list[ItemUpdate]]:
    updates = chain.from_iterable(batches)
    while part := list(islice(updates, PART_ROWS)):
        yield part


def _to_item(row: Sequence[Any]) -> Item:
    return Item(row[0], row[1], () if row[2] == "[]" else tuple(json.loads(row[2])), row[3])


def _find(connection: sa.Connection, item_id: str) -> Item:
    if row := connection.execute(_ITEMS.where(items.c.id == item_id)).first():
        return _to_item(row)
    raise NotFound(f'There is no item "{item_id}". Check the id, or create the item with POST /v1/items.')


def _with_update(item: Item, update: ItemUpdate) -> Item:
    return Item(
        item.item_id,
        item.title if update.title is None else update.title or None,
        item.categories if update.categories is None else tuple(update.categories),
        item.hidden if update.hidden is None else update.hidden,
    )


def _write_updates(transaction: Transaction, updates: Sequence[ItemUpdate]) -> None:
    named = transaction.database.is_in(items.c.id, [update.item_id for update in updates])
    rows = transaction.connection.execute(_ITEMS.add_columns(items.c["key"]).where(named)).all()
    keys, before = {row[0]: row[4] for row in rows}, {row[0]: _to_item(row) for row in rows}
    after = dict(before)
    for update in updates:
        after[update.item_id] = _with_update(after.get(update.item_id, Item(update.item_id)), update)

    new = [item for item in after.values() if item.item_id not in before]
    altered = [after[item_id] for item_id, item in before.items() if after[item_id] != item]
    keys.update((item.item_id, key) for key, item in enumerate(new, transaction.next_key(items)))
    for write, chosen in (transaction.insert, new), (transaction.upsert, altered):
        if chosen:
            columns: dict[str, Sequence[Any]] = {
                "key": [keys[item.item_id] for item in chosen],
                "id": [item.item_id for item in chosen],
                "revision": [transaction.counters.revision] * len(chosen),
                "title": [item.title for item in chosen],
                "categories": [json.dumps(item.categories, ensure_ascii=False) for item in chosen],
                "hidden": [item.hidden for item in chosen],
                "search_text": [_search_text(item.item_id, item.title) for item in chosen],
            }
            write(items, columns)
            transaction.mark_catalogue_changed()
    transaction.counters.items += len(new)


def _search_text(item_id: str, title: str | None = None) -> str:
    return _normalize(f"{item_id} {title}" if title else item_id)


def _search_condition(query: str) -> sa.ColumnElement[bool]:
    """Build the condition that each word of the query occurs in the item's id or title."""
    if "\0" in query:
        raise unstorable_text_error()
    words = (word[:MAX_WORD_LENGTH] for word in _normalize(query).split()[:MAX_SEARCH_WORDS])
    return sa.and_(sa.true(), *(items.c.search_text.contains(word, autoescape=True) for word in words))


def _normalize(text: str) -> str:
    """Drop case and accents in Python, so that search is the same on both databases and in every locale."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)).casefold()
