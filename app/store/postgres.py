"""PostgreSQL: the global lock is an advisory one, and other writers lock only the rows that they use."""

import json
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import psycopg
import sqlalchemy as sa
from numpy.typing import NDArray
from psycopg import errors

from app.domain.errors import OutcomeUnknown, SpectrecError
from app.store import postgres_migration
from app.store.database import (
    FEW_VALUES,
    MIGRATION_WAIT,
    REVISION_COLUMNS,
    WRITE_WAIT,
    Blocked,
    Columns,
    Database,
    RowLock,
    hold_lock,
    scanned_dtype,
    upsert_assignments,
)
from app.store.postgres_errors import crowded_error, describe_error
from app.store.postgres_silence import Silent, Watch
from app.store.postgres_transactions import (
    GLOBAL_LOCK,
    IDLE_TIMEOUTS,
    JOB_LOCK,
    MIGRATION_LOCK,
    WRITE_LOCK,
    TransactionId,
    begin_and_lock,
    commit,
    driver_of,
    lock_timeout,
    own_timeouts,
    raw_cursor,
    reserve,
    send_held_back,
    server_version,
    was_committed,
)
from app.store.postgres_url import parse_url, settings_sql

T = TypeVar("T")

LONG_READ_IDLE_TIMEOUT = 600  # seconds; only a process that is paused takes so long between statements
CONCURRENT_READERS, CONCURRENT_WRITERS, IDLE_CONNECTIONS = 6, 3, 11  # in one process
READ_WAIT = 10.0  # seconds that a read waits for its place among the readers
READ_ONLY_SECONDS = 1.0  # the life of a read-only connection
BRIEF_LOCK_TIMEOUT = 10  # milliseconds that a write without the global lock waits for a new id
DIALECT = sa.make_url("postgresql+psycopg://").get_dialect()()
ANALYZE_AFTER_ROWS = 50_000
SCAN_PAGES = 2_000

SEND_FUNCTIONS = {"i2": "int2send", "i4": "int4send", "i8": "int8send", "f8": "float8send"}

# A few values for a user take the driver far less time than a row for each rating and event.
HISTORIES = f"""
SELECT id, users.key, {REVISION_COLUMNS}, rated.*, tracked.*
FROM json_each_text(?::json) AS wanted (user_id, after),
LATERAL (SELECT * FROM users WHERE id = user_id LIMIT 1) AS users,
LATERAL (SELECT string_agg((SELECT id FROM items WHERE key = item_key), chr(10)),
    array_agg(rating), array_agg(rated_at)
  FROM (SELECT * FROM ratings WHERE user_key = users.key LIMIT ?) AS own) AS rated,
LATERAL (SELECT string_agg((SELECT id FROM items WHERE key = item_key), chr(10)),
    string_agg((SELECT name FROM event_types WHERE key = type_key), chr(10)),
    array_agg(value), array_agg(occurred_at)
  FROM (SELECT * FROM events WHERE user_key = users.key AND occurred_at > after::bigint
    ORDER BY occurred_at DESC, item_key DESC, type_key DESC LIMIT ?) AS own) AS tracked
"""


