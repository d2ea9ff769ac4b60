"""What the repositories need of a database, and so all that SQLite and PostgreSQL do differently."""

from __future__ import annotations

import json
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.errors import Invalid, SpectrecError, Unavailable

WRITE_WAIT = 15.0  # seconds that a writer waits for its turn
ENTRY = np.dtype([("user", np.int32), ("item", np.int32), ("rating", np.float64)])

Columns = Mapping[str, Sequence[Any]]


class Database(ABC):
    description: str  # names the database in messages, so it holds no password
    is_local: bool  # whether `fetch` answers without waiting for a network or a lock

    @abstractmethod
    def reading(self, *, long: bool = False) -> AbstractContextManager[sa.Connection]:
        """One consistent view. A long read has its own connection, and leaves the pool to requests."""

    @abstractmethod
    def writing(self, wait: float = WRITE_WAIT, rows: int = 0) -> AbstractContextManager[sa.Connection]:
        """The only transaction that is changing ratings or items. `rows` announces a long one."""

    @abstractmethod
    def coordinating(self, wait: float = WRITE_WAIT) -> AbstractContextManager[sa.Connection]:
        """The only transaction that is changing the lease, fits or snapshots."""

    @abstractmethod
    def migrating(self) -> AbstractContextManager[sa.Connection]:
        """The only transaction that is changing the schema."""

    @abstractmethod
    def fetch(self, sql: str, *parameters: Any) -> list[Any]:
        """Run one SELECT with `?` placeholders on the bare driver: for the path of every request."""

    async def fetch_async(self, sql: str, *parameters: Any) -> list[Any]:
        """As `fetch`, but waits for the network without a thread. Await one call before making the next."""
        return self.fetch(sql, *parameters)

    @abstractmethod
    def now(self, connection: sa.Connection) -> int:
        """The time by the one clock that all processes share."""

    @abstractmethod
    def elements(self, array: sa.ColumnElement[str]) -> sa.TableValuedAlias:
        """A JSON array as a table with the column `value`."""

    @abstractmethod
    def insert(self, connection: sa.Connection, table: sa.Table, columns: Columns) -> None:
        """Add rows, the fastest way that the driver has."""

    @abstractmethod
    def replace(self, connection: sa.Connection, table: sa.Table, columns: Columns) -> None:
        """Overwrite the rows that have these primary keys."""

    @abstractmethod
    def stored_ratings(self, connection: sa.Connection, pairs: list[int]) -> Sequence[Any]:
        """(pair, rating, rated_at) for those of the pairs, each `user_key << 32 | item_key`, that exist."""

    @abstractmethod
    def scan_ratings(self, connection: sa.Connection) -> Iterator[NDArray[np.void]]:
        """All ratings in no order, as arrays of bounded length with the fields of `ENTRY`."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def explain(self, error: BaseException) -> SpectrecError | None:
        """What to tell the user about a driver's error; None if it is a fault of this program."""

    def among(self, column: sa.ColumnElement[Any], values: Sequence[Any]) -> sa.ColumnElement[bool]:
        """`column IN values`. Many values go as one parameter, since drivers limit their number."""
        if len(values) == 1:
            return column == sa.literal(values[0], column.type)
        value = self.elements(sa.literal(json.dumps(values, ensure_ascii=False))).c.value
        return column.in_(sa.select(sa.cast(value, sa.Integer) if column.type.python_type is int else value))

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise self.explained(error) from error.__cause__

    def explained(self, error: Exception) -> Exception:
        cause = error.orig if isinstance(error, sa.exc.StatementError) and error.orig else error
        if isinstance(cause, UnicodeEncodeError):
            return unstorable_text()
        if isinstance(cause, sa.exc.TimeoutError):
            return Unavailable("All connections to the database are in use. Try again shortly.")
        return self.explain(cause) or error

    def not_migrated(self) -> Unavailable:
        return Unavailable(f"The database {self.description} is not set up yet. Run `spectrec migrate`.", 5)


def insert_numbered(connection: sa.Connection, statement: sa.Insert) -> int:
    """Insert one row and return the number that it was given. Older SQLite has no RETURNING."""
    key: Any = connection.execute(statement).inserted_primary_key
    return int(key[0])


def busy() -> Unavailable:
    return Unavailable(
        "The database is busy with another write, such as an import. Nothing was stored; try again shortly.",
        5,
    )


def unstorable_text() -> Invalid:
    return Invalid("The text holds a NUL or half of a surrogate pair, which no stored text can. Remove it.")


@contextmanager
def turn(lock: threading.Lock, wait: float) -> Iterator[None]:
    if not lock.acquire(timeout=wait):
        raise busy()
    try:
        yield
    finally:
        lock.release()
