"""Totals of ratings and events by day, which each write keeps in step, so that a report reads few rows.

They are kept for the whole service, and for the popular items, which are marked `has_totals`. Those of all
items would take as many rows as the events do.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cache
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.domain.values import DAY, EARLIEST_TIMESTAMP
from app.store.database import FEW_VALUES, Database
from app.store.tables import events, items, ratings

ALL_ITEMS = 0  # in place of an item's key
RATING = -1  # the kind of a rating; that of an event is its type's key
NEVER = -(2**62)
DAY_ZERO = EARLIEST_TIMESTAMP - DAY  # days count as `date.toordinal` does, and 0 holds all that is undated
DAY_COUNT = 2**22  # more than there are up to the year 9999

Rows = sa.Select[*tuple[Any, ...]]


@dataclass(slots=True)
class Totals:
    """Of one day and kind. A removal leaves the three extremes as they are, so they are only bounds."""

    amount: int = 0
    total: float = 0.0  # this and the next two are of the ratings' values, and 0 for events
    lowest: float = math.inf
    highest: float = -math.inf
    latest: int = NEVER
    latest_removed: int = NEVER  # while this is earlier, something is still stored at the `latest` time

    def add(self, sign: int, amount: int, total: float, lowest: float, highest: float, latest: int) -> None:
        self.amount += sign * amount
        self.total += sign * total
        if lowest < self.lowest:
            self.lowest = lowest
        if highest > self.highest:
            self.highest = highest
        if latest > self.latest:
            self.latest = latest
        if sign < 0 and latest > self.latest_removed:
            self.latest_removed = latest


FIGURES = [field.name for field in fields(Totals)]
_figures_of = attrgetter(*FIGURES)


class DayDeltas:
    """What one write adds to the totals."""

    def __init__(self) -> None:
        self.items = set[int]()  # those with totals, among the items that the write has locked
        self._deltas = defaultdict[tuple[int, int, int], Totals](Totals)

    def count(
        self,
        item_keys: NDArray[Any],
        kinds: NDArray[Any],
        times: NDArray[Any],
        values: NDArray[Any],
        sign: int,
    ) -> None:
        """Count ratings or events of locked items, as added or with a `sign` of -1 as removed."""
        if len(times) > FEW_VALUES:
            keys = np.where(np.isin(item_keys, [*self.items]), item_keys, ALL_ITEMS)
            groups = _group(keys, kinds, times, values)
        else:  # NumPy would take longer to start
            column = values.tolist()
            groups = [item_keys.tolist(), kinds.tolist(), [1] * len(times), *[column] * 3, times.tolist()]
        self._count(zip(*groups, strict=True), sign)

    def count_removal(
        self, connection: sa.Connection, table: sa.Table, condition: sa.ColumnElement[bool]
    ) -> None:
        """Count ratings or events of locked users, which are about to be deleted."""
        item = sa.select(items.c["key"]).where(items.c["key"] == table.c.item_key, items.c.has_totals)
        key = sa.func.coalesce(item.scalar_subquery(), ALL_ITEMS)
        groups = connection.execute(_grouped(as_totals(table, key).where(condition))).all()
        self.items.update(group.item_key for group in groups if group.item_key != ALL_ITEMS)
        self._count(groups, -1)

    def count_item(self, connection: sa.Connection, key: int) -> None:
        """Start the totals of an item, which is locked along with its users."""
        for table in ratings, events:
            own = as_totals(table, table.c.item_key).where(table.c.item_key == key)
            for _, kind, *figures in connection.execute(_grouped(own)):
                self._deltas[key, kind, day_of(figures[-1])].add(1, *figures)

    def save(self, database: Database, connection: sa.Connection) -> None:
        rows = [key + _figures_of(totals) for key, totals in self._deltas.items()]
        reduced = [key for key, totals in self._deltas.items() if totals.latest_removed != NEVER]
        are_new_events = not reduced and all(kind != RATING for _, kind, _ in self._deltas)
        for start in range(0, len(rows), FEW_VALUES):
            part = rows[start : start + FEW_VALUES]
            database.execute_later(connection, _add_sql(len(part), are_new_events), [*chain(*part)])
        if reduced:
            lists = [database.in_list(sorted(set(column))) for column in zip(*reduced, strict=True)]
            is_among = "item_key {} AND kind {} AND day {}".format(*(text for text, _ in lists))
            parameters = [value for _, values in lists for value in values]
            database.execute_later(
                connection, f"DELETE FROM day_totals WHERE amount <= 0 AND {is_among}", parameters
            )

    def _count(self, groups: Iterable[Sequence[Any]], sign: int) -> None:
        for item, kind, amount, total, lowest, highest, latest in groups:
            for key in (ALL_ITEMS, item) if item in self.items else (ALL_ITEMS,):
                self._deltas[key, kind, day_of(latest)].add(sign, amount, total, lowest, highest, latest)


@cache
def _add_sql(rows: int, are_new_events: bool) -> str:
    """Return SQL that does as `Totals.add`. Every page waits for it, so it is short for new events."""

    def added(name: str) -> str:
        return f"{name} = stored.{name} + excluded.{name}"

    def furthest(name: str, sign: str) -> str:
        old, new = f"stored.{name}", f"excluded.{name}"
        return f"{name} = CASE WHEN {new} {sign} {old} THEN {new} ELSE {old} END"

    changes = [added("amount"), furthest("latest", ">")]
    if not are_new_events:
        changes += added("total"), *map(furthest, ("lowest", "highest", "latest_removed"), "<>>")
    return (
        f"INSERT INTO day_totals AS stored VALUES {', '.join(['(?, ?, ?, ?, ?, ?, ?, ?, ?)'] * rows)}"
        f" ON CONFLICT (item_key, kind, day) DO UPDATE SET {', '.join(changes)}"
    )


def day_of(time: int) -> int:
    return max((time - DAY_ZERO) // DAY, 0)


def as_totals(table: sa.Table, item_key: sa.ColumnElement[int]) -> Rows:
    """Select each rating or event as a row of `day_totals`."""
    kind, time, value = (
        (sa.literal(RATING), ratings.c.rated_at, ratings.c.rating)
        if table is ratings
        else (events.c.type_key, events.c.occurred_at, sa.literal(0.0))
    )
    # The dividend is positive, so that SQL's division rounds down.
    day = sa.case((time < DAY_ZERO, 0), else_=(time - DAY_ZERO) // sa.literal(DAY, sa.BigInteger))
    figures = sa.literal(1), value, value, value, time, sa.literal(NEVER, sa.BigInteger)
    named = zip(("item_key", "kind", "day", *FIGURES), (item_key, kind, day, *figures), strict=True)
    return sa.select(*(column.label(name) for name, column in named)).select_from(table)


def _grouped(rows: Rows) -> Rows:
    """Select for each day of these ratings or events the item, the kind, and what `Totals.add` takes."""
    row, of = rows.subquery().c, sa.func
    figures = of.count(), of.sum(row.total), of.min(row.lowest), of.max(row.highest), of.max(row.latest)
    return sa.select(row.item_key, row.kind, *figures).group_by(row.item_key, row.kind, row.day)


def _group(
    item_keys: NDArray[Any], kinds: NDArray[Any], times: NDArray[Any], values: NDArray[Any]
) -> list[list[Any]]:
    """As `_grouped`, for ratings or events at hand. Returns the columns."""
    codes = (item_keys.astype(np.int64) * 256 + kinds) * DAY_COUNT + ((times - DAY_ZERO) // DAY).clip(0)
    order = codes.argsort()
    starts = np.flatnonzero(np.append(True, np.diff(codes[order])))
    first, values = order[starts], values[order]
    columns = item_keys[first], kinds[first], np.diff(starts, append=len(order))
    of_values = (each.reduceat(values, starts) for each in (np.add, np.minimum, np.maximum))
    return [each.tolist() for each in (*columns, *of_values, np.maximum.reduceat(times[order], starts))]
