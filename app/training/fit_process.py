"""Runs the worker's fits in a child process, and replaces that process when it dies or hangs.

The fit runs at low priority while the worker goes on renewing its lease. A fit that crashes or hangs can be
killed without harm, and a large one's memory goes back to the system when its process ends.
"""

import os
import time
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection

import structlog

from app.domain.errors import NotFound, SpectrecError, Unavailable
from app.runtime.children import Backoff, Child
from app.runtime.logs import configure_logs
from app.runtime.memory import collect_seldom
from app.runtime.settings import Settings
from app.store import Fit, Lease, LeaseLost, Store
from app.store.activity import total_popular_items
from app.training.outcomes import Failed, Interrupted, Outcome

MAX_ATTEMPTS = 3
LARGE_FIT = 200_000  # ratings and events; a smaller fit leaves too little memory to be worth a new process
MAX_POLL_GAP = 1.0  # seconds; a longer gap means that the worker was held up, not the fit
NICENESS = 10  # gives a fit about a tenth of a core that the API also wants, and all of an idle one

log = structlog.get_logger()


@dataclass(frozen=True)
class FitStatus:
    """How far a running fit has come."""

    share: float = 0.0
    stage: str | None = None


@dataclass(frozen=True)
class UnreadableModel:
    version: int


Message = FitStatus | Outcome | UnreadableModel


class Attempt:
    """What the worker knows about the fit that is running."""

    def __init__(self, fit: Fit, stall_seconds: float) -> None:
        self.fit = fit
        self.outcome: Outcome | None = None  # kept here until it is saved in the database
        self.started_at = self._polled_at = time.monotonic()
        self._status = self._saved_status = FitStatus()
        self._stall_seconds = stall_seconds
        self._silent_seconds = 0.0

    def update(self, message: FitStatus | Outcome) -> None:
        self._silent_seconds = 0.0
        if isinstance(message, FitStatus):
            self._status = message
        else:
            self.outcome = message

    def status_to_save(self) -> FitStatus | None:
        """Return the status if it has changed enough since the last time to be worth a write."""
        status, saved = self._status, self._saved_status
        if status.stage == saved.stage and status.share < saved.share + 0.01:
            return None
        self._saved_status = status
        return status

    def check_alive(self, exit_reason: str | None) -> None:
        """Mark the attempt as interrupted if its process has ended or reports no progress."""
        now = time.monotonic()
        self._silent_seconds += min(now - self._polled_at, MAX_POLL_GAP)
        self._polled_at = now
        if exit_reason:
            self.outcome = Interrupted(
                f"The fit's process {exit_reason}. Check that the worker has enough memory."
            )
        elif self._silent_seconds > self._stall_seconds:
            self.outcome = Interrupted(
                f"The fit made no progress for {self._stall_seconds:g} seconds."
                " If it is only slow, raise SPECTREC_STALL_SECONDS."
            )


