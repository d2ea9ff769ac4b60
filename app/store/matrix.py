"""Reads the ratings and events for a fit, as the entries of sparse matrices over the same users and items."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import DTypeLike, NDArray

from app.domain.event_types import Meanings
from app.domain.values import EARLIEST_TIMESTAMP, time_for_undated
from app.store.database import Database
from app.store.event_types import meanings_of, read_types
from app.store.tables import events, items, ratings, users
from app.store.writes import Counters


class RatingEntries(NamedTuple):
    """The user in `rows[n]` gave the item in `cols[n]` the rating `values[n]`. Entries are in no order."""

    rows: NDArray[np.int32]
    cols: NDArray[np.int32]
    values: NDArray[np.float64]
    times: NDArray[np.int64]


class EventEntries(NamedTuple):
    """As `RatingEntries`, but a pair may have many. `types` are positions in the list of type names."""

    rows: NDArray[np.int32]
    cols: NDArray[np.int32]
    values: NDArray[np.float32]
    times: NDArray[np.int64]
    types: NDArray[np.int8]


# The stored column and the array's type for each field above.
Fields = Sequence[tuple[str, DTypeLike]]
_PAIR: Fields = ("user_key", np.int32), ("item_key", np.int32)
RATING_FIELDS: Fields = *_PAIR, ("rating", np.float64), ("rated_at", np.int64)
EVENT_FIELDS: Fields = *_PAIR, ("value", np.float32), ("occurred_at", np.int64), ("type_key", np.int8)

Keys = dict[str, NDArray[np.int32]]  # for each column of keys, the stored key at every position


@dataclass(frozen=True)
class Axes:
    """The users and items that have ratings, and then those that have only events.

    Each group is sorted by id, and the types by name, so that the order of arrival cannot matter.
    Impressions are left out, and so are the users and items that have nothing else.
    """

    user_ids: list[str]
    item_ids: list[str]
    rated_users: int  # how many of `user_ids` have ratings
    rated_items: int
    user_revisions: NDArray[np.int64]
    event_types: list[str]
    keys: Keys
    meanings: Meanings
    undated_at: int  # the time at which files' rows without a date count
    item_groups: dict[str, str]  # the `group_id` of each item that has one, used or not

    def counts_sql(self, table: sa.Table) -> str:
        """Return the condition for those of the ratings or the events that a fit reads."""
        return _has_type_sql(self.keys["type_key"].tolist()) if table is events else "true"


@dataclass(frozen=True)
class Interactions:
    """All ratings and events as of one moment."""

    axes: Axes
    ratings: RatingEntries
    events: EventEntries
    changes: int  # the change counter at that moment


def read_axes(connection: sa.Connection, weights: Mapping[str, float]) -> Axes:
    """Read what a fit learns from, given the `weights` of event types from the settings."""
    meanings = meanings_of(all_types := read_types(connection), weights)
    types = [(each.name, each.key) for each in all_types if each.events]
    types = [(name, key) for name, key in types if meanings.of(name) != "impression"]
    counts = sa.text(_has_type_sql([key for _, key in types]))
    raters, other_users = _rated_first(connection, users, "user_key", counts)
    rated, other_items = _rated_first(connection, items, "item_key", counts)
    user_rows, item_rows = raters + other_users, rated + other_items
    keyed: dict[str, Sequence[Any]] = {"user_key": user_rows, "item_key": item_rows, "type_key": types}
    earliest = (
        sa.select(sa.func.min(ratings.c.rated_at)).where(ratings.c.rated_at >= EARLIEST_TIMESTAMP),
        sa.select(sa.func.min(events.c.occurred_at)).where(
            events.c.occurred_at >= EARLIEST_TIMESTAMP, counts
        ),
    )
    grouped = sa.select(items.c.id, items.c.group_id).where(items.c.group_id.is_not(None))
    return Axes(
        user_ids=[row[0] for row in user_rows],
        item_ids=[row[0] for row in item_rows],
        rated_users=len(raters),
        rated_items=len(rated),
        user_revisions=np.array([row[2] for row in user_rows], np.int64),
        event_types=[row[0] for row in types],
        keys={column: np.array([row[1] for row in rows], np.int32) for column, rows in keyed.items()},
        meanings=meanings,
        undated_at=time_for_undated(map(connection.scalar, earliest)),
        item_groups=dict(connection.execute(grouped).all()),
    )


def read_interactions(
    database: Database, connection: sa.Connection, weights: Mapping[str, float]
) -> Interactions:
    counters, axes = Counters.read(connection), read_axes(connection, weights)
    return Interactions(
        axes,
        RatingEntries(*_read(database, connection, ratings, RATING_FIELDS, axes)),
        EventEntries(*_read(database, connection, events, EVENT_FIELDS, axes)),
        counters.changes,
    )


def collect(parts: Iterable[NDArray[np.void]], count: int, fields: Fields, keys: Keys) -> list[NDArray[Any]]:
    """Gather a scan of up to `count` rows into an array for each field, without a second copy in memory.

    Keys are replaced by their positions.
    """
    positions = {column: _positions_by_key(each) for column, each in keys.items()}
    arrays, filled = {column: np.empty(count, dtype) for column, dtype in fields}, 0
    for part in parts:
        for column, array in arrays.items():
            values = part[column]
            array[filled : filled + len(part)] = positions[column][values] if column in keys else values
        filled += len(part)
    return [array[:filled] for array in arrays.values()]


def _positions_by_key(keys: NDArray[np.int32]) -> NDArray[np.int32]:
    """Return an array that maps each key to its position in `keys`."""
    positions = np.full(keys.max(initial=0) + 1, -1, np.int32)
    positions[keys] = np.arange(len(keys))
    return positions


def _read(
    database: Database, connection: sa.Connection, table: sa.Table, fields: Fields, axes: Axes
) -> list[NDArray[Any]]:
    count = connection.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()
    parts = database.scan(connection, [table.c[column] for column, _ in fields], axes.counts_sql(table))
    return collect(parts, count, fields, axes.keys)


def _has_type_sql(keys: Sequence[int]) -> str:
    return f"type_key IN ({', '.join(map(str, keys)) or -1})"


def _rated_first(
    connection: sa.Connection, table: sa.Table, column: str, counts: sa.TextClause
) -> tuple[list[Any], list[Any]]:
    """Read (id, key, revision) of the users or items that have ratings, and of those with only events."""
    is_rated, has_events = (sa.exists().where(each.c[column] == table.c["key"]) for each in (ratings, events))
    query = sa.select(*table.c["id", "key", "revision"]).order_by(table.c.id)
    unrated = query.where(~is_rated, has_events.where(counts))
    return list(connection.execute(query.where(is_rated))), list(connection.execute(unrated))
