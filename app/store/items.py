"""Writing, searching, deleting and exporting the items of the catalogue."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from app.domain.errors import NotFound
from app.domain.filters import Filter
from app.domain.records import ItemUpdate
from app.runtime.progress import Progress, no_progress
from app.store.batches import ImportCounts, import_transaction, open_buckets
from app.store.database import Repository
from app.store.item_search import Order, Search, find_ids, is_shown
from app.store.item_writes import (
    ITEM_COLUMNS,
    ITEMS,
    Item,
    TooManyMissing,
    delist,
    to_item,
    visible_items,
    write_updates,
)
from app.store.pages import Page
from app.store.tables import deleted_items, events, items, ratings
from app.store.user_writes import lock_item_and_users, remove_events, remove_ratings
from app.store.writes import Counters, write_transaction

PART_ROWS = 10_000
FEW_CHANGES = 500  # items that are read without opening a transaction

_HAS_DETAILS = items.c.description.is_not(None) | (items.c.attributes != "{}")
_IS_DESCRIBED = items.c.title.is_not(None) | (items.c.categories != "[]") | _HAS_DETAILS
_IS_USED = sa.or_(*(sa.exists().where(table.c.item_key == items.c["key"]) for table in (ratings, events)))
# One statement sees one moment, and takes a fraction of a transaction's time. Each change makes every
# API process ask it.
_CHANGES_SQL = f"""
    SELECT *, CAST(NULL AS BIGINT) FROM (
        SELECT {", ".join(ITEM_COLUMNS)} FROM items WHERE revision > ? ORDER BY revision LIMIT ?
    ) AS changed
    UNION ALL SELECT id, NULL, NULL, NULL, NULL, NULL, NULL, NULL FROM deleted_items WHERE revision > ?
    UNION ALL SELECT NULL, NULL, NULL, NULL, NULL, NULL, NULL, catalogue_revision FROM ledger
