"""The one row of totals and revisions that every change to ratings or items keeps true."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import sqlalchemy as sa

from app.store import tables
from app.store.database import WRITE_WAIT, Database
from app.values import now


@dataclass
class Ledger:
    users: int
    items: int
    ratings: int
    changes: int  # ratings ever added, altered or deleted
    revision: int
    catalogue_revision: int

    @classmethod
    def read(cls, connection: sa.Connection) -> "Ledger":
        return cls(*connection.execute(_READ).one()[1:])


_READ, _WRITE = tables.ledger.select(), tables.ledger.update()


@dataclass(frozen=True)
class Change:
    """A write transaction. Whatever it touches gets `ledger.revision`, which no other write has had."""

    database: Database
    connection: sa.Connection
    ledger: Ledger
    time: int

    def touch_catalogue(self) -> None:
        self.ledger.catalogue_revision = self.ledger.revision


@contextmanager
def changing(database: Database, wait: float = WRITE_WAIT, rows: int = 0) -> Iterator[Change]:
    with database.writing(wait, rows) as connection:
        ledger, time = Ledger.read(connection), now()
        # Following the clock keeps revisions unused even after a backup has been restored.
        ledger.revision = max(ledger.revision + 1, time)
        yield Change(database, connection, ledger, time)
        connection.execute(_WRITE, vars(ledger))
