"""A fit under way, as the worker sees it from outside the process that runs it."""

import time

from app.store import Fit
from app.training.outcomes import Interrupted, Outcome, Progress

LONGEST_GAP = 1.0  # between two looks; more means that the worker itself was held up


class Attempt:
    def __init__(self, fit: Fit, stall_seconds: float) -> None:
        self.fit = fit
        self._progress = self._told = Progress()
        self.outcome: Outcome | None = None  # kept here until the database has taken it
        self._stall_seconds = stall_seconds
        self._started_at = self._looked_at = time.monotonic()
        self._quiet = 0.0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started_at

    def hear(self, message: Progress | Outcome) -> None:
        self._quiet = 0.0
        if isinstance(message, Progress):
            self._progress = message
        else:
            self.outcome = message

    def news(self) -> Progress | None:
        """The progress, if it has moved enough since the last news to be worth a write."""
        if self._progress.stage == self._told.stage and self._progress.share < self._told.share + 0.01:
            return None
        self._told = self._progress
        return self._told

    def check(self, ending: str | None) -> None:
        """Give up on a process that has ended, as `ending` tells, or that makes no progress."""
        now = time.monotonic()
        self._quiet += min(now - self._looked_at, LONGEST_GAP)
        self._looked_at = now
        if ending:
            self.outcome = Interrupted(
                f"The fit's process {ending}. Check that the worker has enough memory."
            )
        elif self._quiet > self._stall_seconds:
            self.outcome = Interrupted(
                f"The fit made no progress for {self._stall_seconds:g} seconds."
                " If it is only slow, raise SPECTREC_STALL_SECONDS."
            )
