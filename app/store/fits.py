"""The queue of fits with their records."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, Literal

import sqlalchemy as sa

from app.domain.errors import Conflict, NotFound, Unavailable
from app.store.database import Repository, insert_returning_id
from app.store.lease import Lease, LeaseLost, check_lease
from app.store.tables import fits, is_in_serial_range
from app.store.writes import Counters

Status = Literal["queued", "running", "succeeded", "rejected", "failed"]

PROGRESS_WAIT = 0.1  # seconds
FITS_KEPT = 200


@dataclass(frozen=True)
class Fit:
    id: int
    status: Status
    automatic: bool  # queued by the worker rather than requested
    method: str | None
    rank: int | None
    progress: float  # 0 to 1
    stage: str | None  # what it is doing, while it runs
    attempts: int  # times it was started; above 1, it was interrupted
    changes: int | None  # the change counter when it was last started
    model_version: int | None
    error: str | None
    verdict: dict[str, Any] | None  # the quality gate's, with its measurements
    created_at: int
    started_at: int | None
    finished_at: int | None


_FITS = sa.select(*(fits.c[field.name] for field in fields(Fit)))
_IS_PENDING = fits.c.status.in_(["queued", "running"])


class FitRepository(Repository):
    def enqueue(self, method: str | None = None, rank: int | None = None, *, automatic: bool = False) -> Fit:
        """Queue a fit, or return an equal one that has not started and so will see the same writes."""
        equal = _FITS.where(fits.c.status == "queued", fits.c.method == method, fits.c.rank == rank)
        with self._database.begin_job_write() as connection:
            counters = Counters.read(connection)
            if not counters.ratings + counters.events:
                raise Conflict("There are no ratings or events to fit. Send or import some first.")
            if queued := _first(connection, equal):
                return queued
            options = {"automatic": automatic, "method": method, "rank": rank}
            now = self._database.now(connection)
            new = fits.insert().values(status="queued", progress=0, attempts=0, created_at=now, **options)
            return _get(connection, insert_returning_id(connection, new))

    def get(self, fit_id: int) -> Fit:
        with self._database.begin_read() as connection:
            return _get(connection, fit_id)

    def recent(self, limit: int = 100) -> list[Fit]:
        """Return the latest fits, newest first."""
        with self._database.begin_read() as connection:
            return [Fit(*row) for row in connection.execute(_FITS.order_by(fits.c.id.desc()).limit(limit))]

    def pending(self) -> list[Fit]:
        """Return the running and queued fits, oldest first."""
        with self._database.begin_read() as connection:
            return [Fit(*row) for row in connection.execute(_FITS.where(_IS_PENDING).order_by(fits.c.id))]

    def claim(self, lease: Lease) -> Fit | None:
        """Start the fit that was left running, or else the oldest queued. Read the data after this."""
        with self._database.begin_job_write() as connection:
            check_lease(connection, lease)
            if not (fit := _first(connection, _FITS.where(_IS_PENDING).order_by(fits.c.id))):
                return None
            start = fits.update().values(
                status="running",
                progress=0,
                attempts=fit.attempts + 1,
                lease_token=lease.token,
                changes=Counters.read(connection).changes,
                started_at=self._database.now(connection),
            )
            connection.execute(start.where(fits.c.id == fit.id))
            return _get(connection, fit.id)

    def report_progress(self, lease: Lease, fit_id: int, progress: float, stage: str | None = None) -> None:
        """Record progress, unless the database is busy or unreachable. May raise LeaseLost."""
        with suppress(Unavailable), self._database.begin_job_write(PROGRESS_WAIT) as connection:
            update_running_fit(connection, lease, fit_id, progress=progress, stage=stage)

    def requeue(self, lease: Lease, fit_id: int) -> None:
        """Queue an interrupted fit again, without counting the attempt."""
        with self._database.begin_job_write() as connection:
            update_running_fit(
                connection, lease, fit_id, status="queued", progress=0, attempts=fits.c.attempts - 1
            )

    def reject(
        self, lease: Lease, fit_id: int, reason: str, verdict: Mapping[str, Any] | None = None
    ) -> None:
        self._finish(lease, fit_id, status="rejected", progress=1, error=reason, verdict=verdict)

    def fail(self, lease: Lease, fit_id: int, error: str) -> None:
        storable = error.replace("\0", "").encode(errors="replace").decode()
        self._finish(lease, fit_id, status="failed", error=storable)

    def _finish(self, lease: Lease, fit_id: int, **values: Any) -> None:
        with self._database.begin_job_write() as connection:
            now = self._database.now(connection)
            update_running_fit(connection, lease, fit_id, finished_at=now, **values)

    def prune(self, keep: int = FITS_KEPT) -> int:
        """Delete all but the newest `keep` finished fits, and return how many were deleted."""
        newest = sa.select(fits.c.id).where(~_IS_PENDING).order_by(fits.c.id.desc()).limit(keep)
        with self._database.begin_job_write() as connection:
            return connection.execute(fits.delete().where(~_IS_PENDING, fits.c.id.not_in(newest))).rowcount


def update_running_fit(connection: sa.Connection, lease: Lease, fit_id: int, **values: Any) -> None:
    """Set `values` on a fit, or raise LeaseLost if it is not running under this lease."""
    check_lease(connection, lease)
    running = fits.update().where(
        fits.c.id == fit_id, fits.c.status == "running", fits.c.lease_token == lease.token
    )
    if not connection.execute(running.values({"stage": None, **values})).rowcount:
        raise LeaseLost(f"Fit {fit_id} is no longer running under this worker's lease.")


def _first(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]]) -> Fit | None:
    row = connection.execute(query.limit(1)).first()
    return Fit(*row) if row else None


def _get(connection: sa.Connection, fit_id: int) -> Fit:
    if is_in_serial_range(fit_id) and (fit := _first(connection, _FITS.where(fits.c.id == fit_id))):
        return fit
    raise NotFound(
        f"There is no fit {fit_id}; old ones are forgotten. GET /v1/fits lists those that are kept."
    )
