"""How a PostgreSQL write begins, takes its locks and numbers, and commits: each in one round trip."""

import time
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from psycopg import errors

from app.store import lost_commit
from app.store.database import Blocked

LOCK_SPACE = int.from_bytes(b"spec")
# Every write of data shares WRITE_LOCK. The others are exclusive. Other releases rely on these numbers.
WRITE_LOCK, JOB_LOCK, MIGRATION_LOCK, TURN_LOCK, SEQUENCE_LOCK = range(5)
# The server ends a transaction whose process has been idle for this many seconds, which frees its lock.
IDLE_TIMEOUTS = {WRITE_LOCK: 60, TURN_LOCK: 60, JOB_LOCK: 10, MIGRATION_LOCK: 60}
NO_JIT = "jit = off"  # an overestimated query would take longer to compile than to run
# Advisory locks span a database, so this tells apart the services in its schemas.
OWN_SCHEMA = (
    "coalesce((SELECT relnamespace FROM pg_class WHERE oid = to_regclass('ledger')),"
    " (SELECT oid FROM pg_namespace WHERE nspname = current_schema), 0)::int"
)


def begin_and_lock(
    connection: sa.Connection, lock: int, deadline: float, row_wait: float
) -> lost_commit.TransactionId:
    """Begin a write, wait for the lock and identify the transaction, all in one round trip."""
    # Writers of earlier releases may be running during an upgrade, and must be alone. Up to 0.2 they take
    # the first of these locks exclusively, and in 0.3 the second.
    kind = WRITE_LOCK if lock == TURN_LOCK else lock
    locks = [f"pg_advisory_xact_lock_shared({LOCK_SPACE}, {kind})"]
    if kind == WRITE_LOCK:
        locks.append(f"pg_advisory_xact_lock_shared({_lock_key(WRITE_LOCK)})")
    if lock != WRITE_LOCK:
        locks.append(f"pg_advisory_xact_lock({_lock_key(lock)})")
    connection.begin()
    with raw_cursor(connection) as cursor:
        cursor.execute(
            f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL {NO_JIT};"
            f"{own_timeouts(connection, IDLE_TIMEOUTS[lock])}; {lock_timeout(deadline - time.monotonic())};"
            f"SELECT {', '.join(locks)}; {lock_timeout(row_wait)}; {lost_commit.IDENTIFY}"
        )
        return lost_commit.TransactionId(*cursor.set_result(-1).fetchone())


def commit(connection: sa.Connection, final_statements: Sequence[str]) -> None:
    """Send the statements and COMMIT in one message, so that their locks never wait on this process."""
    with raw_cursor(connection) as cursor:
        try:
            cursor.execute(";".join([*final_statements, "COMMIT"]))
        except errors.UniqueViolation:  # a write without the turn did not look for a row that is there
            raise Blocked(needs_turn=True) from None
    connection.commit()  # only tells SQLAlchemy


def reserve(connection: sa.Connection, sequence: str, at_least: str, count: int) -> int:
    """Take `count` numbers in a row from a sequence, none below the values `at_least`, and return the first.

    Rolling back to the savepoint frees the lock within the same round trip, and does not undo `setval`.
    """
    with raw_cursor(connection) as cursor:
        cursor.execute(
            f"SAVEPOINT reserving; SELECT pg_advisory_xact_lock({_lock_key(SEQUENCE_LOCK)});"
            f"SELECT setval('{sequence}', greatest(nextval('{sequence}'), {at_least}) + {count - 1});"
            "ROLLBACK TO reserving; RELEASE reserving"
        )
        return int(cursor.set_result(2).fetchone()[0]) - (count - 1)


def _lock_key(lock: int) -> str:
    return f"{LOCK_SPACE + 1 + lock}, {OWN_SCHEMA}"


def lock_timeout(seconds: float) -> str:
    return f"SET LOCAL lock_timeout = {max(int(seconds * 1000), 50)}"


def own_timeouts(connection: sa.Connection, idle_seconds: float) -> str:
    """Return statements that replace the server's timeouts, which would cut off imports, exports and fits."""
    timeouts = {"idle_in_transaction_session_timeout": int(1000 * idle_seconds), "statement_timeout": 0}
    if (connection.dialect.server_version_info or ()) >= (17,):
        timeouts["transaction_timeout"] = 0
    return ";".join(f"SET LOCAL {name} = {value}" for name, value in timeouts.items())


def driver_of(connection: sa.Connection) -> Any:
    return connection.connection.driver_connection


def raw_cursor(connection: sa.Connection) -> Any:
    return connection.connection.cursor()
