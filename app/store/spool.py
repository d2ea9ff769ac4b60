"""Holding an import on disk, so that it is read and checked whole before the write lock is taken."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from typing import IO, Generic, TypeVar

from app.errors import Unavailable

T = TypeVar("T", bound=Sized)

IN_MEMORY = 8 * 2**20  # bytes
IMPORT_WAIT = 60.0  # seconds for a spooled import to get its turn; it is costly to send again


class Spool(Generic[T]):
    """Parts in a file without a name, which no other process can reach and a crash cannot leave behind."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._parts = 0
        self.rows = 0

    def add(self, part: T) -> None:
        try:
            pickle.dump(part, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            with suppress(OSError):
                self._file.close()  # closing tries the write again
            raise Unavailable(
                f"The import cannot be held in the temporary folder: {error.strerror}."
                " Nothing was imported; free some space, or point TMPDIR at a larger disk.",
                30,
            ) from error
        self._parts += 1
        self.rows += len(part)

    def __iter__(self) -> Iterator[T]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._parts))


@contextmanager
def spooled(parts: Iterable[T]) -> Iterator[Spool[T]]:
    with tempfile.SpooledTemporaryFile(IN_MEMORY) as file:
        spool = Spool[T](file)
        for part in parts:
            spool.add(part)
        yield spool
