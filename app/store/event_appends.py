"""The write of a page view: events that only add to the end of stored users' histories.

Such a write creates nothing else and replaces nothing, so it takes one query and then the commit.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from app.event_types import Meaning, guess_meaning
from app.records import EventBatch
from app.store.database import BASE_REVISION, FEW_VALUES, Blocked, Database, RowLock, Statement
from app.store.event_times import arrival_steps
from app.store.histories import BEFORE_ALL_TIME, Appended
from app.store.tables import EVENT_IDENTITY
from app.store.user_writes import stamp_appends
from app.store.writes import CounterDeltas
from app.values import CLOCK_SLACK, now

USER, ITEM, TYPE = range(3)
USER_COLUMNS = f"""{BASE_REVISION}, revision,
    coalesce((SELECT max(occurred_at) FROM events WHERE user_key = users.key), {BEFORE_ALL_TIME}),
    coalesce((SELECT max(stated_at) FROM events WHERE user_key = users.key AND stated_at IS NOT NULL),
        {BEFORE_ALL_TIME}), ''"""

Identity = tuple[int, int, int, int, int]  # the columns of EVENT_IDENTITY


class Locked(NamedTuple):
    """A stored user, item or type. Each has a key, and only those fields that concern its kind."""

    key: int
    base_revision: int
    revision: int
    latest_time: int  # of a user's events
    latest_stated: int  # of those that were dated in the future
    meaning: Meaning | None  # of a type, if the owner has chosen one


class Event(NamedTuple):
    user_id: str
    item_id: str
    type: str
    value: float
    event_id: str | None


class AppendResult(NamedTuple):
    is_stored: list[bool]  # for each batch
    by_user: dict[str, Appended]


async def append_events(database: Database, batches: Sequence[EventBatch]) -> AppendResult:
    """Store in one transaction the batches that only append.

    A batch is left out if it names a user, item or type that is new or busy, if it has an event that is in
    the future or not later than its user's stored ones, or if it repeats an event.
    """
    result = AppendResult([], {})

    def finish(rows: list[Any], revision: int) -> list[Statement]:
        locked = {(kind, name): Locked(*columns) for kind, name, *columns in rows}
        events: dict[Identity, Event] = {}
        arrival = now()
        for batch in batches:
            own, arrival = dict(_appendable(batch, locked, arrival)), arrival + len(batch)
            result.is_stored.append(len(own) == len(batch) and events.keys().isdisjoint(own))
            if result.is_stored[-1]:
                events |= own
        for (_, time, *_), (user_id, item_id, type, value, _) in sorted(events.items()):
            user = locked[USER, user_id]
            appended = result.by_user.setdefault(
                user_id, Appended(user.base_revision, user.revision, revision, [])
            )
            appended.events.append((item_id, type, value, time))
        return list(_statements(database, events, revision)) if events else []

    try:
        await database.write_after_query(_lock_query(database, batches), finish)
    except Blocked:
        return AppendResult([False] * len(batches), {})
    return result


def _lock_query(database: Database, batches: Sequence[EventBatch]) -> Statement:
    """Build the query for the kind, name and `Locked` of each user, item and type that is stored and free."""
    wanted: list[tuple[int, str, str, str, RowLock, Iterator[Sequence[str]]]] = [
        (TYPE, "event_types", "name", "0, 0, 0, 0, meaning", "KEY SHARE", (batch.types for batch in batches)),
        (ITEM, "items", "id", "0, 0, 0, 0, ''", "KEY SHARE", (batch.item_ids for batch in batches)),
        (USER, "users", "id", USER_COLUMNS, "UPDATE", (batch.user_ids for batch in batches)),
    ]
    queries, parameters = [], list[Any]()
    for kind, table, name, columns, lock, names in wanted:
        in_names, own = database.in_list(list({*chain.from_iterable(names)}))
        rows = f"SELECT {name}, key, {columns} FROM {table} WHERE {name} {in_names}"
        queries.append(f"SELECT {kind}, * FROM ({rows} {database.row_lock(lock, wait=False)}) AS locked")
        parameters += own
    return Statement(" UNION ALL ".join(queries), parameters)


def _appendable(
    batch: EventBatch, locked: Mapping[tuple[int, str], Locked], arrival: int
) -> Iterator[tuple[Identity, Event]]:
    types = {name: type for name in batch.types if (type := locked.get((TYPE, name)))}
    purchases = [name for name, type in types.items() if (type.meaning or guess_meaning(name)) == "purchase"]
    ids, steps = batch.event_ids or [None] * len(batch), arrival_steps(batch, purchases)
    columns = batch.user_ids, batch.item_ids, batch.types, batch.values, batch.timestamps, ids, steps
    for user_id, item_id, name, value, timestamp, event_id, step in zip(*columns, strict=True):
        user, item, type = locked.get((USER, user_id)), locked.get((ITEM, item_id)), types.get(name)
        if not (user and item and type):
            continue
        time = arrival + step if timestamp is None else timestamp
        may_be_redated = timestamp is not None and not user.latest_stated < time <= arrival + CLOCK_SLACK
        if time > user.latest_time and not may_be_redated:
            identity = user.key, time, item.key, type.key, -1 if value < 0 else 1
            yield identity, Event(user_id, item_id, name, value, event_id)


def _statements(database: Database, events: Mapping[Identity, Event], revision: int) -> Iterator[Statement]:
    yield from _inserts("events", "value", [(*identity, event.value) for identity, event in events.items()])
    # An id that is stored already fails the write, and the general one then drops that event.
    named = [(*identity, event.event_id) for identity, event in events.items() if event.event_id]
    yield from _inserts("event_ids", "id", named)
    users, _, _, types, _ = zip(*events, strict=True)
    yield from stamp_appends(database, Counter(users), revision)
    yield from CounterDeltas(changes=len(events), events=Counter(types)).statements(database, revision)


def _inserts(table: str, column: str, rows: Sequence[Sequence[Any]]) -> Iterator[Statement]:
    """Insert rows that hold an event's identity and one more column."""
    for start in range(0, len(rows), FEW_VALUES):
        part = rows[start : start + FEW_VALUES]
        values = ", ".join(["(?, ?, ?, ?, ?, ?)"] * len(part))
        insert = f"INSERT INTO {table} ({', '.join(EVENT_IDENTITY)}, {column}) VALUES {values}"
        yield Statement(insert, list(chain.from_iterable(part)))
