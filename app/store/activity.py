"""Ratings and events by day and type, of the whole service or of one item.

They are read from `day_totals.py`'s totals, or counted for an item that is not popular enough to have any.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from app.domain.errors import Unavailable
from app.domain.values import is_dated
from app.store.day_totals import ALL_ITEMS, RATING, as_totals, day_of
from app.store.items import no_such_item
from app.store.store import Store
from app.store.tables import day_totals, event_types, events, items, ratings
from app.store.user_writes import lock_item_and_users
from app.store.writes import write_transaction

POPULAR_ROWS = 1_000  # ratings and events; fewer are counted in a millisecond or two
ITEMS_AT_ONCE = 100
WRITE_WAIT = 0.5  # seconds


class Day(NamedTuple):
    date: date
    events: dict[str, int]
    ratings: int


@dataclass(frozen=True)
class Activity:
    """The route's schema of the same name describes each field."""

    days: list[Day]
    events: dict[str, int]
    ratings: int
    mean_rating: float | None
    latest: int | None


class _Kind(NamedTuple):
    """The ratings, or the events of one type, over all days."""

    amount: int
    total: float
    latest: int
    latest_removed: int


def _queries(source: sa.FromClause) -> tuple[sa.Select[*tuple[Any, ...]], sa.Select[*tuple[Any, ...]]]:
    """Select the totals of each kind, and the amounts of each kind and day from the `first_day` on."""
    row, of = source.c, sa.func
    amount = sa.cast(of.sum(row.amount), sa.BigInteger)
    of_kinds = sa.select(row.kind, amount, of.sum(row.total), of.max(row.latest), of.max(row.latest_removed))
    of_days = sa.select(row.kind, row.day, amount).where(row.day >= sa.bindparam("first_day"))
    return of_kinds.group_by(row.kind), of_days.group_by(row.kind, row.day)


_ITEM = sa.bindparam("item", type_=sa.Integer)
_FROM_TOTALS = _queries(day_totals.select().where(day_totals.c.item_key == _ITEM).subquery())
_BY_COUNTING = _queries(
    sa.union_all(
        *(as_totals(each, each.c.item_key).where(each.c.item_key == _ITEM) for each in (ratings, events))
    ).subquery()
)


def read_activity(store: Store, days: int) -> Activity:
    """Count all ratings and events of each of the `days` that end with the latest of them."""
    store.database.catch_up()
    with store.database.begin_read() as connection:
        return _read(connection, ALL_ITEMS, True, days)


def read_item_activity(store: Store, item_id: str, days: int) -> Activity:
    """As `read_activity`, for one item. Raises NotFound if there is no such item."""
    store.database.catch_up()
    with store.database.begin_read() as connection:
        query = sa.select(*items.c["key", "has_totals"]).where(items.c.id == item_id)
        if not (item := connection.execute(query).first()):
            raise no_such_item(item_id)
        return _read(connection, item.key, item.has_totals, days)


def total_popular_items(store: Store) -> None:
    """Start totals for the most popular items that lack them, as after a refit. This reads all the data."""
    with suppress(Unavailable):  # such as during an import; the next call goes on from here
        for key in _popular_without_totals(store):
            with write_transaction(store.database, WRITE_WAIT) as transaction:
                lock_item_and_users(transaction, key)
                unmarked = items.update().where(items.c["key"] == key, ~items.c.has_totals)
                if transaction.connection.execute(unmarked.values(has_totals=True)).rowcount:
                    transaction.added.days.count_item(transaction.connection, key)


def _popular_without_totals(store: Store) -> Sequence[int]:
    counts = sa.union_all(
        *(
            sa.select(each.c.item_key, sa.func.count().label("amount")).group_by(each.c.item_key)
            for each in (ratings, events)
        )
    ).subquery()
    amount = sa.func.sum(counts.c.amount)
    popular = (
        sa.select(counts.c.item_key)
        .where(counts.c.item_key.not_in(sa.select(items.c["key"]).where(items.c.has_totals)))
        .group_by(counts.c.item_key)
        .having(amount >= POPULAR_ROWS)
    )
    with store.database.begin_read(long=True) as connection:
        return connection.scalars(popular.order_by(amount.desc()).limit(ITEMS_AT_ONCE)).all()


def _read(connection: sa.Connection, item: int, has_totals: bool, days: int) -> Activity:
    of_kinds, of_days = _FROM_TOTALS if has_totals else _BY_COUNTING
    kinds = {kind: _Kind(*rest) for kind, *rest in connection.execute(of_kinds, {"item": item})}
    names = dict(connection.execute(sa.select(event_types.c["key"], event_types.c.name)).all())

    def by_name(amounts: dict[int, int]) -> dict[str, int]:
        named = ((names[kind], amount) for kind, amount in amounts.items() if kind in names)
        return dict(sorted(named, key=lambda entry: (-entry[1], entry[0])))

    latest, listed = _latest(connection, item, kinds), []
    if latest is not None:
        first, amounts = max(day_of(latest) - days + 1, 1), defaultdict[int, dict[int, int]](dict)
        for kind, day, amount in connection.execute(of_days, {"item": item, "first_day": first}):
            amounts[day][kind] = amount
        listed = [
            Day(date.fromordinal(day), by_name(amounts[day]), amounts[day].get(RATING, 0))
            for day in range(first, day_of(latest) + 1)
        ]
    rated = kinds.get(RATING)
    return Activity(
        days=listed,
        events=by_name({kind: each.amount for kind, each in kinds.items()}),
        ratings=rated.amount if rated else 0,
        mean_rating=rated.total / rated.amount if rated else None,
        latest=latest,
    )


def _latest(connection: sa.Connection, item: int, kinds: dict[int, _Kind]) -> int | None:
    """Find the time of the latest rating or event. The totals know it, unless that very one was removed."""
    times = [each.latest for each in kinds.values() if each.latest > each.latest_removed]
    for time, is_rating in (events.c.occurred_at, False), (ratings.c.rated_at, True):
        bounds = (each.latest for kind, each in kinds.items() if (kind == RATING) == is_rating)
        if any(not times or bound > max(times) for bound in bounds):
            is_own = sa.true() if item == ALL_ITEMS else time.table.c.item_key == item
            times += connection.scalars(sa.select(time).where(is_own).order_by(time.desc()).limit(1))
    return max(filter(is_dated, times), default=None)