class Postgres(Database):
    json_elements_sql = "json_array_elements_text(?::json)"
    is_local = False
    has_concurrent_writers = True

    def __init__(self, url: str) -> None:
        self.url = url
        parameters, self._search_path = parse_url(url)
        self._settings, self._watch = settings_sql(self._search_path), Watch(parameters)
        self.description = (
            f"{parameters.get('dbname', '')} on {parameters.get('host', 'this machine')}".strip()
        )
        # Each transaction sends its own BEGIN, in one message with its first statements.
        self._engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=self._watch.connect,
            isolation_level="AUTOCOMMIT",
            hide_parameters=True,
            pool_size=IDLE_CONNECTIONS,
            max_overflow=-1,
            pool_use_lifo=True,
        )
        sa.event.listen(self._engine, "checkout", _replace_if_read_only)
        sa.event.listen(self._engine, "before_cursor_execute", send_held_back)
        # Threads queue here and not in the pool, so that no kind of work can take another's connections.
        self._readers = threading.Semaphore(CONCURRENT_READERS)
        self._fetchers = threading.Semaphore(CONCURRENT_READERS)
        self._thread_locks = {
            lock: threading.Semaphore(CONCURRENT_WRITERS if lock == WRITE_LOCK else 1)
            for lock in IDLE_TIMEOUTS
        }

    @contextmanager
    def _connect(self, first_step: Callable[[sa.Connection], T]) -> Iterator[tuple[sa.Connection, T]]:
        """Take a connection and run a step that can be repeated, which saves a round trip to test it."""
        with self._engine.connect() as connection:
            try:
                result = first_step(connection)
            except psycopg.OperationalError:
                if not driver_of(connection).closed:
                    raise
                self._engine.pool.dispose()  # after a restart of the server, every idle one is dead
                connection.invalidate()
                connection.rollback()
                result = first_step(connection)
            driver = driver_of(connection)
            try:
                yield connection, result
            finally:
                driver.is_at_long_work, driver.held_back = False, ()

    @contextmanager
    def begin_read(self, *, long: bool = False) -> Iterator[sa.Connection]:
        def begin(connection: sa.Connection) -> None:
            timeouts = own_timeouts(server_version(connection), LONG_READ_IDLE_TIMEOUT) if long else ""
            driver_of(connection).execute(
                f"BEGIN ISOLATION LEVEL REPEATABLE READ; {self._settings}; {timeouts}"
            )

        place = nullcontext() if long else hold_lock(self._readers, READ_WAIT, crowded_error)
        with self.translate_errors(), place, self._connect(begin) as (connection, _):
            driver_of(connection).is_at_long_work = long
            yield connection

    @contextmanager
    def begin_write(self, wait: float = WRITE_WAIT, rows: int = 0) -> Iterator[sa.Connection]:
        with self._begin_with_lock(GLOBAL_LOCK, wait, is_long=rows > 0) as connection:
            yield connection
            if rows >= ANALYZE_AFTER_ROWS:  # autovacuum would leave stale statistics for up to a minute
                connection.exec_driver_sql("ANALYZE (SKIP_LOCKED) users, items, ratings, events")

    def begin_concurrent_write(self) -> AbstractContextManager[sa.Connection]:
        return self._begin_with_lock(WRITE_LOCK, WRITE_WAIT)

    def begin_job_write(self, wait: float = WRITE_WAIT) -> AbstractContextManager[sa.Connection]:
        return self._begin_with_lock(JOB_LOCK, wait)

    def begin_migration(self) -> AbstractContextManager[sa.Connection]:
        return self._begin_with_lock(MIGRATION_LOCK, MIGRATION_WAIT, is_long=True)

    def lock_tables(self, connection: sa.Connection) -> None:
        postgres_migration.lock_tables(connection, MIGRATION_WAIT, self.description)

    def has_open_tables(self) -> bool:
        return bool(self.fetch(postgres_migration.HAS_OPEN_TABLES)[0][0])

    def close_tables(self, connection: sa.Connection) -> None:
        postgres_migration.close_tables(connection)

    @contextmanager
    def _begin_with_lock(self, lock: int, wait: float, *, is_long: bool = False) -> Iterator[sa.Connection]:
        deadline = time.monotonic() + wait
        begin = partial(begin_and_lock, settings=self._settings, lock=lock, deadline=deadline, row_wait=wait)
        with self.translate_errors():
            self._watch.refuse_if_silent()
            with hold_lock(self._thread_locks[lock], wait), self._connect(begin) as (connection, transaction):
                driver_of(connection).is_at_long_work = is_long
                yield connection
                try:
                    return commit(connection)
                except psycopg.OperationalError as error:
                    failure = error
                    connection.invalidate()
            self._require_committed(transaction, failure)

    def _require_committed(self, transaction: TransactionId, failure: Exception) -> None:
        """Return if the transaction was committed despite the `failure` of its commit, and else raise."""
        match None if isinstance(failure, Silent) else was_committed(self._watch.connect, transaction):
            case False:
                raise failure
            case None:
                raise OutcomeUnknown(
                    f"The link to the database {self.description} broke during the commit, so the write"
                    " may or may not be stored. Check before you send it again."
                ) from failure

    def is_read_only(self) -> bool:
        return bool(self.fetch("SELECT current_setting('transaction_read_only') = 'on'")[0][0])

    def fetch(self, sql: str, *parameters: Any) -> list[Any]:
        # One message is a transaction of its own, so the settings last to its end.
        message = f"{self._settings.replace('%', '%%')}; {sql.replace('?', '%s')}"

        def select(connection: sa.Connection) -> list[Any]:
            cursor = psycopg.ClientCursor(driver_of(connection))
            return cursor.execute(message, parameters).set_result(-1).fetchall()

        place = hold_lock(self._fetchers, READ_WAIT, crowded_error)
        with self.translate_errors(), place, self._connect(select) as (_, rows):
            return rows

    def execute(self, connection: sa.Connection, sql: str, parameters: Sequence[Any]) -> list[Any]:
        with raw_cursor(connection) as cursor:
            cursor.execute(sql.replace("?", "%s"), parameters)
            rows: list[Any] = cursor.fetchall() if cursor.rownumber is not None else []
        return rows

    def execute_later(self, connection: sa.Connection, sql: str, parameters: Sequence[Any]) -> None:
        # Statements that share a message can have no parameters, so the driver writes them in.
        with psycopg.ClientCursor(driver := driver_of(connection)) as cursor:
            driver.held_back += (cursor.mogrify(sql.replace("?", "%s"), parameters),)

    def row_lock(self, kind: RowLock, *, wait: bool) -> str:
        return f"FOR {kind}" if wait else f"FOR {kind} SKIP LOCKED"

    def next_revision(self, connection: sa.Connection, at_least: int) -> int:
        return reserve(connection, "revisions", f"(SELECT revision + 1 FROM ledger), {at_least}", 1)

    def reserve_user_keys(self, connection: sa.Connection, count: int) -> int:
        return reserve(connection, "user_keys", "(SELECT max(key) + 1 FROM users)", count)

    def now(self, connection: sa.Connection) -> int:
        clock = "SELECT (extract(epoch FROM clock_timestamp()) * 1000000)::bigint"
        return int(connection.exec_driver_sql(clock).scalar_one())

    def json_elements(self, array: sa.ColumnElement[str]) -> sa.TableValuedAlias:
        return sa.func.json_array_elements_text(sa.cast(array, sa.JSON)).table_valued("value")

    def json_number(self, mapping: sa.ColumnElement[str], key: str) -> sa.ColumnElement[float]:
        spelled = sa.cast(sa.cast(mapping, sa.JSON).op("->")(sa.literal(key, sa.Text)), sa.Text)
        # A JSON number is the only value that starts with a digit or a minus sign.
        return sa.cast(sa.func.substring(spelled, "^[-0-9].*"), sa.Double)

    def insert(self, connection: sa.Connection, table: sa.Table, columns: Columns) -> None:
        target, rows = f"{table.name} ({', '.join(columns)})", zip(*columns.values(), strict=True)
        if (count := max(map(len, columns.values()))) <= FEW_VALUES:  # COPY takes two round trips
            values = ", ".join([f"({', '.join('?' * len(columns))})"] * count)
            self.execute_later(connection, f"INSERT INTO {target} VALUES {values}", [*chain(*rows)])
            return
        with raw_cursor(connection) as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    def insert_unless_taken(
        self, connection: sa.Connection, table: sa.Table, columns: Columns, *, wait: bool
    ) -> bool:
        if wait:
            return _insert(connection, table, columns, "(id) DO NOTHING") == len(columns["id"])
        # An insertion cannot skip what is busy, so it gives up almost at once.
        self.execute(connection, f"SET LOCAL lock_timeout = {BRIEF_LOCK_TIMEOUT}", ())
        try:
            is_whole = self.insert_unless_taken(connection, table, columns, wait=True)
        except errors.LockNotAvailable:
            raise Blocked from None
        self.execute_later(connection, lock_timeout(WRITE_WAIT), ())
        return is_whole

    def upsert(self, connection: sa.Connection, table: sa.Table, columns: Columns) -> None:
        changes = upsert_assignments(table, columns)
        _insert(connection, table, columns, f"ON CONSTRAINT {table.name}_pkey DO UPDATE SET {changes}")

    def look_up(
        self, connection: sa.Connection, table: sa.Table, keys: Sequence[list[Any]], columns: Sequence[str]
    ) -> list[Any]:
        names = table.primary_key.columns.keys()
        is_wanted = " AND ".join(f"{name} = wanted.{name}" for name in names)
        # LIMIT keeps the planner to one index probe a row, whatever it believes of the table's size.
        query = (
            f"SELECT place - 1, stored.* FROM {_unnest(table, *names)}"
            f" WITH ORDINALITY AS wanted ({', '.join(names)}, place),"
            f" LATERAL (SELECT {', '.join(columns)} FROM {table.name} WHERE {is_wanted} LIMIT 1) AS stored"
        )
        # The driver is far slower than this at writing a list of numbers.
        arrays = [each if isinstance(each[0], str) else "{" + json.dumps(each)[1:-1] + "}" for each in keys]
        return self.execute(connection, query, arrays)

    def histories(self, after: Mapping[str, int], ratings: int, events: int) -> Iterable[Sequence[Any]]:
        return self.fetch(HISTORIES, json.dumps(after, ensure_ascii=False), ratings, events)

    def scan(
        self,
        connection: sa.Connection,
        columns: Sequence[sa.Column[Any]],
        condition: str,
        *parameters: Any,
    ) -> Iterator[NDArray[np.void]]:
        # A run of pages comes as one binary value, so that no row becomes a Python object.
        table, dtype = columns[0].table.name, scanned_dtype(columns)
        row = " || ".join(f"{SEND_FUNCTIONS[dtype[each.name].str[1:]]}({each.name})" for each in columns)
        query = (
            f"SELECT string_agg({row}, '') FROM {table}"
            f" WHERE ctid >= %s::tid AND ctid < %s::tid AND {condition}"
        )
        size = f"SELECT pg_relation_size('{table}') / current_setting('block_size')::int"
        with raw_cursor(connection) as cursor:
            for page in range(0, connection.exec_driver_sql(size).scalar_one(), SCAN_PAGES):
                pages = f"({page},0)", f"({page + SCAN_PAGES},0)"
                (packed,) = cursor.execute(query, (*pages, *parameters), binary=True).fetchone()
                yield np.frombuffer(packed or b"", dtype.newbyteorder(">"))

    def close(self) -> None:
        self._engine.dispose()

    def describe_driver_error(self, error: BaseException) -> SpectrecError | None:
        if isinstance(error, errors.UndefinedTable):
            return self.not_migrated_error()
        return describe_error(error, self.description, self._search_path)


