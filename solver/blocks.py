"""How every pass reads ratings or a log: it applies a kernel to blocks of rows, given small dense arrays.

Threads implement it here and a Dask cluster in `solver.cluster`. A kernel is a module-level function
`kernel(block, *arguments)`. It leaves its arguments unchanged, and should release the GIL.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from joblib import cpu_count

from solver.arrays import Array, Indices
from solver.threads import in_threads

T = TypeVar("T")

BLOCKS_PER_THREAD = 2  # spare blocks let a thread that finishes early take over work
SMALLEST_BLOCK = 20_000  # ratings; below this, handing work to a thread costs more than it saves
LARGEST_BLOCK = 1_000_000  # ratings; this bounds the temporary arrays of a pass
ROW_COST = 32  # a row's own work, counted in ratings


class Block(NamedTuple):
    """Consecutive rows of a sparse matrix. Row `start + r` holds entries `indptr[r]` to `indptr[r + 1]`."""

    start: int
    indptr: Indices  # int64, from 0
    indices: Indices  # int32 columns, ascending within a row
    values: Array  # numbers, or the records of a log

    @classmethod
    def of(cls, matrix: Any) -> "Block":
        """Take the rows of a SciPy CSR matrix, or the columns of a CSC one."""
        return cls(
            0, matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data
        )

    @property
    def counts(self) -> Indices:
        return np.diff(self.indptr)

    @property
    def rows(self) -> Indices:
        """Each entry's row in the whole matrix."""
        return np.repeat(
            np.arange(self.start, self.start + len(self.indptr) - 1, dtype=np.int32), self.counts
        )

    def with_values(self, values: Array) -> "Block":
        return Block(self.start, self.indptr, self.indices, values)

    def select(self, keep: Array) -> "Block":
        """Return the same rows with only the entries where `keep` is true."""
        kept = np.flatnonzero(keep)
        indptr = np.searchsorted(kept, self.indptr).astype(np.int64, copy=False)
        return Block(self.start, indptr, self.indices[kept], self.values[kept])


@dataclass(frozen=True)
class PerRow:
    """An argument with one entry per row of the matrix, of which a kernel gets only its block's part."""

    array: Array


def arguments_for(start: int, stop: int, arguments: Sequence[Any]) -> list[Any]:
    return [each.array[start:stop] if isinstance(each, PerRow) else each for each in arguments]


class Blocks(ABC):
    """All rows of a sparse matrix, in blocks that stay where they are."""

    @abstractmethod
    def map(self, kernel: Callable[..., T], *arguments: Any) -> Iterator[T]:
        """Yield the kernel's result for each block, in row order. Results should be small: they travel."""

    @abstractmethod
    def derive(self, kernel: Callable[..., Block], *arguments: Any) -> Self:
        """Make new blocks over the same rows by the kernel, and keep them beside the old ones."""

    def stack(self, kernel: Callable[..., Array], *arguments: Any) -> Array:
        """Concatenate the results of a kernel that returns one entry per row."""
        return np.concatenate(list(self.map(kernel, *arguments)))

    def total(self, kernel: Callable[..., T], *arguments: Any) -> T:
        """Add up the kernel's results."""
        return reduce(operator.add, self.map(kernel, *arguments))


class ThreadBlocks(Blocks):
    """Blocks in this process's memory, worked on by all its cores."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = blocks

    @classmethod
    def of(cls, whole: Block) -> Self:
        count = len(whole.indices) // SMALLEST_BLOCK
        # Counting the cores reads several files, which would be a good part of a small fit.
        return cls(cut(whole, min(count, BLOCKS_PER_THREAD * cpu_count()) if count > 1 else 1))

    def map(self, kernel: Callable[..., T], *arguments: Any) -> Iterator[T]:
        def run(block: Block) -> T:
            return kernel(block, *arguments_for(block.start, block.start + len(block.indptr) - 1, arguments))

        return in_threads(run, self._blocks)

    def derive(self, kernel: Callable[..., Block], *arguments: Any) -> Self:
        return type(self)(list(self.map(kernel, *arguments)))


def boundaries(counts: Indices, parts: int) -> list[int]:
    """Find where to cut rows with these numbers of ratings into at most `parts` runs of equal work."""
    work = np.cumsum(counts + ROW_COST)
    cuts = np.searchsorted(work, work[-1] * np.arange(1, parts) / parts) + 1
    return sorted({0, *cuts.tolist(), len(counts)})


def cut(whole: Block, parts: int) -> list[Block]:
    """Cut a block into `parts` of equal work, or into more if they would be large."""
    blocks, parts = [], max(parts, -(-len(whole.indices) // LARGEST_BLOCK))
    for start, stop in pairwise(boundaries(whole.counts, parts)):
        entries = slice(whole.indptr[start], whole.indptr[stop])
        indptr = whole.indptr[start : stop + 1] - entries.start
        blocks.append(Block(whole.start + start, indptr, whole.indices[entries], whole.values[entries]))
    return blocks


def concatenate(blocks: Iterable[Block], start: int = 0) -> Block:
    """Join consecutive blocks into one. Each is let go once it is copied, so that memory does not double."""
    left = list(blocks)
    indptr = np.concatenate([[0], *(block.counts for block in left)]).cumsum()
    indices = np.empty(indptr[-1], np.result_type(*(block.indices for block in left)))
    values, filled = np.empty(indptr[-1], np.result_type(*(block.values for block in left))), 0
    while left:
        block = left.pop(0)
        entries = slice(filled, filled := filled + len(block.indices))
        indices[entries], values[entries] = block.indices, block.values
    return Block(start, indptr, indices, values)
