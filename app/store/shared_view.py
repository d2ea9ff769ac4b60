"""Exports a PostgreSQL transaction snapshot, so that a cluster's processes all read the same ratings."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.errors import Unavailable
from app.store.matrix import Axes, Entries, read_axes, to_entries
from app.store.postgres import Postgres
from app.store.tables import ratings
from app.store.writes import Counters

Side = Literal["user", "item"]


@dataclass(frozen=True)
class SharedViewReader:
    """Reads parts of a shared view. It can be pickled, and works anywhere while the view is open."""

    url: str = field(repr=False)
    snapshot: str
    user_keys: NDArray[np.int32]
    item_keys: NDArray[np.int32]

    def read(self, side: Side, start: int, stop: int, count: int) -> Entries:
        """Read the `count` ratings of the users or items whose indices run from `start` up to `stop`."""
        keys = self.user_keys if side == "user" else self.item_keys
        wanted = np.zeros(keys.max() + 1, bool)
        wanted[keys[start:stop]] = True
        mask = np.packbits(wanted, bitorder="little").tobytes()
        with closing(Postgres(self.url)) as database, database.begin_read(long=True) as connection:
            try:
                connection.exec_driver_sql(f"SET TRANSACTION SNAPSHOT '{self.snapshot}'")
            except sa.exc.DBAPIError as error:
                raise Unavailable(
                    f"The fit's view of the database {database.description} is gone, as after a restart."
                    " If this keeps happening, see that the URL leads every machine to the same server."
                ) from error
            parts = database.scan_ratings(connection, f"get_bit(%b, {side}_key) = 1", mask)
            return to_entries(parts, count, self.user_keys, self.item_keys)


@dataclass(frozen=True)
class SharedView:
    axes: Axes
    user_counts: NDArray[np.int64]
    item_counts: NDArray[np.int64]
    changes: int
    reader: SharedViewReader


@contextmanager
def shared_view(database: Postgres) -> Iterator[SharedView]:
    """Open a view of the ratings as they are now, which other processes can read until the block ends."""
    with database.begin_read(long=True) as connection:
        # The view lasts only as long as this transaction, which has nothing to do during the fit.
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        snapshot = connection.exec_driver_sql("SELECT pg_export_snapshot()").scalar_one()
        axes = read_axes(connection)
        yield SharedView(
            axes,
            _counts(connection, ratings.c.user_key, axes.user_keys),
            _counts(connection, ratings.c.item_key, axes.item_keys),
            Counters.read(connection).changes,
            SharedViewReader(database.url, snapshot, axes.user_keys, axes.item_keys),
        )


def _counts(
    connection: sa.Connection, key: sa.ColumnElement[int], keys: NDArray[np.int32]
) -> NDArray[np.int64]:
    counts = dict(connection.execute(sa.select(key, sa.func.count()).group_by(key)).all())
    return np.array([counts[each] for each in keys.tolist()], np.int64)
