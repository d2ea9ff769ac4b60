"""A lock for data that many threads read and that is changed in place."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class ReadWriteLock:
    """Admits any number of readers, or one writer. A writer that waits goes before readers that come later.

    It is not reentrant.
    """

    def __init__(self) -> None:
        self._mutex = threading.Lock()
        self._changed = threading.Condition(self._mutex)
        self._readers = self._writers = 0  # writers count from when they begin to wait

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
