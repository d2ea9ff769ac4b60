"""Regroups the rows of an import on disk, so that equal rows meet without all being in memory."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from app.store.writes import SPOOL_MEMORY_BYTES, append_to_spool

BUCKET_ROWS = 200_000


class Buckets:
    """Takes rows in any order, and gives them back in buckets. Rows with one key share a bucket."""

    def __init__(self, file: IO[bytes], dtype: DTypeLike, count: int) -> None:
        self._file, self._dtype = file, np.dtype(dtype)
        self._spans: list[list[tuple[int, int]]] = [[] for _ in range(count)]

    def add(self, rows: NDArray[Any], keys: NDArray[np.integer]) -> None:
        buckets = keys % len(self._spans)
        order = np.argsort(buckets, kind="stable")
        ends = np.searchsorted(buckets[order], np.arange(len(self._spans) + 1))
        offsets = (self._file.tell() + ends * self._dtype.itemsize).tolist()
        append_to_spool(rows[order].tobytes(), self._file)
        for spans, span in zip(self._spans, pairwise(offsets), strict=True):
            spans.append(span)

    def __iter__(self) -> Iterator[NDArray[Any]]:
        """Yield each bucket that has rows, with its rows in the order that they were added."""
        for spans in self._spans:
            if data := b"".join(self._read(*span) for span in spans):
                yield np.frombuffer(data, self._dtype)

    def count_distinct(self) -> int:
        return sum(int(np.count_nonzero(np.diff(np.sort(rows)))) + 1 for rows in self)

    def _read(self, start: int, stop: int) -> bytes:
        self._file.seek(start)
        return self._file.read(stop - start)


@contextmanager
def open_buckets(dtype: DTypeLike, rows: int) -> Iterator[Buckets]:
    """Make enough buckets for this many rows."""
    with tempfile.SpooledTemporaryFile(SPOOL_MEMORY_BYTES) as file:
        yield Buckets(file, dtype, rows // BUCKET_ROWS + 1)
