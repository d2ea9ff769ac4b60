"""The refit worker. Any number may run: the one with the lease works, and the others stand by."""

import math
import os
import secrets
import signal
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

import structlog

from app.errors import Conflict, Unavailable
from app.logs import configure_logs
from app.settings import Settings
from app.store import Lease, LeaseLost, Store
from app.training.attempt import Attempt
from app.training.outcomes import Failed, Interrupted, Published, Rejected
from app.training.runner import MOST_ATTEMPTS, Runner
from app.training.schedule import Schedule
from app.training.tenure import Tenure

TICK_SECONDS = 0.2
PRUNE_SECONDS = 3600

log = structlog.get_logger()


def work(settings: Settings, name: str) -> None:
    """Be a worker until SIGTERM or Ctrl-C."""
    configure_logs(settings)
    with (
        stop_requests() as stops,
        Store.open(settings.database_url) as store,
        Worker(store, settings, name) as worker,
    ):
        log.info("worker started", worker=name, pid=os.getpid())
        while not stops:
            worker.step()
            time.sleep(TICK_SECONDS)
    log.info("worker stopped", worker=name)


def worker_name() -> str:
    # Containers can share both a host name and a process id.
    return f"{socket.gethostname()[:64]}:{os.getpid()}:{secrets.token_hex(3)}"


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """A list that gains an entry on SIGTERM or Ctrl-C, so that a loop can end between two steps."""
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in (signal.SIGTERM, signal.SIGINT)
    }
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class Worker:
    """Call `step` every tick. With `last_fit`, it is there for that fit alone and starts none after it."""

    def __init__(self, store: Store, settings: Settings, name: str, last_fit: int | None = None) -> None:
        self._store, self._settings, self._last_fit = store, settings, last_fit
        self._tenure = Tenure(store, name, settings.lease_seconds)
        self._runner = Runner(settings)
        self._schedule: Schedule | None = None  # made anew with each lease
        self._pruned_at = -math.inf
        self._trouble: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Hand back the fit in hand and the lease, so that the next worker need not wait."""
        self._runner.close()
        with suppress(Unavailable):
            if (attempt := self._runner.attempt) and (lease := self._tenure.lease):
                with suppress(LeaseLost):  # also if the fit has just been published
                    self._store.fits.requeue(lease, attempt.fit.id)
                self._prune()
            self._tenure.release()

    def step(self) -> None:
        """Do whatever is due, without waiting for a fit."""
        if (unreadable := self._runner.listen()) and self._schedule:
            log.error("newest model unreadable", model_version=unreadable.version)
            self._schedule.model_unreadable()
        if self._runner.is_free and self._last_fit is None:
            self._runner.prepare()
        try:
            if lease := self._tenure.hold():
                self._lead(lease)
        except LeaseLost:
            log.warning("lease lost")
            self._runner.abandon()
            self._tenure.lease = self._schedule = None
        except Unavailable as error:
            if self._trouble != str(error):
                log.warning("worker waiting for the database", cause=str(error))
            self._trouble = str(error)
        else:
            self._trouble = None

    def _lead(self, lease: Lease) -> None:
        schedule = self._schedule = self._schedule or self._take_stock()
        if attempt := self._runner.attempt:
            self._follow(lease, attempt, schedule)
        if time.monotonic() - self._pruned_at >= PRUNE_SECONDS:
            self._prune()
        if self._runner.is_free and self._has_work(schedule) and (fit := self._store.fits.claim(lease)):
            self._runner.begin(lease, fit)

    def _take_stock(self) -> Schedule:
        newest = next(iter(self._store.snapshots.all()), None)
        if newest and self._settings.auto_refit:
            self._runner.prepare().inspect(newest.version)
        return Schedule(self._settings.refit_interval, newest.changes if newest else None)

    def _has_work(self, schedule: Schedule) -> bool:
        if pending := self._store.fits.pending():
            return self._last_fit is None or pending[0].id <= self._last_fit
        if self._settings.auto_refit:
            stats = self._store.stats()
            if schedule.is_due(stats.changes, stats.ratings, time.monotonic()):
                with suppress(Conflict):  # the last rating was deleted this instant
                    self._store.fits.enqueue(automatic=True)
                    return True
        return False

    def _follow(self, lease: Lease, attempt: Attempt, schedule: Schedule) -> None:
        if attempt.outcome:
            ratings = self._store.stats().ratings
            self._record(lease, attempt, schedule)
            self._runner.finish(ratings)
            self._prune()
        elif news := attempt.news():
            # Publishing ends the fit a moment before the fitter says so; `hold` sees a real loss.
            with suppress(LeaseLost):
                self._store.fits.report_progress(lease, attempt.fit.id, news.share, news.stage)

    def _record(self, lease: Lease, attempt: Attempt, schedule: Schedule) -> None:
        fit, now, seconds = attempt.fit, time.monotonic(), round(attempt.seconds, 2)
        by_default = fit.method is None and fit.rank is None  # another fit says nothing of the next refit
        match attempt.outcome:
            case Published(version, changes):
                log.info("fit succeeded", fit=fit.id, model_version=version, seconds=seconds)
                schedule.published(changes)
            case Rejected(reason, verdict, changes):
                self._store.fits.reject(lease, fit.id, reason, verdict)
                log.warning("fit rejected", fit=fit.id, reason=reason)
                if by_default:
                    schedule.rejected(changes, now)
            case Interrupted(reason) if fit.attempts < MOST_ATTEMPTS:
                # The fit stays first in the queue, and claiming it again counts the attempt.
                log.warning("fit interrupted", fit=fit.id, reason=reason)
            case Interrupted(reason) | Failed(reason):
                self._store.fits.fail(lease, fit.id, reason)
                log.error("fit failed", fit=fit.id, reason=reason)
                if by_default:
                    schedule.failed(now)

    def _prune(self) -> None:
        self._store.fits.prune()
        if pruned := self._store.snapshots.prune(self._settings.keep_models, self._settings.keep_days):
            log.info("models pruned", versions=pruned)
        self._pruned_at = time.monotonic()
