"""What all writes of data share: the transaction and its counters, and spooled imports."""

import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Any, NamedTuple, Self, TypeVar

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.errors import Unavailable
from app.store import tables
from app.store.database import WRITE_WAIT, Columns, Database
from app.values import now

T = TypeVar("T", bound=Sized)

NO_NEW_KEY = 2**31  # above every key
SPOOL_MEMORY_BYTES = 8 * 2**20
IMPORT_WAIT = 60.0  # seconds that an import waits for the write lock; it is costly to send again

_READ_COUNTERS, _WRITE_COUNTERS = tables.ledger.select(), tables.ledger.update()


class ImportCounts(NamedTuple):
    accepted: int  # every row, whatever came of it
    outdated: int  # ratings that were dated before the stored one
    repeated: int  # rows that met an earlier row of the same import


@dataclass
class Counters:
    """The totals and latest revisions, which are the one row of the table `ledger`."""

    users: int
    items: int
    ratings: int
    changes: int  # ratings and events ever added, altered or deleted
    revision: int
    catalogue_revision: int
    events: int
    erased_at_change: int  # `changes` when a user last went; a model of a lower count may hold them

    @classmethod
    def read(cls, connection: sa.Connection) -> Self:
        return cls(*connection.execute(_READ_COUNTERS).one()[1:])


@dataclass(frozen=True)
class Transaction:
    """An open write. It must keep `counters` true, and stamp `counters.revision` on each row it changes."""

    database: Database
    connection: sa.Connection
    counters: Counters
    time: int

    def mark_catalogue_changed(self) -> None:
        self.counters.catalogue_revision = self.counters.revision

    def execute(self, sql: str, *parameters: Any) -> list[Any]:
        return self.database.execute(self.connection, sql, parameters)

    def insert(self, table: sa.Table, columns: Columns) -> None:
        self.database.insert(self.connection, table, columns)

    def upsert(self, table: sa.Table, columns: Columns) -> None:
        self.database.upsert(self.connection, table, columns)

    def next_key(self, table: sa.Table) -> int:
        return (self.execute(f"SELECT max(key) FROM {table.name}")[0][0] or 0) + 1

    def get_or_create_keys(
        self,
        table: sa.Table,
        ids: Sequence[str],
        more_columns: Callable[[list[str]], Columns] = lambda _: {},
    ) -> tuple[NDArray[np.int64], int]:
        """Return the integer key of each id, and the lowest key that is new (or NO_NEW_KEY).

        The ids must be distinct. Each new one gets a row in `table`, with the values from `more_columns`.
        """
        in_ids, parameters = self.database.in_list(ids)
        keys = dict[str, int](
            self.execute(f"SELECT id, key FROM {table.name} WHERE id {in_ids}", *parameters)
        )
        first_new = NO_NEW_KEY
        if new := [each for each in ids if each not in keys]:
            first_new = self.next_key(table)
            new_keys = range(first_new, first_new + len(new))
            revisions = [self.counters.revision] * len(new)
            self.insert(table, {"key": new_keys, "id": new, "revision": revisions, **more_columns(new)})
            keys.update(zip(new, new_keys, strict=True))
        return np.fromiter(map(keys.__getitem__, ids), np.int64, len(ids)), first_new


@contextmanager
def write_transaction(database: Database, wait: float = WRITE_WAIT, rows: int = 0) -> Iterator[Transaction]:
    """Open a write with a new revision, and save its counters at the end. See `Database.begin_write`."""
    with database.begin_write(wait, rows) as connection:
        counters, time = Counters.read(connection), now()
        # Following the clock keeps a revision from being used again after a backup has been restored.
        counters.revision = max(counters.revision + 1, time)
        yield Transaction(database, connection, counters, time)
        connection.execute(_WRITE_COUNTERS, vars(counters))


@contextmanager
def import_transaction(
    database: Database, parts: Iterable[T]
) -> Iterator[tuple[Transaction, int, Iterator[T]]]:
    """Read all parts, and then open a write. Gives the transaction, the number of rows, and the parts again.

    The iterator may be slow or raise, since no lock is held yet. Meanwhile the parts wait in an unnamed
    file, which no other process can reach and no crash leaves behind.
    """
    with tempfile.SpooledTemporaryFile(SPOOL_MEMORY_BYTES) as file:
        lengths = []
        for part in parts:
            append_to_spool(pickle.dumps(part, pickle.HIGHEST_PROTOCOL), file)
            lengths.append(len(part))
        file.seek(0)
        with write_transaction(database, IMPORT_WAIT, sum(lengths)) as transaction:
            yield transaction, sum(lengths), (pickle.load(file) for _ in lengths)


def append_to_spool(data: bytes, file: IO[bytes]) -> None:
    """Write to an import's temporary file, or raise Unavailable."""
    try:
        file.write(data)
        file.flush()
    except OSError as error:
        with suppress(OSError):
            file.close()  # closing tries the write again
        raise Unavailable(
            f"The import cannot be held in the temporary folder: {error.strerror}."
            " Nothing was imported; free some space, or point TMPDIR at a larger disk.",
            30,
        ) from error
