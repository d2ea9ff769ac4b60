"""How a PostgreSQL write begins, locks and commits, each in one round trip, and what a broken commit did."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import psycopg
import sqlalchemy as sa

LOOKUP_SECONDS = 3.0
RETRY_SECONDS = 0.05

_STARTED_AT = "extract(epoch FROM pg_postmaster_start_time())::text"
IDENTIFY = f"SELECT pg_current_xact_id()::text, {_STARTED_AT}, extract(epoch FROM now())::text"

# After a failover or a crash, a lost transaction's id is given to another, whose status says nothing of it.
# A crash of one backend keeps the server's start time, but resets its statistics.
_STATUS = f"""
    SELECT pg_xact_status(%(id)s::xid8) FROM pg_stat_bgwriter
    WHERE {_STARTED_AT} = %(server_started_at)s
    AND coalesce(extract(epoch FROM stats_reset), 0) < %(began_at)s::numeric
"""
_END_IF_IDLE = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE backend_xid = %(id)s::xid8::xid AND state = 'idle in transaction'
"""

LOCK_SPACE = int.from_bytes(b"spec")
# Every write of data shares WRITE_LOCK, which a migration takes alone. The others are exclusive.
WRITE_LOCK, JOB_LOCK, MIGRATION_LOCK, GLOBAL_LOCK, SEQUENCE_LOCK = range(5)
# The server ends a transaction whose process has been idle for this many seconds, which frees its lock.
IDLE_TIMEOUTS = {WRITE_LOCK: 60, GLOBAL_LOCK: 60, JOB_LOCK: 10, MIGRATION_LOCK: 60}
# Advisory locks span a database, so this tells apart the services in its schemas.
OWN_SCHEMA = (
    "coalesce((SELECT relnamespace FROM pg_class WHERE oid = to_regclass('ledger')),"
    " (SELECT oid FROM pg_namespace WHERE nspname = current_schema), 0)::int"
)


class TransactionId(NamedTuple):
    """The row that `IDENTIFY` returns."""

    id: str
    server_started_at: str
    began_at: str


def was_committed(connect: Callable[[], psycopg.Connection[Any]], transaction: TransactionId) -> bool | None:
    """Look up a transaction whose connection broke during COMMIT. Returns None if there is no telling."""
    deadline, parameters = time.monotonic() + LOOKUP_SECONDS, transaction._asdict()
    while time.monotonic() < deadline:
        with suppress(psycopg.Error), connect() as connection:
            (status,) = connection.execute(_STATUS, parameters).fetchone() or (None,)
            if status != "in progress":
                return {"committed": True, "aborted": False}.get(status or "unknown")
            # The server may not have noticed the break, and would hold the lock while it waits for COMMIT.
            connection.execute(_END_IF_IDLE, parameters)
        time.sleep(RETRY_SECONDS)
    return None


def begin_and_lock(
    connection: sa.Connection, settings: str, lock: int, deadline: float, row_wait: float
) -> TransactionId:
    """Begin a write, wait for the lock and identify the transaction."""
    locks = []
    if lock in (WRITE_LOCK, GLOBAL_LOCK):
        locks.append(f"pg_advisory_xact_lock_shared({_lock_key(WRITE_LOCK)})")
    if lock != WRITE_LOCK:
        locks.append(f"pg_advisory_xact_lock({_lock_key(lock)})")
    timeouts = own_timeouts(server_version(connection), IDLE_TIMEOUTS[lock])
    connection.begin()
    with raw_cursor(connection) as cursor:
        cursor.execute(
            f"BEGIN ISOLATION LEVEL READ COMMITTED; {settings}; {timeouts};"
            f"{lock_timeout(deadline - time.monotonic())}; SELECT {', '.join(locks)};"
            f"{lock_timeout(row_wait)}; {IDENTIFY}"
        )
        return TransactionId(*cursor.set_result(-1).fetchone())


def commit(connection: sa.Connection) -> None:
    """Send COMMIT with the statements held back, so that their locks never wait on this process."""
    driver_of(connection).held_back += ("COMMIT",)
    send_held_back(connection)
    connection.commit()  # only tells SQLAlchemy


def send_held_back(connection: sa.Connection, *_: object) -> None:
    """Send in one message the statements that `execute_later` has kept. This comes before any other."""
    if statements := (driver := driver_of(connection)).held_back:
        driver.held_back = ()
        driver.execute(";".join(statements))


def reserve(connection: sa.Connection, sequence: str, at_least: str, count: int) -> int:
    """Take `count` numbers in a row, none below `at_least`, and return the first.

    Rolling back to the savepoint frees the lock within the same round trip, and does not undo `setval`.
    """
    last = f"setval('{sequence}', greatest(nextval('{sequence}'), {at_least}) + {count - 1})"
    with raw_cursor(connection) as cursor:
        cursor.execute(
            f"SAVEPOINT reserving; SELECT pg_advisory_xact_lock({_lock_key(SEQUENCE_LOCK)});"
            f"SELECT {last} - {count - 1}; ROLLBACK TO reserving; RELEASE reserving"
        )
        return int(cursor.set_result(2).fetchone()[0])


def stop_writers_sql() -> str:
    """Return the statement that waits for the open writes of data, and keeps new ones from starting."""
    return f"SELECT pg_advisory_xact_lock({_lock_key(WRITE_LOCK)})"


def _lock_key(lock: int) -> str:
    return f"{LOCK_SPACE + 1 + lock}, {OWN_SCHEMA}"


def lock_timeout(seconds: float) -> str:
    return f"SET LOCAL lock_timeout = {max(int(seconds * 1000), 50)}"


def own_timeouts(version: int, idle_seconds: float) -> str:
    """Return statements that replace the server's timeouts, which would cut off imports, exports and fits."""
    timeouts = {"idle_in_transaction_session_timeout": int(1000 * idle_seconds), "statement_timeout": 0}
    if version >= 17_00_00:
        timeouts["transaction_timeout"] = 0
    return ";".join(f"SET LOCAL {name} = {value}" for name, value in timeouts.items())


def server_version(connection: sa.Connection) -> int:
    return int(driver_of(connection).info.server_version)


def driver_of(connection: sa.Connection) -> Any:
    return connection.connection.driver_connection


def raw_cursor(connection: sa.Connection) -> Any:
    send_held_back(connection)
    return connection.connection.cursor()