class FitProcess:
    """Runs one fit at a time in a child, which is started when needed. No method waits for a fit.

    After `start_fit`, call `poll` often until `attempt` has an outcome; save that, and call `finish_fit`.
    """

    def __init__(self, settings: Settings) -> None:
        self.attempt: Attempt | None = None
        self._settings = settings
        self._running: tuple[Child, Connection] | None = None
        self._restart = Backoff(first=1, longest=60)

    @property
    def is_idle(self) -> bool:
        return self.attempt is None and self._restart.is_over(time.monotonic())

    def start(self) -> Connection:
        """Start the child unless it is running, and return the pipe to it."""
        if self._running is None:
            pipe, child_end = Pipe()
            with child_end:
                self._running = Child(_serve_requests, self._settings, child_end), pipe
        return self._running[1]

    def stop(self) -> None:
        """Kill the child, if there is one."""
        if self._running:
            child, pipe = self._running
            child.stop()
            pipe.close()
        self._running = None

    def check_model(self, version: int) -> None:
        """Have the child load a stored model. If it cannot, a later `poll` says so."""
        self._send(version)

    def start_fit(self, lease: Lease, fit: Fit) -> None:
        self.attempt = Attempt(fit, self._settings.stall_seconds)
        if fit.attempts > MAX_ATTEMPTS:
            self.attempt.update(Failed(f"Its worker was lost {MAX_ATTEMPTS} times. See the workers' logs."))
        else:
            self._send((lease, fit))
            log.info("fit started", fit=fit.id, attempt=fit.attempts, automatic=fit.automatic)

    def poll(self) -> UnreadableModel | None:
        """Update the attempt from the child's messages. Returns the model that failed its check, if any."""
        if self._running is None:
            return None
        child, pipe = self._running
        attempt = self.attempt if self.attempt and not self.attempt.outcome else None
        exit_reason = child.exit_reason  # before reading, so that a last message is not missed
        child.read_heartbeats()  # or they would fill their pipe
        unreadable = None
        with suppress(EOFError, OSError):
            while pipe.poll():
                message: Message = pipe.recv()
                if isinstance(message, UnreadableModel):
                    unreadable = message
                elif attempt:
                    attempt.update(message)
        if attempt and not attempt.outcome:
            attempt.check_alive(exit_reason)
        if exit_reason or (attempt and isinstance(attempt.outcome, Interrupted)):
            cause, wait = exit_reason or "was interrupted", self._restart.start(time.monotonic())
            log.warning("replacing the fit process", cause=cause, retry_seconds=wait)
            self.stop()
        return unreadable

    def finish_fit(self, interactions: int) -> None:
        """Become ready for the next fit, after one on this many ratings and events."""
        if self.attempt and not isinstance(self.attempt.outcome, Interrupted):
            self._restart.reset()
        if interactions >= LARGE_FIT:
            self.stop()
        self.attempt = None

    def cancel_fit(self) -> None:
        if self.attempt:
            self.stop()
        self.attempt = None

    def _send(self, request: tuple[Lease, Fit] | int) -> None:
        pipe = self.start()
        with suppress(OSError):  # `poll` notices a dead child
            pipe.send(request)


# The rest runs in the child. It imports the solver late, so that the worker's own process stays small.


def _serve_requests(settings: Settings, pipe: Connection) -> None:
    os.nice(NICENESS)
    configure_logs(settings)
    import solver
    from app.training import train
    from app.training.idle_compiling import run_unless_wanted
    from solver.cores import limit_blas_threads

    collect_seldom()
    warm_ups = [train.warm_up, solver.warm_up]
    with (
        Store.open(settings.database_url) as store,
        limit_blas_threads(),
        suppress(EOFError, ConnectionError),
    ):
        while True:
            while warm_ups and not pipe.poll():  # compile the kernels while there is nothing to do
                if run_unless_wanted(warm_ups[0], pipe.poll):
                    del warm_ups[0]
            match pipe.recv():
                case (lease, fit):
                    pipe.send(_run_fit(store, lease, fit, settings, pipe))
                case version if not _is_readable(store, version):
                    pipe.send(UnreadableModel(version))


def _run_fit(store: Store, lease: Lease, fit: Fit, settings: Settings, pipe: Connection) -> Outcome:
    from app.training.refit import refit

    try:
        outcome = refit(
            store, lease, fit, settings, lambda share, stage: pipe.send(FitStatus(float(share), stage))
        )
        total_popular_items(store)
        return outcome
    except LeaseLost as error:
        log.warning("model dropped", fit=fit.id, cause=str(error))
        return Interrupted(str(error))
    except Unavailable as error:
        return Interrupted(str(error))
    except SpectrecError as error:
        return Failed(str(error))
    except ValueError as error:  # how the solver refuses a method or rank that does not suit the ratings
        log.debug("solver refused", fit=fit.id, exc_info=True)
        return Failed(f"The solver stopped: {str(error).rstrip('.')}.")
    except MemoryError:
        return Failed("There was not enough memory. Give the worker more, or ask for a lower rank.")
    except Exception as error:
        log.exception("fit crashed", fit=fit.id)
        return Failed(f"The fit crashed with {type(error).__name__}. The worker's log has the details.")


def _is_readable(store: Store, version: int) -> bool:
    from app.snapshot import decode

    try:
        decode(store.snapshots.read(version))
    except (Unavailable, NotFound):
        return True  # neither shows that the model is damaged
    except SpectrecError:
        return False
    return True
