"""PostgreSQL from the event loop. A thread would have to win back the GIL after every round trip."""

import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import psycopg
from psycopg import AsyncClientCursor, errors

from app.store.database import WRITE_WAIT, Blocked, Finish, Statement
from app.store.postgres_silence import AsyncConnection, Watch
from app.store.postgres_transactions import (
    WRITE_LOCK,
    TransactionId,
    begin_sql,
    next_revision_sql,
    with_settings,
)
from app.values import now

T = TypeVar("T")

READ_ONLY_SECONDS = 1.0  # the life of a read-only connection


class Opened(NamedTuple):
    connection: AsyncConnection
    time: float


class LostCommit(Exception):
    """The connection failed during a commit, which may or may not have taken place."""

    def __init__(self, transaction: TransactionId, failure: Exception) -> None:
        self.transaction, self.failure = transaction, failure


class AsyncConnections:
    """A pool that grows as needed, since each caller sends one batch at a time. Errors are the driver's.

    psycopg's own pool needs tasks of its own on one event loop, and cannot be closed from outside it.
    """

    def __init__(self, watch: Watch, settings: str) -> None:
        self._watch, self._settings, self._idle = watch, settings, list[Opened]()

    async def fetch(self, sql: str, parameters: Sequence[Any]) -> list[Any]:
        async def run(connection: AsyncConnection) -> list[Any]:
            cursor: AsyncClientCursor[Any] = AsyncClientCursor(connection)
            await cursor.execute(with_settings(self._settings, sql), parameters)
            await cursor.set_result(-1)
            return await cursor.fetchall()

        opened, rows = await self._take(run)
        self._idle.append(opened)
        return rows

    async def write_after_query(self, query: Statement, finish: Finish) -> None:
        """As `Database.write_after_query`, in two round trips. May raise LostCommit."""
        opened, (transaction, rows, revision) = await self._take(partial(_begin, self._settings, query))
        try:
            await _commit(opened.connection, transaction, finish(rows, revision))
        except BaseException:
            opened.connection.pgconn.finish()  # which rolls back
            raise
        self._idle.append(opened)

    def close(self) -> None:
        while self._idle:
            connection, _ = self._idle.pop()
            connection.pgconn.finish()  # its own `close` would need an event loop

    async def _take(self, first_step: Callable[[AsyncConnection], Awaitable[T]]) -> tuple[Opened, T]:
        """Take a connection and run a step that can be repeated, which also tests the connection."""
        if self._idle and has_expired(*self._idle[-1]):
            self.close()
        while True:
            was_idle = bool(self._idle)
            opened = self._idle.pop() if was_idle else await self._connect()
            try:
                return opened, await first_step(opened.connection)
            except BaseException as error:
                is_dead = opened.connection.closed and isinstance(error, psycopg.OperationalError)
                opened.connection.pgconn.finish()
                if not (was_idle and is_dead):
                    raise
                self.close()  # after a restart of the server, every idle one is dead

    async def _connect(self) -> Opened:
        return Opened(await self._watch.connect_async(), time.monotonic())


async def _begin(
    settings: str, query: Statement, connection: AsyncConnection
) -> tuple[TransactionId, list[Any], int]:
    """Begin a write without the turn, run the query and then take a revision, all in one message."""
    begin = begin_sql(settings, WRITE_LOCK, WRITE_WAIT, WRITE_WAIT, connection.info.server_version)
    cursor: AsyncClientCursor[Any] = AsyncClientCursor(connection)
    sql = with_settings(begin, f"{query.sql}; {next_revision_sql(now())}")
    await cursor.execute(sql, query.parameters)
    answers = [await cursor.fetchall() async for _ in cursor.results() if cursor.rownumber is not None]
    _, (identified,), rows, _, ((revision,),) = answers  # the first and the fourth take advisory locks
    return TransactionId(*identified), rows, revision


async def _commit(
    connection: AsyncConnection, transaction: TransactionId, statements: Sequence[Statement]
) -> None:
    """Send the statements and COMMIT in one message, so that their locks never wait on this process."""
    sql = ";".join([*(each.sql for each in statements), "COMMIT"]).replace("?", "%s")
    try:
        await AsyncClientCursor(connection).execute(sql, [*chain(*(each.parameters for each in statements))])
    except errors.UniqueViolation:  # the query saw the rows as they were just before it locked them
        raise Blocked from None
    except psycopg.OperationalError as error:
        raise LostCommit(transaction, error) from None


def has_expired(connection: psycopg.BaseConnection[Any], opened_at: float) -> bool:
    """Say whether a connection is read-only and old enough to replace. This takes no round trip.

    After a failover, open connections stay with the old server, and only new ones reach the new primary.
    """
    if connection.closed or time.monotonic() - opened_at < READ_ONLY_SECONDS:
        return False
    reported = connection.pgconn.parameter_status
    return b"on" in (reported(b"in_hot_standby"), reported(b"default_transaction_read_only"))
