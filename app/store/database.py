"""The interface that repositories use, which hides all that SQLite and PostgreSQL do differently."""

from __future__ import annotations

import json
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.domain.errors import Invalid, SpectrecError, Unavailable
from app.domain.records import EventBatch

T = TypeVar("T")

WRITE_WAIT = 15.0  # seconds that a writer waits for the global lock or for a row
MIGRATION_WAIT = 600.0
FEW_VALUES = 100
EXPORT_ROWS = 10_000
SCANNED_TYPES: dict[type, str] = {
    sa.SmallInteger: "i2",
    sa.Integer: "i4",
    sa.BigInteger: "i8",
    sa.Double: "f8",
}

Columns = Mapping[str, Sequence[Any]]
RowLock = Literal["UPDATE", "KEY SHARE"]  # the first keeps other writers off a row, the second keeps it alive

# A user's base revision, and the number of events added since; see `histories.py`. The stored values are
# valid only while `appended_revision` is the user's revision, so any other write resets them by moving that.
BASE_REVISION = "CASE WHEN appended_revision = users.revision THEN base_revision ELSE users.revision END"
APPENDED_EVENTS = "CASE WHEN appended_revision = users.revision THEN appended_events ELSE 0 END"
REVISION_COLUMNS = f"users.revision, {BASE_REVISION}, {APPENDED_EVENTS}"


class Blocked(Exception):
    """A write that runs without the global lock cannot go on. It is rolled back, to be tried again.

    Attributes:
        names: the ids and types that are in its way; none if they are not known.
        needs_global_lock: false if another write is in the way, which may soon be over.
    """

    def __init__(self, names: Iterable[str] = (), *, needs_global_lock: bool = False) -> None:
        self.names, self.needs_global_lock = frozenset(names), needs_global_lock


class WaitingEvent(NamedTuple):
    item_id: str
    type: str
    value: float
    time: int
    arrived_at: int


class Inbox:
    """Where events wait during a long write. This one never exists, as when writers run side by side."""

    def exists(self) -> bool:
        return False

    def add(self, batches: Sequence[EventBatch], admit: Callable[[EventBatch, set[str]], bool]) -> list[bool]:
        """Keep the batches that `admit` passes, given the types that wait already. Says which are kept."""
        return [False] * len(batches)

    def events_of(self, user_ids: Iterable[str]) -> dict[str, list[WaitingEvent]]:
        """Return these users' events in order of arrival. Some may have been stored just now."""
        return {}

    def users_with(self, is_wanted: Callable[[WaitingEvent], bool]) -> list[str]:
        """Return the ids of the users for whom such an event waits."""
        return []


