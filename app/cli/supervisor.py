"""Keeps child processes running: one that dies or falls silent is replaced."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import structlog

from app.children import STOP_SECONDS, Child
from app.training.backoff import Backoff

WATCH_SECONDS = 0.1
SETTLED_SECONDS = 10  # a child that lived this long did not die of starting

log = structlog.get_logger()


@dataclass(frozen=True)
class Role:
    name: str
    target: Callable[..., object]
    arguments: tuple[Any, ...]
    silence_allowed: float


class Supervisor:
    """A context manager that watches from a thread, and on leaving waits until no child is left."""

    def __init__(self, roles: Sequence[Role]) -> None:
        self._posts = [_Post(role) for role in roles]
        self._winding_down = False
        self._thread = threading.Thread(target=self._watch, name="supervisor")

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.wind_down()
        self._thread.join()

    def wind_down(self) -> None:
        """Have the children stop. Takes no lock, so a signal handler may call it."""
        self._winding_down = True

    def _watch(self) -> None:
        while not self._winding_down:
            for post in self._posts:
                post.keep_filled()
            time.sleep(WATCH_SECONDS)
        children = [post.child for post in self._posts if post.child]
        for child in children:
            child.ask_to_stop()
        deadline = time.monotonic() + STOP_SECONDS
        for child in children:
            child.stop(patience=deadline - time.monotonic())


class _Post:
    """A role and the child that fills it."""

    def __init__(self, role: Role) -> None:
        self.child: Child | None = None
        self._role = role
        self._started_at = 0.0
        self._backoff = Backoff(first=0.5, longest=30)

    def keep_filled(self) -> None:
        now = time.monotonic()
        if self.child is None:
            if self._backoff.is_over(now):
                self._start(now)
        elif ending := self.child.ending:
            self._dismiss(self.child, ending, now)
        elif self.child.silence() > self._role.silence_allowed:
            self._dismiss(self.child, "stopped answering", now)

    def _start(self, now: float) -> None:
        try:
            self.child, self._started_at = Child(self._role.target, *self._role.arguments), now
        except OSError as error:
            wait = self._backoff.begin(now)
            log.error("process cannot start", role=self._role.name, cause=str(error), retry_seconds=wait)
        else:
            log.info("process started", role=self._role.name, pid=self.child.pid)

    def _dismiss(self, child: Child, cause: str, now: float) -> None:
        child.stop()
        self.child = None
        if now - self._started_at > SETTLED_SECONDS:
            self._backoff.reset()
        wait = self._backoff.begin(now)
        log.error("process lost", role=self._role.name, pid=child.pid, cause=cause, retry_seconds=wait)
