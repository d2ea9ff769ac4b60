"""SQLite: one file in WAL mode, with one writer at a time across all processes."""

import json
import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from app.domain.errors import SpectrecError, Unavailable
from app.domain.records import Arrival
from app.domain.values import SECOND, now
from app.store import tables
from app.store.database import (
    MIGRATION_WAIT,
    REVISION_COLUMNS,
    WRITE_WAIT,
    Blocked,
    Columns,
    Database,
    RowLock,
    scanned_dtype,
    upsert_assignments,
)
from app.store.sqlite_errors import describe_error, unwritable_path
from app.store.sqlite_inbox import InboxFile
from app.store.sqlite_lock import WriteLock

BUSY_TIMEOUT = 5.0  # seconds; only other programs hold SQLite's own locks for long
LONG_WRITE_ROWS = 1_000
ALLOWANCE_PER_ROW = 15  # microseconds; more than writing a row takes
MAX_ALLOWANCE = 60 * SECOND
SCAN_ROWS = 100_000
LAST_KEY = 2**31
WRITER_PRAGMAS = (
    "journal_mode = WAL",
    "synchronous = FULL",
    "fullfsync = ON",  # on macOS a plain fsync stops at the drive's cache
    "foreign_keys = ON",
    "secure_delete = ON",  # or what is erased would stay in the file's free pages, and in copies of it
    "cache_size = -65536",
    "journal_size_limit = 67108864",  # give back the space that an import's log took
)

log = logging.getLogger(__name__)


def _lossless(column: str) -> str:
    """Return SQL that writes a float without loss. Whole numbers are quicker to write as integers."""
    whole = f"CAST({column} AS INTEGER)"
    return f"CASE WHEN {column} = {whole} THEN {whole} ELSE quote({column}) END"


# One text for a user takes the driver less time than a row for each rating and event.
HISTORIES = f"""
SELECT users.id, users.key, {REVISION_COLUMNS},
(SELECT json_array(group_concat(id, char(10)), group_concat({_lossless("rating")}), group_concat(rated_at))
  FROM (SELECT items.id, rating, rated_at FROM ratings CROSS JOIN items ON items.key = item_key
    WHERE user_key = users.key LIMIT ?2)),
(SELECT json_array(group_concat(id, char(10)), group_concat(name, char(10)),
    group_concat({_lossless("value")}), group_concat(occurred_at))
  FROM (SELECT items.id, name, events.value, occurred_at
    FROM events CROSS JOIN items ON items.key = item_key CROSS JOIN event_types ON event_types.key = type_key
    WHERE user_key = users.key AND occurred_at > wanted.value
    ORDER BY occurred_at DESC, item_key DESC, type_key DESC LIMIT ?3))
FROM json_each(?1) AS wanted CROSS JOIN users ON users.id = wanted.key
"""