class Database(ABC):
    description: str  # names the database in messages, so it holds no password
    json_elements_sql: str  # `json_elements` of one parameter, for `execute`
    is_local: bool  # whether `fetch` answers without waiting for a network or a lock
    has_concurrent_writers: bool
    inbox = Inbox()

    @abstractmethod
    def begin_read(self, *, long: bool = False) -> AbstractContextManager[sa.Connection]:
        """Open a read that sees one moment. A `long` one waits for no other, and is never given up."""

    @abstractmethod
    def begin_write(self, wait: float = WRITE_WAIT, rows: int = 0) -> AbstractContextManager[sa.Connection]:
        """Take the global lock (see `writes.py`), and open a write of ratings, events or items.

        Raises Unavailable after `wait` seconds without the lock. A long write gives its number of `rows`.
        """

    @abstractmethod
    def begin_concurrent_write(self) -> AbstractContextManager[sa.Connection]:
        """As `begin_write`, but without the global lock if the database `has_concurrent_writers`.

        Raises Blocked rather than wait for a long write.
        """

    def catch_up(self) -> None:
        """See to it that the inbox's events are stored, unless its long write is still running."""
        return

    @abstractmethod
    def begin_job_write(self, wait: float = WRITE_WAIT) -> AbstractContextManager[sa.Connection]:
        """Open a transaction that changes the lease, fits or snapshots. Only one runs at a time."""

    @abstractmethod
    def begin_migration(self) -> AbstractContextManager[sa.Connection]:
        """Open a transaction that changes the schema. Only one runs at a time."""

    def lock_tables(self, connection: sa.Connection) -> None:
        """Wait until a migration can change the tables, and hold up no reader meanwhile."""
        return  # unless readers and writers wait for each other

    def has_open_tables(self) -> bool:
        """Say whether `close_tables` has anything to do."""
        return False

    def close_tables(self, connection: sa.Connection) -> None:
        """In a migration, take back the rights that the server gave others on new or restored tables."""
        return

    @abstractmethod
    def is_read_only(self) -> bool:
        """Say whether this process's writes would be refused, without trying one."""

    @abstractmethod
    def fetch(self, sql: str, *parameters: Any) -> list[Any]:
        """Run one SELECT with `?` placeholders directly on the driver, which is quicker than SQLAlchemy."""

    @abstractmethod
    def execute(self, connection: sa.Connection, sql: str, parameters: Sequence[Any]) -> list[Any]:
        """As `fetch`, but any statement, in an open transaction."""

    def execute_later(self, connection: sa.Connection, sql: str, parameters: Sequence[Any]) -> None:
        """Run a statement without a result. It may wait for the next one, or share the commit's message."""
        self.execute(connection, sql, parameters)

    @abstractmethod
    def row_lock(self, kind: RowLock, *, wait: bool) -> str:
        """Return the clause that locks the rows of a SELECT. Without `wait`, it leaves out the busy ones."""

    @abstractmethod
    def next_revision(self, connection: sa.Connection, at_least: int) -> int:
        """Return a revision above all that have been stored, or given to a write that is still open."""

    @abstractmethod
    def reserve_user_keys(self, connection: sa.Connection, count: int) -> int:
        """Return the first of `count` keys in a row that no user has, and no other write is given."""

    @abstractmethod
    def now(self, connection: sa.Connection) -> int:
        """Return the time by the database's clock, which all processes share."""

    @abstractmethod
    def json_elements(self, array: sa.ColumnElement[str]) -> sa.TableValuedAlias:
        """Turn a JSON array into a table with the column `value`."""

    @abstractmethod
    def json_number(self, mapping: sa.ColumnElement[str], key: str) -> sa.ColumnElement[float]:
        """Build the number that a JSON object has under a key, or NULL if it has anything else there."""

    @abstractmethod
    def insert(self, connection: sa.Connection, table: sa.Table, columns: Columns) -> None:
        """Add rows, the fastest way that the driver has."""

    @abstractmethod
    def insert_unless_taken(
        self, connection: sa.Connection, table: sa.Table, columns: Columns, *, wait: bool
    ) -> bool:
        """Add the rows whose id no other write has added meanwhile, and say whether that was all of them.

        If such a write is still open, this waits for its end, or else fails the transaction with `Blocked`.
        """

    @abstractmethod
    def upsert(self, connection: sa.Connection, table: sa.Table, columns: Columns) -> None:
        """Overwrite the rows that have these primary keys. Their ids stay."""

    @abstractmethod
    def look_up(
        self, connection: sa.Connection, table: sa.Table, keys: Sequence[list[Any]], columns: Sequence[str]
    ) -> list[Any]:
        """Find rows by primary key, given a list for each of its columns.

        Returns the place in those lists, and the `columns`, of each row that is stored.
        """

    @abstractmethod
    def histories(self, after: Mapping[str, int], ratings: int, events: int) -> Iterable[Sequence[Any]]:
        """Return a row for each stored user, with so many `ratings`, and latest `events` `after` their time.

        It holds the user's id, key and REVISION_COLUMNS; the ratings' items, values and times; and the
        events' items, types, values and times, newest first. Item ids and types are one text, with a line
        for each. Where there is nothing, there is None.
        """

    @abstractmethod
    def scan(
        self, connection: sa.Connection, columns: Sequence[sa.Column[Any]], condition: str
    ) -> Iterator[NDArray[np.void]]:
        """Yield these columns of the ratings or events that meet a condition, as bounded record arrays."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def describe_driver_error(self, error: BaseException) -> SpectrecError | None:
        """Return the error to show users for a driver's error, or None if it is a bug in this program."""

    def is_in(self, column: sa.ColumnElement[Any], values: Sequence[Any]) -> sa.ColumnElement[bool]:
        """Build `column IN values`. Many values go as one parameter, since drivers limit their number."""
        if len(values) == 1:
            return column == sa.literal(values[0], column.type)
        value = self.json_elements(sa.literal(json.dumps(values, ensure_ascii=False))).c.value
        return column.in_(sa.select(sa.cast(value, column.type) if column.type.python_type is int else value))

    def in_list(self, values: Sequence[str] | Sequence[int]) -> tuple[str, Sequence[Any]]:
        """As `is_in`, for `execute`: return the text `IN (...)` and its parameters."""
        if len(values) <= FEW_VALUES:
            return f"IN ({', '.join('?' * len(values)) or 'NULL'})", values
        value = "CAST(value AS INTEGER)" if isinstance(values[0], int) else "value"
        return f"IN (SELECT {value} FROM {self.json_elements_sql})", [json.dumps(values, ensure_ascii=False)]

    @contextmanager
    def translate_errors(self) -> Iterator[None]:
        """Raise the block's database errors as errors that are meant for users."""
        try:
            yield
        except Exception as error:
            raise self.to_user_error(error) from error.__cause__

    def to_user_error(self, error: Exception) -> Exception:
        cause = error.orig if isinstance(error, sa.exc.StatementError) and error.orig else error
        if isinstance(cause, UnicodeEncodeError):
            return unstorable_text_error()
        return self.describe_driver_error(cause) or error

    def not_migrated_error(self) -> Unavailable:
        advice = "Check SPECTREC_DATABASE_URL, or run `spectrec migrate` if it is new."
        return Unavailable(f"The database {self.description} is not set up. {advice}", 5)


