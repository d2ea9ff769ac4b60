"""Runs a worker's fits one at a time, and replaces the process that they run in when it dies or hangs."""

import time

import structlog

from app.settings import Settings
from app.store import Fit, Lease
from app.training.attempt import Attempt
from app.training.backoff import Backoff
from app.training.fitter import Fitter, Unreadable
from app.training.outcomes import Failed, Interrupted

MOST_ATTEMPTS = 3
LARGE_FIT = 200_000  # ratings; a smaller fit leaves too little memory behind to be worth a new process

log = structlog.get_logger()


class Runner:
    """No method waits for a fit. Call `listen` often, and `finish` once the attempt's outcome is recorded."""

    def __init__(self, settings: Settings) -> None:
        self.attempt: Attempt | None = None
        self._settings = settings
        self._fitter: Fitter | None = None
        self._respite = Backoff(first=1, longest=60)

    @property
    def is_free(self) -> bool:
        return self.attempt is None and self._respite.is_over(time.monotonic())

    def prepare(self) -> Fitter:
        """Have a process standing ready."""
        self._fitter = self._fitter or Fitter(self._settings)
        return self._fitter

    def begin(self, lease: Lease, fit: Fit) -> None:
        self.attempt = Attempt(fit, self._settings.stall_seconds)
        if fit.attempts > MOST_ATTEMPTS:
            self.attempt.hear(Failed(f"Its worker was lost {MOST_ATTEMPTS} times. See the workers' logs."))
        else:
            self.prepare().start(lease, fit)
            log.info("fit started", fit=fit.id, attempt=fit.attempts, automatic=fit.automatic)

    def listen(self) -> Unreadable | None:
        """Bring the attempt up to date. Returns the answer to an inspection, if one has come."""
        if self._fitter is None:
            return None
        awaited = self.attempt if self.attempt and not self.attempt.outcome else None
        ending = self._fitter.process.ending  # first, so that a last message is not missed
        unreadable = None
        for message in self._fitter.messages():
            if isinstance(message, Unreadable):
                unreadable = message
            elif awaited:
                awaited.hear(message)
        if awaited and not awaited.outcome:
            awaited.check(ending)
        if ending or (awaited and isinstance(awaited.outcome, Interrupted)):
            wait = self._respite.begin(time.monotonic())
            log.warning("replacing the fit process", cause=ending or "was interrupted", retry_seconds=wait)
            self.close()
        return unreadable

    def finish(self, ratings: int) -> None:
        if self.attempt and not isinstance(self.attempt.outcome, Interrupted):
            self._respite.reset()
        if ratings >= LARGE_FIT:
            self.close()
        self.attempt = None

    def abandon(self) -> None:
        if self.attempt:
            self.close()
        self.attempt = None

    def close(self) -> None:
        if self._fitter:
            self._fitter.close()
        self._fitter = None