"""


class CatalogueChanges(NamedTuple):
    """To bring a copy of the catalogue to `revision`: drop `deleted`, then add or replace `items`."""

    revision: int
    deleted: list[str]
    items: list[Item]


class ItemRepository(Repository):
    def write(self, updates: Sequence[ItemUpdate]) -> int:
        """Create or change the items, in order, all or none. Returns the number of updates."""
        with write_transaction(self._database) as transaction:
            write_updates(transaction, updates)
        return len(updates)

    def import_batches(
        self,
        batches: Iterable[Sequence[ItemUpdate]],
        progress: Progress = no_progress,
        *,
        sync: bool = False,
        force: bool = False,
    ) -> ImportCounts:
        """Write any number of updates. All are read before the global lock is taken.

        Args:
            sync: they are the whole catalogue, so hide the items that they lack.
            force: do so even if that hides most of the catalogue, and do not raise TooManyMissing.
        """
        with (
            import_transaction(self._database, _split_into_parts(batches)) as (transaction, total, parts),
            open_buckets(total) as seen,
        ):
            missing, described = visible_items(transaction) if sync else np.zeros((2, 0), np.int64)
            done = new = 0
            for part in parts:
                keys, count = write_updates(transaction, part, sync=sync)
                seen.add(np.array(keys), np.array(keys))
                done, new, missing = done + len(part), new + count, missing[~np.isin(missing, keys)]
                progress(done / total, "storing")
            if not force and 2 * (lost := np.count_nonzero(np.isin(described, missing))) > len(described):
                raise TooManyMissing(
                    f"The file lacks {lost:,} of the {len(described):,} visible items that have a title or a"
                    " description, so it may be cut off, or use other ids."
                )
            delist(transaction, missing.tolist())
            return ImportCounts(total, 0, total - seen.count_distinct(), new=new, hidden=len(missing))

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
            write_updates(transaction, [update])
            return _find(transaction.connection, update.item_id)

    def delete(self, item_id: str) -> Item:
        """Delete the item with its ratings and events, and return what it was."""
        with write_transaction(self._database) as transaction:
            item = _find(transaction.connection, item_id)
            key = transaction.connection.scalars(sa.select(items.c["key"]).where(items.c.id == item_id)).one()
            lock_item_and_users(transaction, key)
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
        hidden: bool | None = None,
    ) -> Page[Item]:
        """List items.

        Args:
            q: Words that an item must all have in its id, title or categories.
            categories: If any are given, an item must have one of them.
            filters: An item must pass them all.
            order: By id, or the best match of `q` first.
            cursor: The last page's `next_cursor`.
            hidden: If given, only the items that are hidden, or only the others.
        """
        search = Search(q or "", categories, filters, order, with_hidden, hidden)
        with self._database.begin_read() as connection:
            ids = find_ids(self._database, connection, search, limit, cursor)
            return Page(self._read_each(connection, ids.entries), ids.next_cursor)

    def _read_each(self, connection: sa.Connection, item_ids: Sequence[str]) -> list[Item]:
        # The range keeps PostgreSQL from scanning a middling catalogue for each page in order of id.
        is_near = (items.c.id >= min(item_ids, default="")) & (items.c.id <= max(item_ids, default=""))
        rows = connection.execute(ITEMS.where(is_near, self._database.is_in(items.c.id, item_ids)))
        found = {row[0]: to_item(row) for row in rows}
        return [found.get(item_id) or Item(item_id) for item_id in item_ids]

    def export(self, *, with_hidden: bool = True) -> Generator[list[Item], None, None]:
        """Yield all items as of one moment, in order of id. Close the generator if it is left early."""
        query = ITEMS.where(is_shown(with_hidden)).order_by(items.c.id)
        return self._export(query, lambda rows: list(map(to_item, rows)))

    def count_visible_products(self) -> int:
        """Count the items that are not hidden, and the variants of a product as one."""
        sql = "SELECT count(DISTINCT coalesce(group_id, id)) FROM items WHERE NOT hidden"
        return int(self._database.fetch(sql)[0][0])

    def count_among(self, item_ids: Sequence[str], *, used: bool) -> int:
        """Count those of the items that have ratings or events if `used`, and else a title or the like."""
        return self._count(self._database.is_in(items.c.id, item_ids) & (_IS_USED if used else _IS_DESCRIBED))

    def has_titles(self) -> bool:
        return bool(self._count(items.c.title.is_not(None), at_most=1))

    def has_details(self, *, with_hidden: bool = True) -> bool:
        """Tell whether any item has a description or attributes."""
        return bool(self._count(_HAS_DETAILS & is_shown(with_hidden), at_most=1))

    def has_groups(self, *, with_hidden: bool = True) -> bool:
        """Tell whether any item has a `group_id`."""
        return bool(self._count(items.c.group_id.is_not(None) & is_shown(with_hidden), at_most=1))

    def ids_by_title(self, titles: Sequence[str]) -> dict[str, str]:
        """Find the item that has each of these titles. Of several, a visible one and the lowest id win."""
        query = sa.select(items.c.title, items.c.id).where(self._database.is_in(items.c.title, titles))
        with self._database.begin_read() as connection:
            rows: Any = connection.execute(query.order_by(items.c.hidden.desc(), items.c.id.desc())).all()
        return dict(rows)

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
                changes.items.append(to_item(row))
        return changes

    def changes_in_parts(self, revision: int) -> Generator[CatalogueChanges, None, None]:
        """Yield `changes_since` in one or more bounded parts. Close the generator if it is left early."""
        if len((changes := self.changes_since(revision, FEW_CHANGES)).items) < FEW_CHANGES:
            yield changes
            return
        query = ITEMS.where(items.c.revision > revision).execution_options(yield_per=PART_ROWS)
        with self._database.begin_read(long=True) as connection:
            latest = Counters.read(connection).catalogue_revision
            yield CatalogueChanges(latest, _deleted_since(connection, revision) if revision else [], [])
            with connection.execute(query) as result:
                for rows in result.partitions():
                    yield CatalogueChanges(latest, [], [to_item(row) for row in rows])

    def deleted_since(self, revision: int) -> list[str]:
        """Return the ids of the items whose deletion was committed after the write of a revision."""
        with self._database.begin_read() as connection:
            return _deleted_since(connection, revision)


def _split_into_parts(batches: Iterable[Sequence[ItemUpdate]]) -> Iterator[list[ItemUpdate]]:
    updates = chain.from_iterable(batches)
    while part := list(islice(updates, PART_ROWS)):
        yield part


def _deleted_since(connection: sa.Connection, revision: int) -> list[str]:
    return list(connection.scalars(sa.select(deleted_items.c.id).where(deleted_items.c.revision > revision)))


def _find(connection: sa.Connection, item_id: str, with_hidden: bool = True) -> Item:
    if row := connection.execute(ITEMS.where(items.c.id == item_id, is_shown(with_hidden))).first():
        return to_item(row)
    raise no_such_item(item_id)


def no_such_item(item_id: str) -> NotFound:
    return NotFound(f'There is no item "{item_id}". Check the id, or create the item with POST /v1/items.')
