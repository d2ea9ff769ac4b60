"""SQLite: one file in WAL mode, with one writer at a time across all processes."""

import fcntl
import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import (
    AbstractContextManager,
    closing,
    contextmanager,
    suppress,
)
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from app.domain.errors import SpectrecError, Unavailable
from app.domain.values import SECOND, now
from app.store import tables
from app.store.database import (
    EVENT_COLUMNS,
    MIGRATION_WAIT,
    REVISION_COLUMNS,
    WRITE_WAIT,
    Columns,
    Database,
    RowLock,
    busy_error,
    hold_lock,
    scanned_dtype,
    upsert_assignments,
)

BUSY_TIMEOUT = 5.0  # seconds; only other programs hold SQLite's own locks for long
LOCK_POLL_SECONDS = 0.002
LONG_WRITE_ROWS = 50_000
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
NO_FILE_ADVICE = "Check SPECTREC_DATABASE_URL and the working folder, or run `spectrec migrate` to create it."
ADVICE_BY_ERROR_CODE = {
    sqlite3.SQLITE_FULL: "Free some disk space.",
    sqlite3.SQLITE_IOERR: "Check the disk and its free space.",
    sqlite3.SQLITE_CANTOPEN: "Check the path and its permissions.",
    sqlite3.SQLITE_READONLY: "Check that the file and its folder can be written.",
    sqlite3.SQLITE_CORRUPT: "Restore it from a backup.",
    sqlite3.SQLITE_NOTADB: "Check SPECTREC_DATABASE_URL.",
}

# A few texts for a user take the driver less time than a row for each rating and event.
# `quote` writes a number without loss, and whole ones are quicker to write as integers.
HISTORY = f"""
SELECT users.key, {REVISION_COLUMNS}, rated.*, tracked.* FROM users,
(SELECT group_concat(id, char(10)), group_concat(CASE WHEN rating = whole THEN whole ELSE quote(rating) END),
    group_concat(rated_at)
 FROM (SELECT items.id, rating, CAST(rating AS INTEGER) AS whole, rated_at
    FROM users CROSS JOIN ratings ON user_key = users.key CROSS JOIN items ON items.key = item_key
    WHERE users.id = ?1 LIMIT ?2)) AS rated,
(SELECT group_concat(id, char(10)), group_concat(name, char(10)),
    group_concat(CASE WHEN value = whole THEN whole ELSE quote(value) END), group_concat(occurred_at)
 FROM (SELECT items.id, name, value, CAST(value AS INTEGER) AS whole, occurred_at
    FROM events CROSS JOIN items ON items.key = item_key CROSS JOIN event_types ON event_types.key = type_key
    WHERE user_key = (SELECT key FROM users WHERE id = ?1)
    ORDER BY occurred_at DESC, item_key DESC, type_key DESC LIMIT ?2)) AS tracked
WHERE users.id = ?1
"""
LATER_EVENTS = f"""
SELECT id, {REVISION_COLUMNS}, {EVENT_COLUMNS} FROM users CROSS JOIN events ON user_key = users.key
WHERE id = ? AND occurred_at > ? ORDER BY occurred_at, item_key, type_key LIMIT ?
"""


