"""Which worker may fit, and whether any is alive. Expiry goes by the database's clock."""

from dataclasses import dataclass

import sqlalchemy as sa

from app.errors import Conflict
from app.store import tables
from app.store.database import Database
from app.values import SECOND


@dataclass(frozen=True)
class Lease:
    holder: str
    token: int  # new with each acquisition, so a holder that was replaced is known for ever
    seconds: float


class LeaseLost(Conflict):
    """Another worker has taken over."""


class LeaseRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def acquire(self, holder: str, seconds: float) -> Lease | None:
        """The lease for this long, or None while it is held."""
        with self._database.coordinating() as connection:
            now = self._database.now(connection)
            token, expires_at = connection.execute(
                sa.select(tables.lease.c.token, tables.lease.c.expires_at)
            ).one()
            if expires_at > now:
                return None
            connection.execute(
                tables.lease.update().values(token=token + 1, holder=holder, expires_at=_after(now, seconds))
            )
        return Lease(holder, token + 1, seconds)

    def renew(self, lease: Lease) -> None:
        """The heartbeat. Being late does no harm unless another worker has taken over: then LeaseLost."""
        with self._database.coordinating() as connection:
            require(connection, lease)
            expiry = _after(self._database.now(connection), lease.seconds)
            connection.execute(tables.lease.update().values(expires_at=expiry))

    def release(self, lease: Lease) -> None:
        """Let the next worker in at once. Does nothing if the lease is already lost."""
        with self._database.coordinating() as connection:
            mine = tables.lease.update().where(tables.lease.c.token == lease.token)
            connection.execute(mine.values(token=lease.token + 1, holder=None, expires_at=0))

    def revoke(self, holder: str) -> None:
        """Free the lease of a worker that is known to be dead, without waiting for it to expire."""
        lease = tables.lease
        with self._database.coordinating() as connection:
            held = lease.update().where(lease.c.holder == holder)
            connection.execute(held.values(token=lease.c.token + 1, holder=None, expires_at=0))

    def holder(self) -> str | None:
        """The worker that is alive and in charge, if there is one."""
        with self._database.reading() as connection:
            unexpired = tables.lease.c.expires_at > self._database.now(connection)
            holder: str | None = connection.scalar(sa.select(tables.lease.c.holder).where(unexpired))
        return holder


def require(connection: sa.Connection, lease: Lease) -> None:
    """Within a coordinating transaction: go on only if the lease is still this one."""
    if connection.scalar(sa.select(tables.lease.c.token)) != lease.token:
        raise LeaseLost("Another worker has taken over, so this one's fit is dropped.")


def _after(now: int, seconds: float) -> int:
    return now + int(seconds * SECOND)
