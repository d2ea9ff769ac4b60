"""Ratings and events by day and type, of the whole service or of one item.

Counts are exact up to `MAX_ROWS` rows. Past that they are scaled up from a sample of the users, so that the
cost stays the same however much is stored.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from app.domain.values import DAY, EARLIEST_TIMESTAMP, is_dated
from app.store.item_paging import has_more_rows
from app.store.store import Store
from app.store.tables import event_types, events, items, key_of, ratings
from app.store.users import MAX_SAMPLED_KEYS, last_user_key, sample_keys

MAX_ROWS = 250_000
SAMPLE_ATTEMPTS = 3
TYPE_KEYS = 128  # they fit in int8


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
    estimated: bool


class _Group(NamedTuple):
    """The ratings of one day, or its events of one type."""

    day: int
    type_key: int
    rows: int


class _Counted(NamedTuple):
    groups: list[_Group]
    mean: float | None  # of the ratings
    latest: int | None  # of those with a date
    estimated: bool = False


_Rows = sa.Select[Any, Any, Any]  # a time, a type key and a value
_RATINGS: _Rows = sa.select(
    ratings.c.rated_at.label("time"),
    sa.literal(0).label("type_key"),
    ratings.c.rating.label("value"),
)
# The value is left out because no index has it.
_EVENTS: _Rows = sa.select(
    events.c.occurred_at.label("time"), events.c.type_key, sa.cast(sa.null(), sa.Double).label("value")
)


def read_activity(store: Store, days: int) -> Activity:
    """Count all ratings and events of each of the `days` that end with the latest of them."""
    stats, latest_event = store.stats(), store.events.latest_time()
    with store.database.begin_read() as connection:
        # No index orders ratings by time, so they cannot be narrowed down to the days.
        rated = _count(store, connection, _RATINGS, ratings, stats.ratings)
        latest = _latest(rated.latest, latest_event)
        start = _start_of(_day_of(latest or 0) - days + 1)
        # Without the order, PostgreSQL may look for the first few by scanning from the oldest event.
        recent = _EVENTS.where(events.c.occurred_at >= start).order_by(events.c.occurred_at.desc())
        tracked = _count(store, connection, recent, events, stats.events)
        types = connection.execute(sa.select(event_types)).all()
    return Activity(
        days=_by_day(rated, tracked, {each.key: each.name for each in types}, latest, days),
        events=_largest_first({each.name: each.events for each in types}),
        ratings=stats.ratings,
        mean_rating=rated.mean,
        latest=latest,
        estimated=rated.estimated or tracked.estimated,
    )


def read_item_activity(store: Store, item_id: str, days: int) -> Activity:
    """As `read_activity`, for one item. Raises NotFound if there is no such item."""
    store.items.get(item_id)
    stats, item = store.stats(), key_of(items, item_id)
    with store.database.begin_read() as connection:
        rated = _count(store, connection, _RATINGS.where(ratings.c.item_key == item), ratings, stats.ratings)
        tracked = _count(store, connection, _EVENTS.where(events.c.item_key == item), events, stats.events)
        names = dict(connection.execute(sa.select(event_types.c["key"], event_types.c.name)).all())
    latest = _latest(rated.latest, tracked.latest)
    totals: Counter[str] = Counter()
    for group in tracked.groups:
        totals[names[group.type_key]] += group.rows
    return Activity(
        days=_by_day(rated, tracked, names, latest, days),
        events=_largest_first(totals),
        ratings=sum(group.rows for group in rated.groups),
        mean_rating=rated.mean,
        latest=latest,
        estimated=rated.estimated or tracked.estimated,
    )


def _count(
    store: Store, connection: sa.Connection, rows: _Rows, table: sa.Table, table_size: int
) -> _Counted:
    """Count the rows, which are some of `table`'s, or estimate the counts if the rows are too many."""
    if table_size <= MAX_ROWS or not has_more_rows(
        connection, rows.with_only_columns(table.c.user_key), MAX_ROWS
    ):
        return _count_exactly(connection, rows)
    last_key = last_user_key(connection)
    stride = min(math.ceil(max(table_size / MAX_ROWS, last_key / MAX_SAMPLED_KEYS)), last_key + 1)
    for seed in range(SAMPLE_ATTEMPTS):
        is_sampled = store.database.is_in(table.c.user_key, sample_keys(last_key, stride, seed))
        found = _count_exactly(connection, rows.where(is_sampled).order_by(None).limit(2 * MAX_ROWS))
        # A sample that is cut off has hit on a huge account, such as a crawler's, and stands for nobody.
        if 0 < sum(group.rows for group in found.groups) < 2 * MAX_ROWS:
            groups = [group._replace(rows=group.rows * stride) for group in found.groups]
            return found._replace(groups=groups, estimated=True)
    # A few accounts hold nearly everything. What can be counted is a lower bound.
    return _count_exactly(connection, rows.limit(2 * MAX_ROWS))._replace(estimated=True)


def _count_exactly(connection: sa.Connection, rows: _Rows) -> _Counted:
    time, type_key, value = rows.subquery().c
    # Counting from the year 1 keeps the dividend positive, so that SQL's division rounds down.
    day = (time - EARLIEST_TIMESTAMP) // sa.literal(DAY, sa.BigInteger)
    # NumPy groups a list of numbers several times as fast as SQLite sorts the rows.
    listed = sa.func.aggregate_strings(sa.cast(day * TYPE_KEYS + type_key, sa.Text), ",")
    text, mean, latest = connection.execute(sa.select(listed, sa.func.avg(value), sa.func.max(time))).one()
    codes, counts = np.unique(np.fromstring(text or "", np.int64, sep=","), return_counts=True)
    groups = [*map(_Group, (codes // TYPE_KEYS).tolist(), (codes % TYPE_KEYS).tolist(), counts.tolist())]
    return _Counted(groups, mean, latest if latest is not None and is_dated(latest) else None)


def _by_day(
    rated: _Counted, tracked: _Counted, names: dict[Any, str], latest: int | None, days: int
) -> list[Day]:
    if latest is None:
        return []
    rating_counts = {group.day: group.rows for group in rated.groups}
    event_counts: dict[int, dict[str, int]] = defaultdict(dict)
    for group in tracked.groups:
        event_counts[group.day][names[group.type_key]] = group.rows
    last = _day_of(latest)
    return [
        Day(date.fromordinal(day + 1), _largest_first(event_counts[day]), rating_counts.get(day, 0))
        for day in range(max(last - days + 1, 0), last + 1)
    ]


def _latest(*times: int | None) -> int | None:
    return max((time for time in times if time is not None), default=None)


def _largest_first(counts: dict[str, int]) -> dict[str, int]:
    return dict(sorted(counts.items(), key=lambda entry: (-entry[1], entry[0])))


def _day_of(time: int) -> int:
    return (time - EARLIEST_TIMESTAMP) // DAY


def _start_of(day: int) -> int:
    return EARLIEST_TIMESTAMP + day * DAY