def _replace_if_read_only(connection: Any, entry: sa.pool.ConnectionPoolEntry, _: object) -> None:
    """After a failover, open connections stay with the old server. Only new ones reach the primary."""
    age = time.monotonic() - entry.info.setdefault("opened_at", time.monotonic())
    if connection.closed or age < READ_ONLY_SECONDS:
        return
    reported = connection.pgconn.parameter_status  # which takes no round trip
    if b"on" in (reported(b"in_hot_standby"), reported(b"default_transaction_read_only")):
        raise sa.exc.DisconnectionError  # the pool opens another


@cache
def _unnest(table: sa.Table, *columns: str) -> str:
    """Return SQL that makes rows of one array parameter for each of these columns."""
    kinds = (table.c[name].type.compile(DIALECT).split(" COLLATE")[0] for name in columns)
    return f"unnest({', '.join(f'%s::{kind}[]' for kind in kinds)})"


def _insert(connection: sa.Connection, table: sa.Table, columns: Columns, on_conflict: str) -> int:
    """Insert rows with a clause for conflicts, and return how many were written."""
    with raw_cursor(connection) as cursor:
        cursor.execute(
            f"INSERT INTO {table.name} ({', '.join(columns)})"
            f" SELECT * FROM {_unnest(table, *columns)} ON CONFLICT {on_conflict}",
            tuple(map(list, columns.values())),
        )
        return int(cursor.rowcount)