class SQLite(Database):
    """The database at a path.

    Args:
        store_arrivals: writes events from the inbox in an open transaction.
    """

    inbox: InboxFile
    json_elements_sql = "json_each(?)"
    is_local = True
    has_concurrent_writers = False

    def __init__(
        self, path: Path, store_arrivals: Callable[[Database, sa.Connection, list[Arrival]], None]
    ) -> None:
        self._path = path.resolve()
        self.inbox, self._store_arrivals = InboxFile(self._path), store_arrivals
        self.description = str(self._path)
        self._readers = _engine(self._connect, poolclass=sa.QueuePool, pool_size=8, max_overflow=-1)
        self._writer = _engine(self._connect_writer, poolclass=sa.QueuePool, pool_size=1)
        self._write_lock = WriteLock(self._path)

    def _connect(self) -> sqlite3.Connection:
        # Only a migration creates the file, so a mistyped path is not taken for an empty database.
        uri = f"{self._path.as_uri()}?mode=rw"
        return sqlite3.connect(
            uri, timeout=BUSY_TIMEOUT, isolation_level=None, check_same_thread=False, uri=True
        )

    def _connect_writer(self) -> sqlite3.Connection:
        connection = self._connect()
        try:
            for pragma in WRITER_PRAGMAS:
                connection.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    @contextmanager
    def begin_read(self, *, long: bool = False) -> Iterator[sa.Connection]:
        with self.translate_errors(), self._readers.connect() as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection

    def begin_write(self, wait: float = WRITE_WAIT, rows: int = 0) -> AbstractContextManager[sa.Connection]:
        return self._begin_write(wait, rows)

    def begin_concurrent_write(self) -> AbstractContextManager[sa.Connection]:
        return self._begin_write(WRITE_WAIT, give_up=self.inbox.exists)

    def catch_up(self) -> None:
        if self.inbox.exists():
            with (
                suppress(Blocked, Unavailable),
                self._begin_write(WRITE_WAIT, give_up=self.inbox.is_attended),
            ):
                pass

    @contextmanager
    def _begin_write(
        self, wait: float, rows: int = 0, give_up: Callable[[], bool] | None = None
    ) -> Iterator[sa.Connection]:
        with self.translate_errors(), self._write_lock.held(wait, give_up):
            self._empty_inbox()  # which a long write that was killed has left behind
            with (
                self._long_write(rows) if rows >= LONG_WRITE_ROWS else nullcontext(),
                self._begin_immediate() as connection,
            ):
                yield connection

    def begin_job_write(self, wait: float = WRITE_WAIT) -> AbstractContextManager[sa.Connection]:
        return self.begin_write(wait)

    @contextmanager
    def begin_migration(self) -> Iterator[sa.Connection]:
        with self.translate_errors():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):  # SQLite gives its -wal and -shm files the same mode
                self._path.touch(0o600, exist_ok=False)
        # An inbox stays as it is, since its events can be stored only under the new schema.
        with (
            self.translate_errors(),
            self._write_lock.held(MIGRATION_WAIT),
            self._begin_immediate() as connection,
        ):
            yield connection

    @contextmanager
    def _begin_immediate(self) -> Iterator[sa.Connection]:
        with self._writer.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def _long_write(self, rows: int) -> Iterator[None]:
        """Keep the site and the worker going, although neither can write to the database meanwhile."""
        with self._extend_lease(rows):
            try:
                with self.inbox.attended():
                    yield
            finally:
                # This must not hide the outcome of the write itself, and the next write tries again.
                with suppress(Unavailable), self.translate_errors():
                    self._empty_inbox()

    def _empty_inbox(self) -> None:
        if self.inbox.exists():
            self.inbox.empty(self._store_or_drop)

    def _store_or_drop(self, arrivals: list[Arrival]) -> None:
        """Store waiting batches, but drop one that can never be stored, or it would fail every write."""
        if not arrivals:
            return
        try:
            with self._begin_immediate() as connection:
                self._store_arrivals(self, connection, arrivals)
        except (sqlite3.Error, sa.exc.DBAPIError, OSError, MemoryError):
            raise  # the events are not the cause, so they are kept for the next try
        except Exception:
            if half := len(arrivals) // 2:
                self._store_or_drop(arrivals[:half])
                self._store_or_drop(arrivals[half:])
            else:
                log.exception("Dropped %d event(s) that came during an import.", len(arrivals[0].batch))

    @contextmanager
    def _extend_lease(self, rows: int) -> Iterator[None]:
        """Extend the worker's lease for the length of a long write, during which it cannot be renewed.

        An estimate is committed first, which holds even if this process is killed. Before any other
        writer gets in, it is corrected to the time really taken.
        """
        started, allowance = now(), min(rows * ALLOWANCE_PER_ROW, MAX_ALLOWANCE)
        self._postpone_expiry(allowance, alive_at=started)
        try:
            yield
        finally:
            with suppress(sa.exc.OperationalError):  # must not hide the outcome of the write itself
                self._postpone_expiry(now() - started - allowance, alive_at=started)

    def _postpone_expiry(self, by: int, alive_at: int) -> None:
        with self._begin_immediate() as connection:
            expiry = tables.lease.c.expires_at
            connection.execute(tables.lease.update().where(expiry > alive_at).values(expires_at=expiry + by))

    def is_read_only(self) -> bool:
        return unwritable_path(self._path) is not None

    def fetch(self, sql: str, *parameters: Any) -> list[Any]:
        with self.translate_errors(), closing(self._readers.raw_connection()) as connection:
            return list(connection.cursor().execute(sql, parameters).fetchall())

    def execute(self, connection: sa.Connection, sql: str, parameters: Sequence[Any]) -> list[Any]:
        driver: Any = connection.connection.driver_connection
        rows: list[Any] = driver.execute(sql, parameters).fetchall()
        return rows

    def row_lock(self, kind: RowLock, *, wait: bool) -> str:
        return ""  # the one writer has every row

    def next_revision(self, connection: sa.Connection, at_least: int) -> int:
        return int(self.execute(connection, "SELECT max(revision + 1, ?) FROM ledger", [at_least])[0][0])

    def reserve_user_keys(self, connection: sa.Connection, count: int) -> int:
        return int(self.execute(connection, "SELECT coalesce(max(key), 0) + 1 FROM users", ())[0][0])

    def now(self, connection: sa.Connection) -> int:
        return now()

    def json_elements(self, array: sa.ColumnElement[str]) -> sa.TableValuedAlias:
        return sa.func.json_each(array).table_valued("value")

    def json_number(self, mapping: sa.ColumnElement[str], key: str) -> sa.ColumnElement[float]:
        # Not `json_extract`, whose paths cannot spell every key.
        entry = sa.func.json_each(mapping).table_valued("key", "type", sa.column("atom", sa.Double)).c
        return (
            sa.select(entry.atom)
            .where(entry["key"] == key, entry.type.in_(["integer", "real"]))
            .scalar_subquery()
        )

    def insert(self, connection: sa.Connection, table: sa.Table, columns: Columns) -> None:
        _insert(connection, table, columns)

    def insert_unless_taken(
        self, connection: sa.Connection, table: sa.Table, columns: Columns, *, wait: bool
    ) -> bool:
        _insert(connection, table, columns)
        return True

    def upsert(self, connection: sa.Connection, table: sa.Table, columns: Columns) -> None:
        key = ", ".join(column.name for column in table.primary_key)
        changes = upsert_assignments(table, columns)
        _insert(connection, table, columns, f"ON CONFLICT ({key}) DO UPDATE SET {changes}")

    def look_up(
        self, connection: sa.Connection, table: sa.Table, keys: Sequence[list[Any]], columns: Sequence[str]
    ) -> list[Any]:
        is_wanted = " AND ".join(
            f"{column} = json_extract(wanted.value, '$[{place}]')"
            for place, column in enumerate(table.primary_key)
        )
        found = ", ".join(["wanted.key", *(f"{table.name}.{name}" for name in columns)])
        query = f"SELECT {found} FROM json_each(?) AS wanted CROSS JOIN {table.name} ON {is_wanted}"
        return self.execute(connection, query, [orjson.dumps(list(zip(*keys, strict=True))).decode()])

    def histories(self, after: Mapping[str, int], ratings: int, events: int) -> Iterable[Sequence[Any]]:
        for *user, of_ratings, of_events in self.fetch(
            HISTORIES, json.dumps(after, ensure_ascii=False), ratings, events
        ):
            rated, tracked = orjson.loads(of_ratings), orjson.loads(of_events)
            yield *user, rated[0], *map(_numbers, rated[1:]), *tracked[:2], *map(_numbers, tracked[2:])

    def scan(
        self, connection: sa.Connection, columns: Sequence[sa.Column[Any]], condition: str
    ) -> Iterator[NDArray[np.void]]:
        # A run of users comes as one text for each column, so that no row becomes a Python object.
        table, dtype = columns[0].table.name, scanned_dtype(columns)
        exact = (_lossless(each.name) if dtype[each.name].kind == "f" else each.name for each in columns)
        texts = ", ".join(f"group_concat({each})" for each in exact)
        query = f"SELECT count(*), {texts} FROM {table} WHERE user_key > ? AND user_key <= ? AND {condition}"
        run_end = f"SELECT user_key FROM {table} WHERE user_key > ? ORDER BY 1 LIMIT 1 OFFSET {SCAN_ROWS}"

        def parse(count: int, *lists: str | None) -> NDArray[np.void]:
            rows = np.empty(count, dtype)
            for column, text in zip(columns, lists, strict=True):
                rows[column.name] = np.fromstring(text or "", dtype[column.name], sep=",")
            return rows

        last, parsed = 0, None
        with ThreadPoolExecutor(1) as parser:  # one run is parsed while the next is read
            while last < LAST_KEY:
                previous, ends = last, self.execute(connection, run_end, [last])
                last = ends[0][0] if ends else LAST_KEY
                (run,) = self.execute(connection, query, [previous, last])
                if parsed:
                    yield parsed.result()
                parsed = parser.submit(parse, *run)
        if parsed:
            yield parsed.result()

    def close(self) -> None:
        self._readers.dispose()
        self._writer.dispose()

    def describe_driver_error(self, error: BaseException) -> SpectrecError | None:
        if isinstance(error, sqlite3.OperationalError) and "no such table" in str(error):
            return self.not_migrated_error()
        return describe_error(error, self._path)


def _numbers(text: str | None) -> list[float] | None:
    return orjson.loads(f"[{text}]") if text else None


def _engine(connect: Any, **pool: Any) -> sa.Engine:
    return sa.create_engine("sqlite://", creator=connect, hide_parameters=True, **pool)


def _insert(connection: sa.Connection, table: sa.Table, columns: Columns, suffix: str = "") -> None:
    placeholders = ", ".join("?" * len(columns))
    with closing(connection.connection.cursor()) as cursor:
        rows: Any = zip(*columns.values(), strict=True)
        cursor.executemany(
            f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES ({placeholders}) {suffix}", rows
        )
