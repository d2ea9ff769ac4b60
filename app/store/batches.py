"""Incoming rows on their way into the store: encoded as arrays, and for an import held on disk."""

import pickle
import tempfile
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count, pairwise
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.domain.errors import Unavailable
from app.domain.records import CancelledLine, EventBatch, RatingBatch
from app.store.database import Database
from app.store.writes import Transaction, write_transaction

T = TypeVar("T", bound=Sized)

NO_TIME = np.iinfo(np.int64).min
PART_ROWS = BUCKET_ROWS = 200_000
SPOOL_MEMORY_BYTES = 8 * 2**20
IMPORT_WAIT = 60.0  # seconds that an import waits for the global lock; it is costly to send again


class ImportCounts(NamedTuple):
    accepted: int  # every row, whatever came of it
    outdated: int  # ratings that were dated before the stored one
    repeated: int  # rows that repeat an earlier row of the same import
    undated: int = 0
    new: int = 0  # rows that were not stored before
    removed: int = 0  # stored events that the file calls cancelled
    hidden: int = 0  # items that a whole catalogue's file lacks


@dataclass(frozen=True)
class EncodedBatch:
    """Ratings or events in order of arrival. `users`, `items` and `types` index the lists of names."""

    user_ids: list[str]
    item_ids: list[str]
    type_names: list[str]
    users: NDArray[np.int32]
    items: NDArray[np.int32]
    types: NDArray[np.int32]  # this, the prices and the three lists of ids are empty for ratings
    values: NDArray[np.float64]
    times: NDArray[np.int64]  # NO_TIME where the sender gave none
    prices: NDArray[np.float64]  # NaN where the sender gave none
    event_ids: list[str | None]
    order_ids: list[str | None]
    list_ids: list[str | None]
    cancelled: list[CancelledLine]

    def __len__(self) -> int:
        return len(self.values)


def encode(batches: Iterable[RatingBatch | EventBatch], rows: float = np.inf) -> EncodedBatch:
    """Join batches of one kind into arrays, until there are at least `rows` or no more."""
    user_ids, item_ids, type_names = (defaultdict[str, int](count().__next__) for _ in range(3))
    users, items, types = (array("i") for _ in range(3))
    values, times, prices = array("d"), array("q"), array("d")
    (ids, orders, lists), cancelled = (list[str | None]() for _ in range(3)), list[CancelledLine]()
    for batch in batches:
        users.extend(map(user_ids.__getitem__, batch.user_ids))
        items.extend(map(item_ids.__getitem__, batch.item_ids))
        times.extend([NO_TIME if time is None else time for time in batch.timestamps])
        if isinstance(batch, EventBatch):
            unset = [None] * len(batch)
            types.extend(map(type_names.__getitem__, batch.types))
            values.extend(batch.values)
            prices.extend([np.nan if price is None else price for price in batch.prices or unset])
            ids += batch.event_ids or unset
            orders += batch.order_ids or unset
            lists += batch.list_ids or unset
            cancelled += batch.cancelled
        else:
            values.extend(batch.ratings)
        if len(values) + len(cancelled) >= rows:
            break
    arrays: list[Any] = [
        *map(np.array, (users, items, types, values, times, prices)),
        ids,
        orders,
        lists,
        cancelled,
    ]
    return EncodedBatch(list(user_ids), list(item_ids), list(type_names), *arrays)


def encode_in_parts(batches: Iterable[RatingBatch | EventBatch]) -> Iterator[EncodedBatch]:
    remaining = iter(batches)
    while (part := encode(remaining, PART_ROWS)) or part.cancelled:
        yield part


class Buckets:
    """Regroups an import's rows on disk, so that those with one key meet without all being in memory."""

    def __init__(self, file: IO[bytes], count: int) -> None:
        self._file = file
        self._offsets: list[list[int]] = [[] for _ in range(count)]

    def add(self, keys: NDArray[np.integer], *columns: NDArray[Any]) -> None:
        buckets = keys % len(self._offsets)
        order = np.argsort(buckets, kind="stable")
        ends = np.searchsorted(buckets[order], np.arange(len(self._offsets) + 1))
        for offsets, (start, stop) in zip(self._offsets, pairwise(ends), strict=True):
            if start < stop:
                offsets.append(self._file.tell())
                _append_to_spool([column[order[start:stop]] for column in columns], self._file)

    def __iter__(self) -> Iterator[list[NDArray[Any]]]:
        """Yield the columns of each bucket that has rows, in the order that these were added."""
        for offsets in filter(None, self._offsets):
            yield [*map(np.concatenate, zip(*map(self._read, offsets), strict=True))]

    def count_distinct(self) -> int:
        return sum(int(np.count_nonzero(np.diff(np.sort(rows)))) + 1 for (rows,) in self)

    def _read(self, offset: int) -> Any:
        self._file.seek(offset)
        return pickle.load(self._file)


@contextmanager
def open_buckets(rows: int) -> Iterator[Buckets]:
    """Make enough buckets for this many rows."""
    with tempfile.SpooledTemporaryFile(SPOOL_MEMORY_BYTES) as file:
        yield Buckets(file, rows // BUCKET_ROWS + 1)


@contextmanager
def import_transaction(
    database: Database, parts: Iterable[T]
) -> Iterator[tuple[Transaction, int, Iterator[T]]]:
    """Read all parts, then take the global lock. Gives the transaction, the row count and the parts again.

    The iterator may be slow or raise, since no lock is held yet. Meanwhile the parts wait in an unnamed
    file, which no other process can reach and no crash leaves behind.
    """
    with tempfile.SpooledTemporaryFile(SPOOL_MEMORY_BYTES) as file:
        lengths = []
        for part in parts:
            _append_to_spool(part, file)
            lengths.append(len(part))
        file.seek(0)
        with write_transaction(database, IMPORT_WAIT, sum(lengths)) as transaction:
            yield transaction, sum(lengths), (pickle.load(file) for _ in lengths)


def _append_to_spool(data: object, file: IO[bytes]) -> None:
    """Write to an import's temporary file, or raise Unavailable."""
    try:
        pickle.dump(data, file, pickle.HIGHEST_PROTOCOL)
        file.flush()
    except OSError as error:
        with suppress(OSError):
            file.close()  # closing tries the write again
        raise Unavailable(
            f"The import cannot be held in the temporary folder: {error.strerror}."
            " Nothing was imported; free some space, or point TMPDIR at a larger disk.",
            30,
        ) from error
