"""What all writes of data share: the transaction, its counters, and the global lock.

A write of users' ratings or events runs beside others, and locks its users' rows. It does not wait for a row:
if one is busy, it is rolled back with `Blocked`, and in the end tried again with the *global lock*. Only the
holder of that lock waits for row locks or changes the catalogue, so writers cannot deadlock.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, Self, TypeVar

import sqlalchemy as sa

from app.domain.errors import Invalid
from app.domain.records import EventBatch, RatingBatch
from app.domain.values import now
from app.store import tables
from app.store.database import WRITE_WAIT, Blocked, Columns, Database, RowLock
from app.store.day_totals import DayDeltas

Batch = TypeVar("Batch", RatingBatch, EventBatch)
Result = TypeVar("Result")

# Seconds before each try without the global lock. Trying again is better than waiting behind a whole import.
RETRY_PAUSES = (0.0, 0.01, 0.04)


@dataclass(frozen=True)
class Counters:
    """The totals and latest revisions, which are the one row of the table `ledger`."""

    users: int
    items: int
    ratings: int
    changes: int  # ratings and events ever added, altered or deleted
    revision: int
    catalogue_revision: int
    events: int
    erased_at_change: int  # `changes` when a user was last erased; a model of a lower count may hold them
    scenarios_revision: int

    @classmethod
    def read(cls, connection: sa.Connection) -> Self:
        return cls(*connection.execute(tables.ledger.select()).one()[1:])


@dataclass
class CounterDeltas:
    """What one write adds to the counters, which is below zero where it removes."""

    users: int = 0
    items: int = 0
    ratings: int = 0
    changes: int = 0
    events: Counter[int] = field(default_factory=Counter)  # for the key of each type that it uses
    totals: defaultdict[sa.Table, Counter[Any]] = field(
        default_factory=lambda: defaultdict(Counter)
    )  # by key
    days: DayDeltas = field(default_factory=DayDeltas)
    has_changed_catalogue: bool = False
    has_erased_user: bool = False


@dataclass
class Transaction:
    """An open write. It must keep `added` true, and stamp `revision` on each user and item it changes."""

    database: Database
    connection: sa.Connection
    has_global_lock: bool
    added: CounterDeltas = field(default_factory=CounterDeltas)
    _revision: int = 0

    @cached_property
    def time(self) -> int:
        """The time of arrival. It is first read with the users locked, and so follows their last write."""
        return now()

    @property  # up to Python 3.11, a `cached_property` would make all writers wait for one's round trip
    def revision(self) -> int:
        # Following the clock keeps a revision from being used again after a backup has been restored.
        self._revision = self._revision or self.database.next_revision(self.connection, at_least=now())
        return self._revision

    def take_last_revision(self) -> int:
        """Move on to a revision above that of every write that commits before this one, and return it.

        No other write can commit from now on, so this must be nearly the last step.
        """
        self.execute(f"SELECT id FROM ledger {self.database.row_lock('UPDATE', wait=True)}")
        self._revision = 0
        return self.revision

    def require_global_lock(self, names: Iterable[str]) -> None:
        """Raise Blocked unless this write has the global lock. `names` are the items or types to create."""
        if not self.has_global_lock:
            raise Blocked(names, needs_global_lock=True)

    def row_lock(self, kind: RowLock) -> str:
        """Return the clause that locks a SELECT's rows. Without the global lock, busy ones are left out."""
        return self.database.row_lock(kind, wait=self.has_global_lock)

    def execute(self, sql: str, *parameters: Any) -> list[Any]:
        return self.database.execute(self.connection, sql, parameters)

    def execute_later(self, sql: str, *parameters: Any) -> None:
        self.database.execute_later(self.connection, sql, parameters)

    def look_up(self, table: sa.Table, keys: Sequence[list[Any]], *columns: str) -> list[Any]:
        return self.database.look_up(self.connection, table, keys, columns)

    def insert(self, table: sa.Table, columns: Columns) -> None:
        self.database.insert(self.connection, table, columns)

    def upsert(self, table: sa.Table, columns: Columns) -> None:
        self.database.upsert(self.connection, table, columns)

    def save_counters(self) -> None:
        """Add to the ledger, the types' counts and the totals. It comes last, as all writers share them."""
        added, revision = self.added, self.revision
        ledger = (
            "UPDATE ledger SET users = users + ?, items = items + ?, ratings = ratings + ?,"
            " events = events + ?, changes = changes + ?,"
            " revision = CASE WHEN revision < ? THEN ? ELSE revision END"
        )
        if added.has_changed_catalogue:
            ledger += f", catalogue_revision = {revision}"
        if added.has_erased_user:
            ledger += f", erased_at_change = changes + {added.changes}"
        totals = added.users, added.items, added.ratings, added.events.total(), added.changes
        self.execute_later(ledger, *totals, revision, revision)
        for key, count in added.events.items():
            if count:
                self.execute_later("UPDATE event_types SET events = events + ? WHERE key = ?", count, key)
        for table, amounts in added.totals.items():
            for key, amount in amounts.items():
                if amount:
                    self.execute_later(_add_to_total_sql(table), *key, amount)
        added.days.save(self.database, self.connection)
        if any(count < 0 for count in added.events.values()):
            self.execute_later(free_unused_types_sql(self.database))


