"""The lock that keeps every other writer out of a SQLite file until a commit has returned.

SQLite drops its write lock before the checkpoint that a commit sets off, and up to 3.51.2 a checkpoint that
overlaps another connection's write can corrupt the file (the WAL-reset bug). This lock covers both. Readers
checkpoint only on closing as the file's last connection.
"""

import fcntl
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from app.store.database import busy_error, hold_lock

POLL_SECONDS = 0.002


class WriteLock:
    def __init__(self, database: Path) -> None:
        self._database, self._threads = database, threading.Lock()

    @contextmanager
    def held(self, wait: float) -> Iterator[None]:
        deadline = time.monotonic() + wait
        with (
            hold_lock(self._threads, wait),
            open(f"{self._database}-lock", "ab", 0, opener=self._open) as file,
        ):
            while not _try_lock(file):
                if time.monotonic() >= deadline:
                    raise busy_error()
                time.sleep(POLL_SECONDS)
            yield

    def _open(self, path: str, flags: int) -> int:
        """A new lock file gets the database's mode, since whoever can read it can hold it."""
        return os.open(path, flags, self._database.stat().st_mode & 0o666)


def _try_lock(file: IO[bytes]) -> bool:
    """Lock the file until it is closed. The filelock package would take longer than a small write does."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
