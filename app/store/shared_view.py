"""Exports a PostgreSQL transaction snapshot, so that a cluster's processes all read the same data."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.domain.errors import Unavailable
from app.store.matrix import (
    EVENT_FIELDS,
    RATING_FIELDS,
    Axes,
    EventEntries,
    Fields,
    Keys,
    RatingEntries,
    collect,
    read_axes,
)
from app.store.postgres import Postgres
from app.store.tables import events, ratings
from app.store.writes import Counters

Side = Literal["user", "item"]


@dataclass(frozen=True)
class SharedViewReader:
    """Reads parts of a shared view. It can be pickled, and works anywhere while the view is open."""

    url: str = field(repr=False)
    snapshot: str
    keys: Keys
    conditions: dict[str, str]  # by table: which of its rows count

    def read_ratings(self, side: Side, start: int, stop: int, count: int) -> RatingEntries:
        """Read the `count` ratings of the users or items whose indices run from `start` up to `stop`."""
        return RatingEntries(*self._read(ratings, RATING_FIELDS, side, slice(start, stop), count))

    def read_events(self, side: Side, start: int, stop: int, count: int) -> EventEntries:
        """As `read_ratings`, for their `count` events."""
        return EventEntries(*self._read(events, EVENT_FIELDS, side, slice(start, stop), count))

    def _read(
        self, table: sa.Table, fields: Fields, side: Side, span: slice, count: int
    ) -> list[NDArray[Any]]:
        if not count:
            return collect((), 0, fields, self.keys)
        keys = self.keys[f"{side}_key"]
        wanted = np.zeros(keys.max() + 1, bool)
        wanted[keys[span]] = True
        mask = np.packbits(wanted, bitorder="little").tobytes()
        with closing(Postgres(self.url)) as database, database.begin_read(long=True) as connection:
            try:
                connection.exec_driver_sql(f"SET TRANSACTION SNAPSHOT '{self.snapshot}'")
            except sa.exc.DBAPIError as error:
                raise Unavailable(
                    f"The fit's view of the database {database.description} is gone: a Dask worker was lost"
                    " and no other had a copy of its data, or the database restarted. If this keeps"
                    " happening, see the workers' logs, and that the URL leads them all to the same server."
                ) from error
            columns = [table.c[column] for column, _ in fields]
            # A row that does not count may have a key past the mask's end, so that test must come first.
            is_wanted = f"CASE WHEN {self.conditions[table.name]} THEN get_bit(%b, {side}_key) = 1 END"
            parts = database.scan(connection, columns, is_wanted, mask)
            return collect(parts, count, fields, self.keys)


@dataclass(frozen=True)
class SharedView:
    """`rating_counts["user"][n]` is the number of ratings by `axes.user_ids[n]`, and so on."""

    axes: Axes
    rating_counts: dict[Side, NDArray[np.int64]]
    event_counts: dict[Side, NDArray[np.int64]]
    changes: int
    reader: SharedViewReader


@contextmanager
def shared_view(database: Postgres, weights: Mapping[str, float]) -> Iterator[SharedView]:
    """Open a view of the data as it is now, which other processes can read until the block ends."""
    with database.begin_read(long=True) as connection:
        # The view lasts only as long as this transaction, which has nothing to do while others read.
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        snapshot = connection.exec_driver_sql("SELECT pg_export_snapshot()").scalar_one()
        axes = read_axes(connection, weights)
        conditions = {table.name: axes.counts_sql(table) for table in (ratings, events)}
        yield SharedView(
            axes,
            _counts(connection, ratings, axes),
            _counts(connection, events, axes),
            Counters.read(connection).changes,
            SharedViewReader(database.url, snapshot, axes.keys, conditions),
        )


def _counts(connection: sa.Connection, table: sa.Table, axes: Axes) -> dict[Side, NDArray[np.int64]]:
    def count(column: sa.Column[int]) -> NDArray[np.int64]:
        query = sa.select(column, sa.func.count()).where(sa.text(axes.counts_sql(table))).group_by(column)
        counts = dict(connection.execute(query).all())
        return np.array([counts.get(key, 0) for key in axes.keys[column.name].tolist()], np.int64)

    return {"user": count(table.c.user_key), "item": count(table.c.item_key)}
