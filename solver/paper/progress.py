"""Sharing a fit's progress, from 0 to 1, among its stages."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Progress:
    report: Callable[[float], None]
    start: float = 0.0
    end: float = 1.0

    def stage(self, start: float, end: float) -> "Progress":
        return Progress(self.report, self._at(start), self._at(end))

    def through(self, steps: Sequence[T]) -> Iterator[T]:
        for done, step in enumerate(steps):
            self.report(self._at(done / len(steps)))
            yield step

    def _at(self, share: float) -> float:
        return self.start + share * (self.end - self.start)
