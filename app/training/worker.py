"""The refit worker: it holds the lease, decides when to refit, runs the queued fits and saves how they end.

Any number of workers may run. The one with the lease works, and the others stand by.
"""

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

from app.domain import values
from app.domain.errors import Conflict, Unavailable
from app.runtime.children import Backoff
from app.runtime.logs import configure_logs
from app.runtime.settings import Settings
from app.store import Lease, LeaseLost, SnapshotInfo, Store
from app.training.fit_process import MAX_ATTEMPTS, Attempt, FitProcess
from app.training.outcomes import Failed, Interrupted, Published, Rejected

LARGE_SHARE = 0.01  # of the ratings and events; a smaller change is served well enough by folding users in
PAUSE_SECONDS = 2.0  # without a write, after which a large change is fitted
STREAM_SECONDS = 20.0  # the longest wait for such a pause
FIRST_RETRY_SECONDS = 5.0
LONGEST_RETRY_SECONDS = 600.0

TICK_SECONDS = 0.1
PRUNE_SECONDS = 3600
OLD_MODELS_PRUNE_SECONDS = 5  # while any holds ids, so that an erasure soon reaches it
RETENTION_SECONDS = 60
RETENTION_ROWS = 2_000  # events deleted in one step, during which other writers wait
RENEWALS_PER_LEASE = 3

log = structlog.get_logger()


class Schedule:
    """Decides when to refit: soon after a large change, and at the refit interval after a small one.

    It follows the store's counter of changes. Times are seconds on any one clock.

    Args:
        interval: the longest that a change waits for a refit.
        fitted: the counter at the newest model, or None if there is no model.
    """

    def __init__(self, interval: float, fitted: int | None) -> None:
        self._interval = interval
        self._retry = Backoff(FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS)
        self._has_model = fitted is not None
        self._changes: int | None = None
        self._changed_at = 0.0
        self._fitted = fitted
        self._stale_since: float | None = None
        self._large_since: float | None = None

    def is_due(self, changes: int, stored: int, now: float, is_urgent: bool = False) -> bool:
        """Say whether to refit now, with this many ratings and events `stored`.

        Call it often between fits: it also notes when writes start and stop. With `is_urgent`, any change
        counts as a large one.
        """
        if changes != self._changes:
            self._changes, self._changed_at = changes, now
        if changes == self._fitted or not stored:
            self._start_from(self._fitted)
            return False
        if self._stale_since is None:
            self._stale_since = now
        due_at = self._stale_since + self._interval
        if is_urgent or not self._has_model or abs(changes - (self._fitted or 0)) >= LARGE_SHARE * stored:
            if self._large_since is None:
                self._large_since = now
            due_at = min(due_at, self._changed_at + PAUSE_SECONDS, self._large_since + STREAM_SECONDS)
        return now >= due_at and self._retry.is_over(now)

    def published(self, changes: int) -> None:
        self._has_model = True
        self._retry.reset()
        self._start_from(changes)

    def rejected(self, changes: int, now: float) -> None:
        """Wait for further changes, since the same data would be rejected again."""
        self._retry.start(now)
        self._start_from(changes)

    def failed(self, now: float) -> None:
        self._retry.start(now)

    def model_unreadable(self) -> None:
        self._has_model = False
        self._start_from(None)

    def _start_from(self, changes: int | None) -> None:
        self._fitted = changes
        self._stale_since = self._large_since = None


def run_worker(settings: Settings, name: str) -> None:
    """Run a worker until SIGTERM or Ctrl-C."""
    configure_logs(settings)
    with (
        stop_signals() as stops,
        Store.open(settings.database_url) as store,
        Worker(store, settings, name) as worker,
    ):
        log.info("worker started", worker=name, pid=os.getpid())
        while not stops:
            worker.step()
            time.sleep(TICK_SECONDS)
    log.info("worker stopped", worker=name)


def worker_name() -> str:
    """Make a unique name. It has a random part, since containers can share a host name and a process id."""
    return f"{socket.gethostname()[:64]}:{os.getpid()}:{secrets.token_hex(3)}"


