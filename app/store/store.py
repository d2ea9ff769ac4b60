"""One database, and a repository for each kind of thing in it."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, cast

import sqlalchemy as sa

from app.domain.errors import Invalid
from app.store import schema
from app.store.database import WRITE_WAIT, Database
from app.store.event_types import EventTypeRepository
from app.store.events import EventRepository
from app.store.experiments import ExperimentRepository
from app.store.fits import FitRepository
from app.store.items import ItemRepository
from app.store.lease import LeaseRepository
from app.store.matrix import Interactions, read_interactions
from app.store.ratings import RatingRepository
from app.store.results import ResultRepository
from app.store.scenarios import ScenarioRepository
from app.store.snapshots import SnapshotRepository
from app.store.users import UserRepository
from app.store.waiting_events import store_arrivals


@dataclass(frozen=True)
class Stats:
    users: int  # who have ratings or events
    items: int  # in the catalogue, rated or not
    ratings: int
    changes: int  # ratings and events ever added, altered or deleted; a model of another count is stale
    events: int = 0

    @property
    def interactions(self) -> int:
        """The number of ratings and events, which is what a fit learns from."""
        return self.ratings + self.events


class Store:
    """The entry to all stored data. Threads may share it. Trouble with the database raises Unavailable."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.ratings = RatingRepository(database)
        self.events = EventRepository(database)
        self.event_types = EventTypeRepository(database)
        self.items = ItemRepository(database)
        self.users = UserRepository(database)
        self.scenarios = ScenarioRepository(database)
        self.experiments = ExperimentRepository(database)
        self.results = ResultRepository(database)
        self.fits = FitRepository(database)
        self.lease = LeaseRepository(database)
        self.snapshots = SnapshotRepository(database)

    @classmethod
    def open(cls, url: str) -> Self:
        """Open the database at `url`. It connects only when needed, so this works during an outage."""
        return cls(_open_database(url))

    def migrate(self) -> bool:
        """Create or upgrade the schema, and say whether that was needed. Safe from many processes at once."""
        was_needed = schema.migrate(self.database)
        self.database.catch_up()
        return was_needed

    def check(self) -> None:
        """Raise Unavailable unless the database answers and has this release's schema."""
        schema.check(self.database)

    def schema_revision(self) -> str:
        """Return the schema's revision. Raises Unavailable unless some release has set the database up."""
        return schema.revision(self.database)

    def stats(self) -> Stats:
        """Return the totals. This reads one row, however many ratings there are."""
        self.database.catch_up()
        return Stats(*self.database.fetch("SELECT users, items, ratings, changes, events FROM ledger")[0])

    def read_interactions(self, weights: Mapping[str, float] | None = None) -> Interactions:
        """Read all ratings, events and user revisions as of one moment, for a fit. See `read_axes`."""
        self.database.catch_up()
        with self.database.begin_read(long=True) as connection:
            return read_interactions(self.database, connection, weights or {})

    @contextmanager
    def dry_run(self) -> Iterator["Store"]:
        """Give a store that reads its own writes and never commits, so a trial runs the code of a real write.

        It has the global lock from its first write on.
        """
        with suppress(_RollBack), ExitStack() as transaction:
            yield Store(cast(Database, _OneTransaction(self.database, transaction)))
            raise _RollBack

    def close(self) -> None:
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _open_database(url: str) -> Database:
    scheme, _, rest = url.strip().partition("://")
    kind = scheme.partition("+")[0].lower()  # a driver named for another program does not matter here
    if kind in ("postgresql", "postgres"):
        from app.store.postgres import Postgres

        return Postgres(f"postgresql://{rest}")
    if kind == "sqlite":
        from app.store.sqlite import SQLite

        path = rest[1:].partition("?")[0]
        if not rest.startswith("/") or path in ("", ":memory:"):
            raise Invalid(
                "SPECTREC_DATABASE_URL names no SQLite file, which the API and the worker need to share."
                " Write sqlite:///relative/path.db or sqlite:////absolute/path.db."
            )
        try:
            return SQLite(Path(path).expanduser(), store_arrivals)
        except RuntimeError:
            raise Invalid(
                "The ~ in SPECTREC_DATABASE_URL names no home folder. Write the whole path."
            ) from None
    raise Invalid("SPECTREC_DATABASE_URL must start with sqlite:///, postgresql:// or postgres://.")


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

    def begin_read(self, *, long: bool = False) -> AbstractContextManager[sa.Connection]:
        if self._connection is None:
            return self._database.begin_read(long=long)
        return nullcontext(self._connection)

    def fetch(self, sql: str, *parameters: Any) -> list[Any]:
        if self._connection is None:
            return self._database.fetch(sql, *parameters)
        return self._database.execute(self._connection, sql, parameters)
