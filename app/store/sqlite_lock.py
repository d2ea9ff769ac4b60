"""The lock that keeps every other writer out of a SQLite file until a commit has returned.

SQLite drops its write lock before the checkpoint that a commit sets off, and up to 3.51.2 a checkpoint that
overlaps another connection's write can corrupt the file (the WAL-reset bug). This lock covers both. Readers
checkpoint only on closing as the file's last connection.
"""

import fcntl
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from app.store.database import Blocked, busy_error

POLL_SECONDS = 0.002
GIVE_UP_SECONDS = 0.01  # how often a thread that waits for another asks whether to give up


class WriteLock:
    """A lock among threads and processes, on the file with the database's name and this `suffix`."""

    def __init__(self, database: Path, suffix: str = "-lock") -> None:
        self._database, self._suffix, self._threads = database, suffix, threading.Lock()

    @contextmanager
    def held(self, wait: float, give_up: Callable[[], bool] | None = None) -> Iterator[None]:
        """Raises Unavailable after `wait` seconds without the lock, and Blocked once told to `give_up`."""
        deadline, timeout = time.monotonic() + wait, 0.0

        def go_on_waiting() -> None:
            if give_up and give_up():
                raise Blocked(needs_global_lock=True)
            if time.monotonic() >= deadline:
                raise busy_error()

        while not self._threads.acquire(timeout=timeout):
            go_on_waiting()
            timeout = GIVE_UP_SECONDS if give_up else wait
        try:
            with open_beside(self._database, self._suffix) as file:
                while not try_lock(file):
                    go_on_waiting()
                    time.sleep(POLL_SECONDS)
                yield
        finally:
            self._threads.release()


def open_beside(database: Path, suffix: str) -> IO[bytes]:
    """Open a file for appending. A new one gets the database's mode and owner, as SQLite's own files do."""

    def opener(path: str, flags: int) -> int:
        with suppress(FileNotFoundError):
            return os.open(path, flags & ~os.O_CREAT)
        like = database.stat()
        descriptor = os.open(path, flags, like.st_mode & 0o666)
        with suppress(OSError):  # only root can give a file away, and only root needs to
            os.fchmod(descriptor, like.st_mode & 0o666)
            os.fchown(descriptor, like.st_uid, like.st_gid)
        return descriptor

    return open(f"{database}{suffix}", "ab", 0, opener=opener)


def try_lock(file: IO[bytes], kind: int = fcntl.LOCK_EX) -> bool:
    """Lock the file until it is closed. The filelock package would take longer than a small write does."""
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