@contextmanager
def stop_signals() -> Iterator[list[int]]:
    """Collect SIGTERM and Ctrl-C in a list, so that a loop can check it and end between two steps."""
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


class LeaseKeeper:
    """Takes the lease when it is free, renews it in time, and releases it."""

    def __init__(self, store: Store, name: str, seconds: float) -> None:
        self.lease: Lease | None = None
        self._leases = store.lease
        self._name, self._seconds = name, seconds
        self._renewed_at = -math.inf

    def acquire_or_renew(self) -> Lease | None:
        """Return the lease, or None while another worker has it. Raises LeaseLost if one has taken over."""
        now = time.monotonic()
        if self.lease is None:
            self.lease, self._renewed_at = self._acquire(), now
        elif now - self._renewed_at >= self._seconds / RENEWALS_PER_LEASE:
            self._leases.renew(self.lease)
            self._renewed_at = now
        return self.lease

    def release(self) -> None:
        lease, self.lease = self.lease, None
        if lease:
            self._leases.release(lease)

    def _acquire(self) -> Lease | None:
        holder = self._leases.holder()  # only a read, so that standing by never competes with writers
        if holder == self._name:  # left by the dead process that this one replaces
            self._leases.revoke(holder)
        elif holder:
            return None
        if lease := self._leases.acquire(self._name, self._seconds):
            log.info("lease taken", worker=self._name)
        return lease


