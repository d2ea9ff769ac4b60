"""Waiting longer after each failure in a row."""

import math


class Backoff:
    """Times are seconds on any one clock."""

    def __init__(self, first: float, longest: float) -> None:
        self._first, self._longest = first, longest
        self.reset()

    def reset(self) -> None:
        self._next_wait, self._over_at = self._first, -math.inf

    def begin(self, now: float) -> float:
        """Start a wait, and return its length."""
        wait = self._next_wait
        self._next_wait, self._over_at = min(2 * wait, self._longest), now + wait
        return wait

    def is_over(self, now: float) -> bool:
        return now >= self._over_at