@cache
def _add_to_total_sql(table: sa.Table) -> str:
    return (
        f"INSERT INTO {table.name} VALUES ({', '.join('?' * len(table.columns))})"
        f" ON CONFLICT ({', '.join(table.primary_key.columns.keys())})"
        f" DO UPDATE SET amount = {table.name}.amount + excluded.amount"
    )


def free_unused_types_sql(database: Database, kept: Iterable[int] = ()) -> str:
    """Return SQL that deletes the types without events or a meaning, but not `kept` and locked ones."""
    unused = f"events = 0 AND meaning IS NULL AND key NOT IN ({', '.join(map(str, kept)) or -1})"
    lock = database.row_lock("UPDATE", wait=False)
    return f"DELETE FROM event_types WHERE key IN (SELECT key FROM event_types WHERE {unused} {lock})"


@contextmanager
def write_transaction(database: Database, wait: float = WRITE_WAIT, rows: int = 0) -> Iterator[Transaction]:
    """Open a write that has the global lock. See `Database.begin_write`."""
    with database.begin_write(wait, rows) as connection:
        yield (transaction := Transaction(database, connection, has_global_lock=True))
        transaction.save_counters()


@contextmanager
def concurrent_transaction(database: Database) -> Iterator[Transaction]:
    """Open a write that runs beside others, and so may raise `Blocked`."""
    with database.begin_concurrent_write() as connection:
        yield (transaction := Transaction(database, connection, not database.has_concurrent_writers))
        transaction.save_counters()


def execute_write(database: Database, write: Callable[[Transaction], Result]) -> Result:
    """Run a write beside others, or else with the global lock. So `write` may be called more than once."""
    for pause in RETRY_PAUSES:
        if pause:
            time.sleep(pause)
        try:
            with concurrent_transaction(database) as transaction:
                return write(transaction)
        except Blocked as blocked:
            if blocked.needs_global_lock:
                break
    with write_transaction(database) as transaction:
        return write(transaction)


def write_together(
    database: Database,
    batches: Sequence[Batch],
    write: Callable[[Sequence[Batch], Transaction], Sequence[Result]],
) -> list[Result | None]:
    """Write batches in one transaction, and return their results, or None for one to be written alone.

    A batch that would have to wait is left out. If any is invalid, all are, so that only that one fails.
    """
    chosen = dict(enumerate(batches))
    while chosen:
        try:
            with concurrent_transaction(database) as transaction:
                results = dict(zip(chosen, write(list(chosen.values()), transaction), strict=True))
            return [results.get(place) for place in range(len(batches))]
        except Blocked as blocked:
            free = {place: each for place, each in chosen.items() if blocked.names.isdisjoint(_names(each))}
            chosen = free if len(free) < len(chosen) else {}
        except Invalid:
            break
    return [None] * len(batches)


def _names(batch: RatingBatch | EventBatch) -> list[str]:
    return [*batch.user_ids, *batch.item_ids, *(batch.types if isinstance(batch, EventBatch) else ())]
