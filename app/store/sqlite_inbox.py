"""The file in which events wait while a long write, such as an import, keeps SQLite's only writer busy.

It exists from the start of that write until its events are stored. Whoever holds the database's write lock
empties it before writing anything else, so writes keep their order, also after a crash. Storing its events
again changes nothing, so a crash while it is being emptied does no harm either.

After a first line that tells it from earlier inboxes, each line is the JSON of some `Arrival`s.
"""

import fcntl
import os
import secrets
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import orjson

from app.domain.errors import OutcomeUnknown
from app.domain.records import Arrival, EventBatch
from app.domain.values import latest_credible, now
from app.store.database import WRITE_WAIT, Inbox, WaitingEvent
from app.store.sqlite_lock import WriteLock, open_beside, try_lock

SUFFIX = "-inbox"
PART_BYTES = 2 * 2**20  # stored in one transaction
OPEN_PASSES = 3  # of emptying while more may arrive, each of which leaves less for the last


class InboxFile(Inbox):
    def __init__(self, database: Path) -> None:
        self._database, self._path = database, Path(f"{database}{SUFFIX}")
        self._adding = WriteLock(database, f"{SUFFIX}-lock")
        # What this process has read of the file.
        self._reading, self._first_line, self._position = threading.Lock(), b"", 0
        self._events, self._types = dict[str, list[WaitingEvent]](), set[str]()

    def exists(self) -> bool:
        return os.access(self._path, os.F_OK)

    def is_attended(self) -> bool:
        """Tell whether the long write is still running. If not, the inbox is being emptied, or must be."""
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            return not try_lock(file, fcntl.LOCK_SH)
        return False

    @contextmanager
    def attended(self) -> Iterator[None]:
        """Create the inbox for the long write in the block, which holds the database's write lock."""
        with ExitStack() as stack:
            with self._adding.held(WRITE_WAIT):
                file = stack.enter_context(open_beside(self._database, SUFFIX))
                fcntl.flock(file, fcntl.LOCK_EX)
                file.write(f"inbox {secrets.token_hex(8)}\n".encode())
                self._sync_folder()
            yield

    def add(self, batches: Sequence[EventBatch], admit: Callable[[EventBatch, set[str]], bool]) -> list[bool]:
        if not self.exists():
            return [False] * len(batches)
        with self._adding.held(WRITE_WAIT):
            if not self._follow():
                return [False] * len(batches)
            types, time, arrivals, admitted = self._types.copy(), now(), [], []
            for batch in batches:
                admitted.append(admit(batch, types))
                if admitted[-1]:
                    arrivals.append((time, batch))
                    types.update(batch.types)
                    time += len(batch)
            self._append(orjson.dumps(arrivals))
        return admitted

    def events_of(self, user_ids: Iterable[str]) -> dict[str, list[WaitingEvent]]:
        if not ((self._first_line or self.exists()) and self._follow()):
            return {}
        with self._reading:
            return {each: self._events[each].copy() for each in user_ids if each in self._events}

    def users_with(self, is_wanted: Callable[[WaitingEvent], bool]) -> list[str]:
        self._follow()
        with self._reading:
            return [user_id for user_id, own in self._events.items() if any(map(is_wanted, own))]

    def empty(self, store: Callable[[list[Arrival]], None]) -> None:
        """Have the events stored, and remove the inbox. The caller holds the database's write lock."""

        def store_all_so_far(file: IO[bytes]) -> None:
            end = os.fstat(file.fileno()).st_size
            while file.tell() < end and (lines := _whole_lines(file, PART_BYTES)):
                store([*_parse(lines)])

        with self._path.open("rb") as file:
            for _ in range(OPEN_PASSES):
                store_all_so_far(file)
            with self._adding.held(WRITE_WAIT):
                store_all_so_far(file)
                self._path.unlink()
        self._sync_folder()  # or a power cut could bring back the events of someone who is erased next

    def _append(self, line: bytes) -> None:
        with self._path.open("ab") as file:
            # The first line end closes what a crash or a full disk may have left of another line.
            file.write(b"\n" + line + b"\n")
            file.flush()
            try:
                _sync(file.fileno())
            except OSError as error:  # readers have the line by now, and only a power cut would lose it
                raise OutcomeUnknown(
                    f"The events were written to {self._path}, but the disk did not confirm it"
                    f" ({error.strerror}), so they may or may not be stored. Check the disk, and check for"
                    " the events before you send them again."
                ) from error

    def _follow(self) -> bool:
        """Read what has been added since the last call, and say whether there is an inbox."""
        with self._reading:
            try:
                with self._path.open("rb") as file:
                    if (first_line := file.readline()) != self._first_line:
                        self._start_over(first_line)
                    file.seek(self._position)
                    lines, self._position = _whole_lines(file), file.tell()
            except FileNotFoundError:
                self._start_over(b"")
                return False
            for time, batch in _parse(lines):
                self._types.update(batch.types)
                columns = batch.user_ids, batch.item_ids, batch.types, batch.values, batch.timestamps
                for arrived, (user_id, item_id, type, value, at) in enumerate(
                    zip(*columns, strict=True), time
                ):
                    at = arrived if at is None or at > latest_credible(arrived) else at
                    waiting = WaitingEvent(item_id, type, value, at, arrived)
                    self._events.setdefault(user_id, []).append(waiting)
            return True

    def _start_over(self, first_line: bytes) -> None:
        self._first_line, self._position, self._events, self._types = first_line, 0, {}, set()

    def _sync_folder(self) -> None:
        folder = os.open(self._database.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _whole_lines(file: IO[bytes], about_bytes: int = -1) -> list[bytes]:
    """Read on, but not into a line that is still being written."""
    lines = file.readlines(about_bytes)
    if lines and not lines[-1].endswith(b"\n"):
        file.seek(-len(lines.pop()), os.SEEK_CUR)
    return lines


def _parse(lines: Iterable[bytes]) -> Iterator[Arrival]:
    for line in lines:
        if line.startswith(b"["):
            with suppress(orjson.JSONDecodeError):  # a line that was cut off was never acknowledged
                yield from (Arrival(time, EventBatch(**batch)) for time, batch in orjson.loads(line))


def _sync(descriptor: int) -> None:
    if full_sync := getattr(fcntl, "F_FULLFSYNC", None):  # on macOS a plain fsync stops at the drive's cache
        fcntl.fcntl(descriptor, full_sync)
    else:
        os.fsync(descriptor)