class Worker:
    """A worker that advances when `step` is called, which should be every `TICK_SECONDS`.

    Args:
        name: identifies it as the lease's holder.
        last_fit: the id of the last fit that it may start, for `spectrec fit`. None means no limit.
    """

    def __init__(self, store: Store, settings: Settings, name: str, last_fit: int | None = None) -> None:
        self._store, self._settings, self._last_fit = store, settings, last_fit
        self._keeper = LeaseKeeper(store, name, settings.lease_seconds)
        self._process = FitProcess(settings)
        self._schedule: Schedule | None = None  # made anew with each lease
        self._pruned_at = self._retention_done_at = -math.inf
        self._prune_seconds = PRUNE_SECONDS
        self._has_users = self._model_has_ratings = False
        self._database_error: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Put a running fit back in the queue and release the lease, so the next worker need not wait."""
        self._process.stop()
        with suppress(Unavailable):
            if (attempt := self._process.attempt) and (lease := self._keeper.lease):
                with suppress(LeaseLost):  # also if the fit has just been published
                    self._store.fits.requeue(lease, attempt.fit.id)
                self._prune()
            self._keeper.release()

    def step(self) -> None:
        """Do whatever is due, without waiting for a fit."""
        if (unreadable := self._process.poll()) and self._schedule:
            log.error("newest model unreadable", model_version=unreadable.version)
            self._schedule.model_unreadable()
        if self._process.is_idle and self._last_fit is None:
            self._process.start()  # ahead of the next fit, so that its kernels are ready
        try:
            if lease := self._keeper.acquire_or_renew():
                self._work(lease)
        except LeaseLost:
            log.warning("lease lost")
            self._process.cancel_fit()
            self._keeper.lease = self._schedule = None
        except Unavailable as error:
            if self._database_error != str(error):
                log.warning("worker waiting for the database", cause=str(error))
            self._database_error = str(error)
        else:
            self._database_error = None

    def _work(self, lease: Lease) -> None:
        schedule = self._schedule = self._schedule or self._new_schedule()
        if attempt := self._process.attempt:
            self._track(lease, attempt, schedule)
        had_users, self._has_users = self._has_users, self._store.stats().users > 0
        # No fit follows the last user's erasure, and so nothing else would prune soon.
        if (had_users and not self._has_users) or time.monotonic() - self._pruned_at >= self._prune_seconds:
            self._prune()
        if self._process.is_idle and self._has_work(schedule) and (fit := self._store.fits.claim(lease)):
            self._process.start_fit(lease, fit)
        if self._settings.event_days and time.monotonic() - self._retention_done_at >= RETENTION_SECONDS:
            self._delete_old_events(self._settings.event_days)

    def _new_schedule(self) -> Schedule:
        newest = self._read_newest_model()
        if newest and self._settings.auto_refit:
            self._process.check_model(newest.version)
        # A baseline counts as no model, since this worker's settings may well give a better one. So does a
        # model from before format 4, which holds users' ids and read events otherwise.
        if newest and not newest.holds_user_ids and not newest.summary["fallback"]:
            return Schedule(self._settings.refit_interval, newest.changes)
        return Schedule(self._settings.refit_interval, None)

    def _read_newest_model(self) -> SnapshotInfo | None:
        newest = next(iter(models := self._store.snapshots.all()), None)
        self._prune_seconds = (
            OLD_MODELS_PRUNE_SECONDS if any(each.holds_user_ids for each in models) else PRUNE_SECONDS
        )
        self._model_has_ratings = bool(newest and newest.summary.get("ratings"))
        return newest

    def _has_work(self, schedule: Schedule) -> bool:
        if pending := self._store.fits.pending():
            return self._last_fit is None or pending[0].id <= self._last_fit
        if self._settings.auto_refit:
            stats = self._store.stats()
            # A model of events alone cannot predict, so the first ratings do not wait for the interval.
            is_urgent = stats.ratings > 0 and not self._model_has_ratings
            if schedule.is_due(stats.changes, stats.interactions, time.monotonic(), is_urgent):
                with suppress(Conflict):  # the last rating or event was deleted this instant
                    self._store.fits.enqueue(automatic=True)
                    return True
        return False

    def _track(self, lease: Lease, attempt: Attempt, schedule: Schedule) -> None:
        if attempt.outcome:
            interactions = self._store.stats().interactions
            self._save_outcome(lease, attempt, schedule)
            self._process.finish_fit(interactions)
            self._read_newest_model()
            self._prune()
        elif status := attempt.status_to_save():
            # This also fails if the fit finished a moment ago. The next renewal detects a real loss.
            with suppress(LeaseLost):
                self._store.fits.report_progress(lease, attempt.fit.id, status.share, status.stage)

    def _save_outcome(self, lease: Lease, attempt: Attempt, schedule: Schedule) -> None:
        fit, now = attempt.fit, time.monotonic()
        seconds = round(now - attempt.started_at, 2)
        # A fit with its own method or rank says nothing about how the next automatic one will go.
        is_default = fit.method is None and fit.rank is None
        match attempt.outcome:
            case Published(version, changes):
                log.info("fit succeeded", fit=fit.id, model_version=version, seconds=seconds)
                schedule.published(changes)
            case Rejected(reason, changes):
                log.warning("fit rejected", fit=fit.id, reason=reason)
                if is_default:
                    schedule.rejected(changes, now)
            case Interrupted(reason) if fit.attempts < MAX_ATTEMPTS:
                # The fit stays first in the queue, and claiming it again counts the attempt.
                log.warning("fit interrupted", fit=fit.id, reason=reason)
            case Interrupted(reason) | Failed(reason):
                self._store.fits.fail(lease, fit.id, reason)
                log.error("fit failed", fit=fit.id, reason=reason)
                if is_default:
                    schedule.failed(now)

    def _prune(self) -> None:
        self._store.fits.prune()
        if pruned := self._store.snapshots.prune(self._settings.keep_models, self._settings.keep_days):
            log.info("models pruned", versions=pruned)
        with suppress(Unavailable):  # another write has the global lock
            self._store.results.prune()
        self._pruned_at = time.monotonic()

    def _delete_old_events(self, days: float) -> None:
        """Delete one batch. While any are left, the next step deletes another."""
        with suppress(Unavailable):  # another write, such as an import, has the global lock
            if not self._store.events.delete_oldest(values.now() - round(days * values.DAY), RETENTION_ROWS):
                self._retention_done_at = time.monotonic()
