"""The types of events: their keys, their limit, and the meanings that the owner has chosen."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count, filterfalse, islice
from typing import NamedTuple

import sqlalchemy as sa

from app.domain.errors import Invalid, NotFound
from app.domain.event_types import MAX_EVENT_TYPES, Meaning, Meanings, is_usual
from app.domain.values import quote_value
from app.store.credits import SALES, settle
from app.store.database import Repository
from app.store.row_locks import Locked, lock_rows
from app.store.tables import event_types, events, users
from app.store.user_writes import remove_events, wait_for_users
from app.store.writes import Transaction, free_unused_types_sql, write_transaction

# More places for names such as `purchase`, so that junk cannot lock them out. A fit numbers types in int8.
RESERVED_TYPES = 25
SPARE_TYPES = 3  # the rest of int8, for new types that wait in the inbox

_TYPES = sa.select(*event_types.c["name", "events", "meaning", "key"])


class EventType(NamedTuple):
    name: str
    events: int
    chosen: Meaning | None  # by the owner
    key: int


class TooManyTypes(Invalid):
    """An event has a new type, and the database has no place for another."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.reason = (
            f"the type {quote_value(name)} is one more than the {MAX_EVENT_TYPES} that a database holds;"
            " use a few fixed types, such as view and purchase, and delete others at /v1/event-types"
        )
        super().__init__(f"T{self.reason[1:]}.")


class EventTypeRepository(Repository):
    def all(self) -> list[EventType]:
        """List the types that have events or a chosen meaning, in order of name."""
        with self._database.begin_read() as connection:
            return read_types(connection)

    def chosen_meanings(self) -> dict[str, Meaning | None]:
        """Return each type's name, with the meaning that the owner has chosen. This is quicker than `all`."""
        return dict(self._database.fetch("SELECT name, meaning FROM event_types"))

    def choose_meaning(self, name: str, meaning: Meaning) -> EventType:
        """Set what a type means, also before its first event."""

        def changes_sales(type: EventType) -> bool:
            before = meanings_of([type], {}).of(name)
            return before != meaning and not {before, meaning}.isdisjoint(SALES)

        with self._begin(name, changes_sales) as (transaction, owners):
            (before,) = stored_types(transaction, [name], lock_rows(transaction, types=[name]))
            if before.chosen != meaning:
                chosen = event_types.update().where(event_types.c.name == name).values(meaning=meaning)
                transaction.connection.execute(chosen)
                transaction.added.changes += before.events  # they all say something else now
            if changes_sales(before):
                settle(transaction, _wait_for_owners(transaction, before, owners))
        return before._replace(chosen=meaning)

    def delete(self, name: str) -> None:
        """Delete a type with its events."""
        with self._begin(name, lambda type: True) as (transaction, owners):
            connection, is_named = transaction.connection, event_types.c.name == name
            if not (row := connection.execute(_TYPES.where(is_named).with_for_update()).first()):
                raise NotFound(f"There is no event type {quote_value(name)}. GET /v1/event-types lists them.")
            keys = _wait_for_owners(transaction, type := EventType(*row), owners)
            is_theirs = self._database.is_in(events.c.user_key, keys)
            remove_events(transaction, is_theirs & (events.c.type_key == type.key))
            connection.execute(event_types.delete().where(is_named))

    @contextmanager
    def _begin(
        self, name: str, needs_owners: Callable[[EventType], bool]
    ) -> Iterator[tuple[Transaction, list[int]]]:
        """Open a write of a type. Its owners are found first, so that nobody waits for that search."""
        with self._database.begin_read(long=True) as connection:
            types = (each for each in read_types(connection) if each.name == name and needs_owners(each))
            type = next(types, None)
            owners = _latest_owners(connection, type, type.events) if type else []
        with write_transaction(self._database, rows=type.events if type else 0) as transaction:
            yield transaction, owners


def _latest_owners(
    connection: sa.Connection, type: EventType, count: int, *conditions: sa.ColumnElement[bool]
) -> list[int]:
    """Find the users of a type's latest events. No index has types, but the search ends at the last one."""
    # Adding 0 hides from the planner that the type is rare, for which it would read and sort the table.
    own = sa.select(events.c.user_key).where(events.c.type_key + 0 == type.key, *conditions)
    latest = own.order_by(events.c.occurred_at.desc()).limit(count).subquery()
    return list(connection.scalars(sa.select(latest.c.user_key).distinct()))


def _wait_for_owners(transaction: Transaction, type: EventType, found: list[int]) -> Sequence[int]:
    """Lock the users who have events of a type: those `found` earlier, and any who have joined them."""
    connection, is_in = transaction.connection, transaction.database.is_in
    is_found = is_in(events.c.user_key, found)
    theirs = connection.execute(sa.select(sa.func.count()).where(is_found, events.c.type_key == type.key))
    if (missing := type.events - theirs.scalar_one()) > 0:
        found = found + _latest_owners(connection, type, missing, ~is_found)
    return wait_for_users(transaction, is_in(users.c["key"], found))


def read_types(connection: sa.Connection, *, with_unused: bool = False) -> list[EventType]:
    rows = connection.execute(_TYPES.order_by("name"))
    return [each for row in rows if (each := EventType(*row)).events or each.chosen or with_unused]


def meanings_of(types: Iterable[EventType], weights: Mapping[str, float]) -> Meanings:
    """Join the stored meanings with the `weights` from the settings."""
    return Meanings({each.name: each.chosen for each in types if each.chosen}, weights)


def keys_meaning(types: Sequence[EventType], *meanings: Meaning) -> list[int]:
    """Return the keys of those types that have one of these meanings."""
    known = meanings_of(types, {})
    return [each.key for each in types if known.of(each.name) in meanings]


def check_room(names: Sequence[str], taken: int = 0) -> None:
    """Raise TooManyTypes unless these new types fit beside those that are `taken`."""
    for place, name in enumerate(sorted(names, key=is_usual), taken):
        if place >= MAX_EVENT_TYPES + RESERVED_TYPES * is_usual(name):
            raise TooManyTypes(name)


def stored_types(
    transaction: Transaction, names: Sequence[str], locked: Locked, *, were_admitted: bool = False
) -> list[EventType]:
    """Return these distinct types, and create those that are not among the `locked`.

    Raises TooManyTypes if there is no room, unless their events `were_admitted` to the inbox.
    """
    found = {name: EventType(name, *row) for name, row in locked.types.items()}
    transaction.added.events.update({each.key: 0 for each in found.values()})
    if new := [name for name in names if name not in found]:
        transaction.require_global_lock(new)
        keys = _create_types(transaction, new, were_admitted)
        found.update((name, EventType(name, 0, None, key)) for name, key in zip(new, keys, strict=True))
    return [found[name] for name in names]


def _create_types(transaction: Transaction, names: Sequence[str], were_admitted: bool) -> list[int]:
    """Give these types the lowest keys that are free."""
    # An unused type is left behind if another write had it locked when its last event was deleted.
    transaction.execute(free_unused_types_sql(transaction.database, kept=transaction.added.events))
    taken = {key for (key,) in transaction.execute("SELECT key FROM event_types")}
    if not were_admitted:
        check_room(names, len(taken))
    keys = list(islice(filterfalse(taken.__contains__, count()), len(names)))
    transaction.insert(event_types, {"key": keys, "name": names, "events": [0] * len(names)})
    transaction.added.events.update(dict.fromkeys(keys, 0))
    return keys
