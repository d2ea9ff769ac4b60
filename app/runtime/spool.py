"""Lets a source of bytes run at its own speed, however slowly they are taken, by way of a temporary file."""

import tempfile
import threading
from collections.abc import Generator
from contextlib import closing, suppress
from typing import Self

from app.domain.errors import Unavailable

MAX_BYTES = 4 * 2**30
PIECE_BYTES = 2**20
WAY_OUT = "Read it faster, or write it to a file with `spectrec export FILE`."


class Spool:
    """A context manager, and an iterator over all that `chunks` yields. A thread runs that generator.

    The file has no name, so no other process can reach it and no crash leaves it behind. It is emptied
    whenever the reader catches up.
    """

    def __init__(self, chunks: Generator[bytes, None, None]) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._changed = threading.Condition()
        self._taken = self._written = 0
        self._is_whole = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._fill, args=(chunks,), name="spool", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._discard()
        self._thread.join()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self._taken < self._written or self._is_whole or self._error)
            if self._error:
                raise self._error
            if self._taken == self._written:
                raise StopIteration
            self._file.seek(self._taken)
            piece = self._file.read(PIECE_BYTES)
            self._taken += len(piece)
            if self._taken == self._written:
                self._taken = self._written = self._file.truncate(0)
            return piece

    def _fill(self, chunks: Generator[bytes, None, None]) -> None:
        try:
            with closing(chunks):
                for chunk in chunks:
                    self._append(chunk)
        except Exception as error:  # also that of writing to the file once the reader has left
            self._discard(error)
        else:
            with self._changed:
                self._is_whole = True
                self._changed.notify()

    def _append(self, chunk: bytes) -> None:
        with self._changed:
            if self._written + len(chunk) > MAX_BYTES:
                raise Unavailable(
                    f"The export has {MAX_BYTES:,} bytes waiting for its reader. {WAY_OUT}", None
                )
            try:
                self._file.seek(self._written)
                self._written += self._file.write(chunk)
                self._file.flush()
            except OSError as error:
                cause = f"The export cannot wait for its reader in the temporary folder: {error.strerror}."
                raise Unavailable(
                    f"{cause} Free some space, or point TMPDIR at a larger disk.", 30
                ) from error
            self._changed.notify()

    def _discard(self, error: Exception | None = None) -> None:
        with self._changed, suppress(OSError):  # closing tries a failed write again
            self._error = error
            self._changed.notify()
            self._file.close()
