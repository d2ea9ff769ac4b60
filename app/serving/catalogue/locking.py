"""The lock on a process's copy of the catalogue."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from readerwriterlock.rwlock import Lockable, RWLockWrite


class Interrupted(Exception):
    """A writer moved items while a reader had paused, so the reader must begin again."""


class CatalogueLock:
    """Admits any number of readers, or one writer. A writer that waits goes before readers that come later.

    It is not reentrant.
    """

    def __init__(self) -> None:
        self._lock, self._thread = RWLockWrite(), threading.local()
        self._writers = set[Lockable]()  # who wait or write
        self.moves = 0  # a writer adds to this when slots or positions that a reader holds may be void

    def reading(self) -> Lockable:
        self._thread.reader = reader = self._lock.gen_rlock()
        return reader

    @contextmanager
    def writing(self) -> Iterator[None]:
        self._writers.add(writer := self._lock.gen_wlock())
        try:
            with writer:
                yield
        finally:
            self._writers.remove(writer)

    def pause_reading(self) -> None:
        """Let a waiting writer go first, since later readers wait behind it. A long read calls this often."""
        if self._writers and (reader := getattr(self._thread, "reader", None)) and reader.locked():
            moves = self.moves
            reader.release()
            reader.acquire()
            if self.moves != moves:
                raise Interrupted