class SQLite(Database):
    json_elements_sql = "json_each(?)"
    is_local = True
    has_concurrent_writers = False

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self.description = str(self._path)
        self._readers = _engine(self._connect, poolclass=sa.QueuePool, pool_size=8, max_overflow=-1)
        self._writer = _engine(self._connect_writer, poolclass=sa.QueuePool, pool_size=1)
        self._lock_path = Path(f"{self._path}-lock")
        self._thread_lock = threading.Lock()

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

    @contextmanager
    def begin_write(self, wait: float = WRITE_WAIT, rows: int = 0) -> Iterator[sa.Connection]:
        with (
            self.translate_errors(),
            self._write_lock(wait),
            self._extend_lease(rows),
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
        with self.begin_write(MIGRATION_WAIT) as connection:
            yield connection

    def lock_tables(self, connection: sa.Connection) -> None:
        pass  # in WAL mode, readers and a writer do not wait for each other

    def has_open_tables(self) -> bool:
        return False  # only the file has permissions

    def close_tables(self, connection: sa.Connection) -> None:
        pass

    @contextmanager
    def _write_lock(self, wait: float) -> Iterator[None]:
        """Keep every other writer out until the commit has returned.

        SQLite drops its write lock before the checkpoint that a commit sets off, and up to 3.51.2 a
        checkpoint that overlaps another connection's write can corrupt the file (the WAL-reset bug).
        This lock covers both. Readers checkpoint only on closing as the file's last connection.
        """
        deadline = time.monotonic() + wait
        with (
            hold_lock(self._thread_lock, wait),
            open(self._lock_path, "ab", 0, opener=self._open_lock) as file,
        ):
            while not _try_lock(file):
                if time.monotonic() >= deadline:
                    raise busy_error()
                time.sleep(LOCK_POLL_SECONDS)
            yield

    def _open_lock(self, path: str, flags: int) -> int:
        """Open the lock file. A new one gets the database's mode, since whoever can read it can hold it."""
        return os.open(path, flags, self._path.stat().st_mode & 0o666)

    @contextmanager
    def _begin_immediate(self) -> Iterator[sa.Connection]:
        with self._writer.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def _extend_lease(self, rows: int) -> Iterator[None]:
        """Extend the worker's lease for the length of a long write, during which it cannot be renewed.

        An estimate is committed first, which holds even if this process is killed. Before any other
        writer gets in, it is corrected to the time really taken.
        """
        if rows < LONG_WRITE_ROWS:
            yield
            return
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
        return self._unwritable_path() is not None

    def _unwritable_path(self) -> str | None:
        paths = [*(f"{self._path}{end}" for end in ("", "-lock", "-wal", "-shm")), str(self._path.parent)]
        return next(
            (path for path in paths if os.access(path, os.F_OK) and not os.access(path, os.W_OK)), None
        )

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
        _insert(
            connection,
            table,
            columns,
            f"ON CONFLICT ({key}) DO UPDATE SET {upsert_assignments(table, columns)}",
        )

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

    def histories(self, user_ids: Sequence[str], limit: int) -> Iterable[Sequence[Any]]:
        for user_id in user_ids:
            for row in self.fetch(HISTORY, user_id, limit):
                yield user_id, *row[:5], *map(_numbers, row[5:7]), *row[7:9], *map(_numbers, row[9:])

    def later_events(self, after: Mapping[str, int], limit: int) -> list[Any]:
        return [row for wanted in after.items() for row in self.fetch(LATER_EVENTS, *wanted, limit)]

    def scan(
        self, connection: sa.Connection, columns: Sequence[sa.Column[Any]], condition: str
    ) -> Iterator[NDArray[np.void]]:
        # A run of users comes as one text for each column, so that no row becomes a Python object.
        table, dtype = columns[0].table.name, scanned_dtype(columns)
        texts = ", ".join(
            f"group_concat({_lossless_text_sql(each.name, dtype[each.name])})" for each in columns
        )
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
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL):
            return busy_error()
        if code == sqlite3.SQLITE_ERROR and "no such table" in str(error):
            return self.not_migrated_error()
        if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY) or isinstance(error, PermissionError):
            if path := self._unwritable_path():
                advice = "Give it to this user with chown if it is another's, or make it writable."
                return self._unusable_error(f"{path} cannot be written", advice)
            if code and not os.access(self._path, os.F_OK):
                return self._unusable_error("there is no such file", NO_FILE_ADVICE)
        if isinstance(error, FileNotFoundError):  # on opening the lock file
            return self._unusable_error("there is no such file", NO_FILE_ADVICE)
        if code in ADVICE_BY_ERROR_CODE:
            return self._unusable_error(str(error), ADVICE_BY_ERROR_CODE[code])
        if isinstance(error, OSError):
            return self._unusable_error(str(error.strerror), "Check its folder's permissions and free space.")
        return None

    def _unusable_error(self, cause: str, advice: str) -> Unavailable:
        return Unavailable(f"The database {self.description} cannot be used: {cause}. {advice}", 5)


def _try_lock(file: IO[bytes]) -> bool:
    """Lock the file until it is closed. The filelock package would take longer than a small write does."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _lossless_text_sql(column: str, dtype: np.dtype[Any]) -> str:
    """Return SQL that writes a column's number without loss, as HISTORY does."""
    whole = f"CAST({column} AS INTEGER)"
    return (
        f"CASE WHEN {column} = {whole} THEN {whole} ELSE quote({column}) END" if dtype.kind == "f" else column
    )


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
