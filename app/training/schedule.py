"""Decides when to refit: soon after a large change, and at the refit interval after a small one."""

from app.children import Backoff

LARGE_SHARE = 0.01  # of the ratings and events; a smaller change is served well enough by folding users in
PAUSE_SECONDS = 2.0  # without a write, after which a large change is fitted
STREAM_SECONDS = 20.0  # the longest wait for such a pause
FIRST_RETRY_SECONDS = 5.0
LONGEST_RETRY_SECONDS = 600.0


class Schedule:
    """Follows the store's counter of changes. Times are seconds on any one clock.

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
