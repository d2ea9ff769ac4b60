"""A view of the store whose writes are never committed, so that a trial runs the very code of a real one."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from typing import Any, cast

import sqlalchemy as sa

from app.store.database import WRITE_WAIT, Database
from app.store.store import Store


@contextmanager
def dry_run(store: Store) -> Iterator[Store]:
    """Give a store that reads its own writes, and roll them back at the end.

    It has the turn from its first write on.
    """
    with suppress(_RollBack), ExitStack() as transaction:
        yield Store(cast(Database, _OneTransaction(store.database, transaction)))
        raise _RollBack


class _RollBack(Exception):
    """Leaves a transaction as a failure would."""


class _OneTransaction:
    """Stands in for a database, and runs everything from the first write on in one transaction."""

    has_concurrent_writers = False

    def __init__(self, database: Database, transaction: ExitStack) -> None:
        self._database, self._transaction = database, transaction
        self._connection: sa.Connection | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._database, name)

    def begin_write(self, wait: float = WRITE_WAIT, rows: int = 0) -> AbstractContextManager[sa.Connection]:
        if self._connection is None:
            self._connection = self._transaction.enter_context(self._database.begin_write(wait, rows))
        return nullcontext(self._connection)

    def begin_concurrent_write(self) -> AbstractContextManager[sa.Connection]:
        return self.begin_write()

    def execute_with_commit(self, connection: sa.Connection, sql: str, parameters: Sequence[Any]) -> None:
        """Run it now, since later reads must see the totals."""
        self._database.execute(connection, sql, parameters)

    def begin_read(self, *, long: bool = False) -> AbstractContextManager[sa.Connection]:
        if self._connection is None:
            return self._database.begin_read(long=long)
        return nullcontext(self._connection)

    def fetch(self, sql: str, *parameters: Any) -> list[Any]:
        if self._connection is None:
            return self._database.fetch(sql, *parameters)
        return self._database.execute(self._connection, sql, parameters)
