"""When a refit is worth it."""

from app.training.backoff import Backoff

LARGE_SHARE = 0.01  # of the ratings; a smaller change is served well enough by folding users in
PAUSE_SECONDS = 2.0
STREAM_SECONDS = 20.0  # the longest wait for a pause
FIRST_RETRY_SECONDS = 5.0
LONGEST_RETRY_SECONDS = 600.0


class Schedule:
    """Follows the store's counter of changed ratings. Times are seconds on any one clock.

    `fitted` is that counter at the newest model, or None if there is no model.
    """

    def __init__(self, interval: float, fitted: int | None) -> None:
        self._interval = interval
        self._retry = Backoff(FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS)
        self._has_model = fitted is not None
        self._seen: int | None = None
        self._seen_at = 0.0
        self._settled = fitted
        self._changed_since: float | None = None
        self._large_since: float | None = None

    def is_due(self, changes: int, ratings: int, now: float) -> bool:
        """Ask often while no fit is running: this is also how the schedule sees writes come and pause."""
        if changes != self._seen:
            self._seen, self._seen_at = changes, now
        if changes == self._settled or not ratings:
            self._start_from(self._settled)
            return False
        if self._changed_since is None:
            self._changed_since = now
        due_at = self._changed_since + self._interval
        if not self._has_model or abs(changes - (self._settled or 0)) >= LARGE_SHARE * ratings:
            if self._large_since is None:
                self._large_since = now
            due_at = min(due_at, self._seen_at + PAUSE_SECONDS, self._large_since + STREAM_SECONDS)
        return now >= due_at and self._retry.is_over(now)

    def published(self, changes: int) -> None:
        self._has_model = True
        self._retry.reset()
        self._start_from(changes)

    def rejected(self, changes: int, now: float) -> None:
        """The same ratings would be rejected again, so wait for others."""
        self._retry.begin(now)
        self._start_from(changes)

    def failed(self, now: float) -> None:
        self._retry.begin(now)

    def model_unreadable(self) -> None:
        self._has_model = False
        self._start_from(None)

    def _start_from(self, changes: int | None) -> None:
        self._settled = changes
        self._changed_since = self._large_since = None
