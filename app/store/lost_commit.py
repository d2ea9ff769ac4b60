"""Finds out what became of a PostgreSQL transaction whose connection broke during COMMIT."""

import time
from contextlib import suppress
from typing import NamedTuple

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


class TransactionId(NamedTuple):
    """The row that `IDENTIFY` returns."""

    id: str
    server_started_at: str
    began_at: str


def was_committed(engine: sa.Engine, transaction: TransactionId) -> bool | None:
    """Ask the server on a new connection. Returns None if it cannot be reached in time, or cannot tell."""
    deadline, parameters = time.monotonic() + LOOKUP_SECONDS, transaction._asdict()
    while time.monotonic() < deadline:
        with suppress(sa.exc.DBAPIError), engine.connect() as connection:
            status = connection.exec_driver_sql(_STATUS, parameters).scalar()
            if status != "in progress":
                return {"committed": True, "aborted": False}.get(status or "unknown")
            # The server may not have noticed the break, and would hold the lock while it waits for COMMIT.
            connection.exec_driver_sql(_END_IF_IDLE, parameters)
        time.sleep(RETRY_SECONDS)
    return None
