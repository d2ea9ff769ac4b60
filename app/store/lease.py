"""The lease that lets one worker at a time run fits."""

from dataclasses import dataclass

import sqlalchemy as sa

from app.domain.errors import Conflict
from app.domain.values import SECOND
from app.store import tables
from app.store.database import Repository


@dataclass(frozen=True)
class Lease:
    holder: str
    token: int  # a fencing token: new with each acquisition, so a replaced holder cannot write
    seconds: float


class LeaseLost(Conflict):
    """Another worker has taken over."""


class LeaseRepository(Repository):
    def acquire(self, holder: str, seconds: float) -> Lease | None:
        """Take the lease for `holder` for this many seconds, or return None if it is held."""
        with self._database.begin_job_write() as connection:
            now = self._database.now(connection)
            token, expires_at = connection.execute(sa.select(*tables.lease.c["token", "expires_at"])).one()
            if expires_at > now:
                return None
            connection.execute(
                tables.lease.update().values(token=token + 1, holder=holder, expires_at=_expiry(now, seconds))
            )
        return Lease(holder, token + 1, seconds)

    def renew(self, lease: Lease) -> None:
        """Extend the lease, even if it has expired. Raises LeaseLost if another worker has taken it."""
        with self._database.begin_job_write() as connection:
            check_lease(connection, lease)
            expiry = _expiry(self._database.now(connection), lease.seconds)
            connection.execute(tables.lease.update().values(expires_at=expiry))

    def release(self, lease: Lease) -> None:
        """Let the next worker in at once. Does nothing if the lease is already lost."""
        self._free(tables.lease.c.token == lease.token)

    def revoke(self, holder: str) -> None:
        """Free the lease of a worker that is known to be dead, without waiting for it to expire."""
        self._free(tables.lease.c.holder == holder)

    def _free(self, condition: sa.ColumnElement[bool]) -> None:
        free = tables.lease.update().values(token=tables.lease.c.token + 1, holder=None, expires_at=0)
        with self._database.begin_job_write() as connection:
            connection.execute(free.where(condition))

    def holder(self) -> str | None:
        """Return the name of the worker that holds an unexpired lease, if there is one."""
        with self._database.begin_read() as connection:
            unexpired = tables.lease.c.expires_at > self._database.now(connection)
            holder: str | None = connection.scalar(sa.select(tables.lease.c.holder).where(unexpired))
        return holder


def check_lease(connection: sa.Connection, lease: Lease) -> None:
    """Raise LeaseLost unless this lease is current. Call it in the transaction that relies on that."""
    if connection.scalar(sa.select(tables.lease.c.token)) != lease.token:
        raise LeaseLost("Another worker has taken over, so this one's fit is dropped.")


def _expiry(now: int, seconds: float) -> int:
    return now + int(seconds * SECOND)
