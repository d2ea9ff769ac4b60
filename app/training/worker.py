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
from app.training.backoff import Backoff
from app.training.fitter import Fitter, Unreadable
from app.training.outcomes import Failed, Interrupted, Outcome, Published, Rejected
from app.training.schedule import Schedule
from app.training.tenure import Tenure

TICK_SECONDS = 0.2
MOST_ATTEMPTS = 3
PRUNE_SECONDS = 3600
LARGE_FIT = 200_000  # ratings; a smaller fit leaves too little memory behind to be worth a new process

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
        self._schedule: Schedule | None = None
        self._fitter: Fitter | None = None
        self._attempt: Attempt | None = None
        self._respite = Backoff(first=1, longest=60)  # after an interruption or the fitter's death
        self._pruned_at = -math.inf
        self._trouble: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Hand back the fit in hand and the lease, so that the next worker need not wait."""
        self._dismiss_fitter()
        with suppress(Unavailable):
            if self._attempt and self._tenure.lease:
                with suppress(LeaseLost):  # also if the fit has just been published
                    self._store.fits.requeue(self._tenure.lease, self._attempt.fit.id)
                self._prune()
            self._tenure.release()

    def step(self) -> None:
        """Do whatever is due, without waiting for a fit."""
        self._hear_fitter()
        try:
            if lease := self._tenure.hold():
                self._lead(lease)
        except LeaseLost:
            log.warning("lease lost", fit=self._attempt and self._attempt.fit.id)
            if self._attempt:
                self._dismiss_fitter()
            self._tenure.lease = self._schedule = self._attempt = None
        except Unavailable as error:
            if self._trouble != str(error):
                log.warning("worker waiting for the database", cause=str(error))
            self._trouble = str(error)
        else:
            self._trouble = None

    def _lead(self, lease: Lease) -> None:
        schedule = self._schedule = self._schedule or self._take_stock()
        if attempt := self._attempt:
            if attempt.outcome:
                self._record(lease, attempt, attempt.outcome, schedule)
                self._attempt, self._pruned_at = None, -math.inf
            elif news := attempt.news():
                # Publishing ends the fit a moment before the fitter says so; `hold` sees a real loss.
                with suppress(LeaseLost):
                    self._store.fits.report_progress(lease, attempt.fit.id, news.share, news.stage)
        if self._attempt is None:
            if time.monotonic() - self._pruned_at >= PRUNE_SECONDS:
                self._prune()
            if self._respite.is_over(time.monotonic()) and self._has_work(schedule):
                self._begin(lease)

    def _take_stock(self) -> Schedule:
        newest = next(iter(self._store.snapshots.all()), None)
        if newest and self._settings.auto_refit:
            self._ready_fitter().inspect(newest.version)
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

    def _begin(self, lease: Lease) -> None:
        if not (fit := self._store.fits.claim(lease)):
            return
        self._attempt = Attempt(fit, self._settings.stall_seconds)
        if fit.attempts > MOST_ATTEMPTS:
            self._attempt.hear(Failed(f"Its worker was lost {MOST_ATTEMPTS} times. See the workers' logs."))
        else:
            self._ready_fitter().start(lease, fit)
            log.info("fit started", fit=fit.id, attempt=fit.attempts, automatic=fit.automatic)

    def _record(self, lease: Lease, attempt: Attempt, outcome: Outcome, schedule: Schedule) -> None:
        fit, now = attempt.fit, time.monotonic()
        by_default = fit.method is None and fit.rank is None  # another fit says nothing of the next refit
        match outcome:
            case Published(version, changes):
                log.info(
                    "fit succeeded", fit=fit.id, model_version=version, seconds=round(attempt.seconds, 2)
                )
                schedule.published(changes)
                self._respite.reset()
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
        if not isinstance(outcome, Interrupted) and self._store.stats().ratings >= LARGE_FIT:
            self._dismiss_fitter()

    def _prune(self) -> None:
        self._store.fits.prune()
        if pruned := self._store.snapshots.prune(self._settings.keep_models, self._settings.keep_days):
            log.info("models pruned", versions=pruned)
        self._pruned_at = time.monotonic()

    def _hear_fitter(self) -> None:
        if self._fitter is None:
            if self._last_fit is None and self._respite.is_over(time.monotonic()):
                self._ready_fitter()
            return
        awaited = self._attempt if self._attempt and not self._attempt.outcome else None
        ending = self._fitter.process.ending  # first, so that a last message is not missed
        for message in self._fitter.messages():
            if isinstance(message, Unreadable):
                log.error("newest model unreadable; refitting", model_version=message.version)
                if self._schedule:
                    self._schedule.model_unreadable()
            elif awaited:
                awaited.hear(message)
        if awaited and not awaited.outcome:
            awaited.check(ending)
        if ending or (awaited and isinstance(awaited.outcome, Interrupted)):
            wait = self._respite.begin(time.monotonic())
            log.warning("replacing the fit process", cause=ending or "was interrupted", retry_seconds=wait)
            self._dismiss_fitter()

    def _ready_fitter(self) -> Fitter:
        self._fitter = self._fitter or Fitter(self._settings)
        return self._fitter

    def _dismiss_fitter(self) -> None:
        if self._fitter:
            self._fitter.close()
            self._fitter = None
