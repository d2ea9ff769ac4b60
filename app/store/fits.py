"""The queue of fits, and the record of those that have run."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, Literal

import sqlalchemy as sa

from app.errors import Conflict, NotFound, Unavailable
from app.store.database import Database, insert_numbered
from app.store.lease import Lease, LeaseLost, require
from app.store.ledger import Ledger
from app.store.tables import fits, is_serial

Status = Literal["queued", "running", "succeeded", "rejected", "failed"]

PROGRESS_WAIT = 0.1  # seconds
FITS_KEPT = 200


@dataclass(frozen=True)
class Fit:
    id: int
    status: Status
    automatic: bool  # queued by the worker rather than asked for
    method: str | None
    rank: int | None
    progress: float  # 0 to 1
    stage: str | None  # what it is doing, while it runs
    attempts: int  # times it was started; above 1, it was taken over
    changes: int | None  # the change counter when it was last started
    model_version: int | None
    error: str | None
    verdict: dict[str, Any] | None  # the gate's, with its figures
    created_at: int
    started_at: int | None
    finished_at: int | None


_FITS = sa.select(*(fits.c[field.name] for field in fields(Fit)))
_OPEN = fits.c.status.in_(["queued", "running"])


class FitRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def enqueue(self, method: str | None = None, rank: int | None = None, *, automatic: bool = False) -> Fit:
        """Queue a fit, or return an equal one that has not started and so will see the same writes."""
        equal = _FITS.where(fits.c.status == "queued", fits.c.method == method, fits.c.rank == rank)
        with self._database.coordinating() as connection:
            if not Ledger.read(connection).ratings:
                raise Conflict("There are no ratings to fit. Send or import some first.")
            if queued := _first(connection, equal):
                return queued
            new = fits.insert().values(status="queued", progress=0, attempts=0)
            asked = {"automatic": automatic, "method": method, "rank": rank}
            new = new.values(**asked, created_at=self._database.now(connection))
            return _get(connection, insert_numbered(connection, new))

    def get(self, fit_id: int) -> Fit:
        with self._database.reading() as connection:
            return _get(connection, fit_id)

    def recent(self, limit: int = 100) -> list[Fit]:
        """Newest first."""
        with self._database.reading() as connection:
            return [Fit(*row) for row in connection.execute(_FITS.order_by(fits.c.id.desc()).limit(limit))]

    def pending(self) -> list[Fit]:
        """The running and the queued, oldest first."""
        with self._database.reading() as connection:
            return [Fit(*row) for row in connection.execute(_FITS.where(_OPEN).order_by(fits.c.id))]

    def claim(self, lease: Lease) -> Fit | None:
        """Start the fit that was left running, or else the oldest queued. Read the ratings after this."""
        with self._database.coordinating() as connection:
            require(connection, lease)
            if not (fit := _first(connection, _FITS.where(_OPEN).order_by(fits.c.id))):
                return None
            start = fits.update().values(
                status="running",
                progress=0,
                attempts=fit.attempts + 1,
                lease_token=lease.token,
                changes=Ledger.read(connection).changes,
                started_at=self._database.now(connection),
            )
            connection.execute(start.where(fits.c.id == fit.id))
            return _get(connection, fit.id)

    def report_progress(self, lease: Lease, fit_id: int, progress: float, stage: str | None = None) -> None:
        """Skipped while the database is busy or away, so that the fit goes on. May raise LeaseLost."""
        with suppress(Unavailable), self._database.coordinating(PROGRESS_WAIT) as connection:
            amend(connection, lease, fit_id, progress=progress, stage=stage)

    def requeue(self, lease: Lease, fit_id: int) -> None:
        """Hand back a fit that was interrupted through no fault of its own."""
        with self._database.coordinating() as connection:
            amend(connection, lease, fit_id, status="queued", progress=0, attempts=fits.c.attempts - 1)

    def reject(
        self, lease: Lease, fit_id: int, reason: str, verdict: Mapping[str, Any] | None = None
    ) -> None:
        self._finish(lease, fit_id, status="rejected", progress=1, error=reason, verdict=verdict)

    def fail(self, lease: Lease, fit_id: int, error: str) -> None:
        storable = error.replace("\0", "").encode(errors="replace").decode()
        self._finish(lease, fit_id, status="failed", error=storable)

    def _finish(self, lease: Lease, fit_id: int, **values: Any) -> None:
        with self._database.coordinating() as connection:
            amend(connection, lease, fit_id, finished_at=self._database.now(connection), **values)

    def prune(self, keep: int = FITS_KEPT) -> int:
        """Forget all but the newest finished fits. Returns how many went."""
        newest = sa.select(fits.c.id).where(~_OPEN).order_by(fits.c.id.desc()).limit(keep)
        with self._database.coordinating() as connection:
            return connection.execute(fits.delete().where(~_OPEN, fits.c.id.not_in(newest))).rowcount


def amend(connection: sa.Connection, lease: Lease, fit_id: int, **values: Any) -> None:
    """Within a coordinating transaction: change a fit that is running under this lease."""
    require(connection, lease)
    running = fits.update().where(
        fits.c.id == fit_id, fits.c.status == "running", fits.c.lease_token == lease.token
    )
    if not connection.execute(running.values({"stage": None, **values})).rowcount:
        raise LeaseLost(f"Fit {fit_id} is no longer running under this worker's lease.")


def _first(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]]) -> Fit | None:
    row = connection.execute(query.limit(1)).first()
    return Fit(*row) if row else None


def _get(connection: sa.Connection, fit_id: int) -> Fit:
    if is_serial(fit_id) and (fit := _first(connection, _FITS.where(fits.c.id == fit_id))):
        return fit
    raise NotFound(
        f"There is no fit {fit_id}; old ones are forgotten. GET /v1/fits lists those that are kept."
    )
