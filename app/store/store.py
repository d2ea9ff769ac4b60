"""One database, and a repository for each kind of thing in it."""

from dataclasses import dataclass
from typing import Self

from app.store import schema
from app.store.database import Database
from app.store.fits import FitRepository
from app.store.items import ItemRepository
from app.store.lease import LeaseRepository
from app.store.ratings import RatingRepository
from app.store.snapshots import SnapshotRepository
from app.store.urls import open_database
from app.store.users import UserRepository


@dataclass(frozen=True)
class Stats:
    users: int  # who have ratings
    items: int  # in the catalogue, rated or not
    ratings: int
    changes: int  # ratings ever added, altered or deleted; a model fitted at another count is stale


class Store:
    """Synchronous and safe to share between threads. Trouble with the database raises Unavailable."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.ratings = RatingRepository(database)
        self.items = ItemRepository(database)
        self.users = UserRepository(database)
        self.fits = FitRepository(database)
        self.lease = LeaseRepository(database)
        self.snapshots = SnapshotRepository(database)

    @classmethod
    def open(cls, url: str) -> Self:
        """Nothing connects until it is needed, so this works while the database is away."""
        return cls(open_database(url))

    def migrate(self) -> bool:
        """Create or upgrade the schema, and say whether that was needed. Safe from many processes at once."""
        return schema.migrate(self.database)

    def check(self) -> None:
        """Raise Unavailable unless the database answers and has this release's schema."""
        schema.check(self.database)

    def stats(self) -> Stats:
        """Reads one row, however many ratings there are."""
        return Stats(*self.database.fetch("SELECT users, items, ratings, changes FROM ledger")[0])

    def close(self) -> None:
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
