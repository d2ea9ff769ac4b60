"""How to find a page of one item's ratings or events, which no index holds in the order of a listing.

A rare item's rows are all read and sorted. For a common item that would make paging quadratic, so the listing
is walked in order from the cursor instead, and other items' rows are passed over. All pages together then
pass each row once at most.
"""

import math
from typing import Any, NamedTuple

import sqlalchemy as sa

from app.store.day_totals import RATING
from app.store.tables import day_totals, items, ledger, ratings

SORTING_COST = 5  # of joining and sorting a row, counted in rows passed over
NO_ITEM = -1


class PagedItem(NamedTuple):
    key: int  # give it to the query as a value, so that PostgreSQL can use its statistics
    is_common: bool = False  # whether walking fills a page sooner than sorting does
    longest_walk: int = 0  # in rows; sorting the rarest of the common items takes as long


def find_item(connection: sa.Connection, table: sa.Table, item_id: str, limit: int) -> PagedItem:
    """Look up an item whose rows in `ratings` or `events` are wanted, `limit` at a time."""
    is_of_table = day_totals.c.kind == RATING if table is ratings else day_totals.c.kind > RATING
    amount = sa.select(sa.func.sum(day_totals.c.amount)).where(
        day_totals.c.item_key == items.c["key"], is_of_table
    )
    query = sa.select(
        items.c["key"], sa.select(ledger.c[table.name]).scalar_subquery(), amount.scalar_subquery()
    )
    if not (found := connection.execute(query.where(items.c.id == item_id)).first()):
        return PagedItem(NO_ITEM)
    key, total, count = found  # only a popular item has a count
    # With n of the rows, sorting costs n * SORTING_COST, and walking limit * total / n.
    break_even = math.isqrt(limit * total // SORTING_COST)
    own = sa.select(table.c.item_key).where(table.c.item_key == key)
    is_common = has_more_rows(connection, own, break_even) if count is None else count > break_even
    return PagedItem(key, is_common, SORTING_COST * break_even)


def has_more_rows(connection: sa.Connection, query: sa.Select[Any], count: int) -> bool:
    """Tell whether a query has more than `count` rows, without reading the rest."""
    return connection.execute(query.offset(count).limit(1)).first() is not None