class Repository:
    """The base of the classes that hold the queries for one kind of thing, such as ratings or fits."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def _export(
        self, query: sa.Select[*tuple[Any, ...]], to_batch: Callable[[Any], T]
    ) -> Generator[T, None, None]:
        """Yield the query's rows as of one moment, in batches. Close the generator if it is left early."""
        with (
            self._database.begin_read(long=True) as connection,
            connection.execute(query.execution_options(yield_per=EXPORT_ROWS)) as result,
        ):
            yield from map(to_batch, result.partitions())


def upsert_assignments(table: sa.Table, columns: Columns) -> str:
    """Return an upsert's SET list, without keys and ids: setting one would block writes that refer to it."""
    changed = (name for name in columns if not (table.c[name].primary_key or table.c[name].unique))
    return ", ".join(f"{name} = excluded.{name}" for name in changed)


def scanned_dtype(columns: Sequence[sa.Column[Any]]) -> np.dtype[np.void]:
    return np.dtype([(column.name, SCANNED_TYPES[type(column.type)]) for column in columns])


def insert_returning_id(connection: sa.Connection, statement: sa.Insert) -> int:
    """Insert one row and return its generated id. Older SQLite has no RETURNING."""
    key: Any = connection.execute(statement).inserted_primary_key
    return int(key[0])


def busy_error() -> Unavailable:
    return Unavailable(
        "The database is busy with another write, such as an import. Nothing was stored; try again shortly.",
        5,
    )


def unstorable_text_error() -> Invalid:
    return Invalid("The text holds a NUL or half of a surrogate pair, which no stored text can. Remove it.")


@contextmanager
def hold_lock(
    lock: threading.Lock | threading.Semaphore, wait: float, error: Callable[[], Unavailable] = busy_error
) -> Iterator[None]:
    """Hold a lock for the block, or raise the `error` if it is not free within `wait` seconds."""
    if not lock.acquire(timeout=wait):
        raise error()
    try:
        yield
    finally:
        lock.release()
