"""The lock on a process's copy of the catalogue."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupted(Exception):
    """A writer moved items while a reader had paused, so the reader must begin again."""


class ReadWriteLock:
    """Admits any number of readers, or one writer. A writer that waits goes before readers that come later.

    It is not reentrant.
    """

    def __init__(self) -> None:
        self._mutex = threading.Lock()
        self._changed = threading.Condition(self._mutex)
        self._readers = self._writers = 0  # writers count from when they begin to wait
        self.moves = 0  # a writer adds to this when slots or positions that a reader holds may be void

    def acquire_read(self, blocking: bool = True) -> bool:
        """Begin to read. If that would mean waiting and `blocking` is false, return False instead."""
        with self._mutex:
            while self._writers:
                if not blocking:
                    return False
                self._changed.wait()
            self._readers += 1
            return True

    def release_read(self) -> None:
        with self._mutex:
            self._readers -= 1
            if self._writers and not self._readers:
                self._changed.notify_all()

    @contextmanager
    def reading(self) -> Iterator[None]:
        self.acquire_read()
        try:
            yield
        finally:
            self.release_read()

    def pause_reading(self) -> None:
        """Let a waiting writer go first, since later readers wait behind it. A long read calls this often."""
        if self._writers:
            moves = self.moves
            self.release_read()
            self.acquire_read()
            if self.moves != moves:
                raise Interrupted

    @contextmanager
    def writing(self) -> Iterator[None]:
        with self._mutex:
            self._writers += 1
            self._changed.wait_for(lambda: not self._readers)
            self._readers = -1  # keeps other writers out
        try:
            yield
        finally:
            with self._mutex:
                self._readers, self._writers = 0, self._writers - 1
                self._changed.notify_all()
