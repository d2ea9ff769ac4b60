"""Blocks that are spread over Dask's workers once and stay there.

Each set of blocks remembers how it was made, so the share of a lost worker can be made again.
Dask's own recovery cannot do that: it keeps no copy of arguments that were sent straight to a worker.
"""

import copy
import operator
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import chain, pairwise
from typing import Any, Self, TypeVar

import numpy as np

from solver.arrays import Indices
from solver.blocks import Block, Blocks, boundaries
from solver.cluster import tasks
from solver.cluster.seats import Cluster, Seat
from solver.cluster.tasks import Call
from solver.ratings import Ratings

T = TypeVar("T")

# Given a range of rows, a picklable function that returns them as one block when it is called on a worker.
Loader = Callable[[int, int], Callable[[], Block]]


class ClusterBlocks(Blocks):
    def __init__(
        self, cluster: Cluster, ranges: list[tuple[int, int]], loader: Loader, steps: tuple[Call, ...] = ()
    ) -> None:
        self._cluster, self._ranges, self._loader, self._steps = cluster, ranges, loader, steps
        self._seats = cluster.seats[: len(ranges)]
        self._held: dict[int, tuple[int, Any]] = {}  # by seat: its generation, and the future of its share

    @classmethod
    def load(cls, cluster: Cluster, counts: Indices, loader: Loader) -> Self:
        """Give every worker a run of rows of equal work, from the number of ratings in each row."""
        blocks = cls(cluster, list(pairwise(boundaries(counts, len(cluster.seats)))), loader)
        cluster.on_each(blocks._seats, blocks._share)
        return blocks

    def map(self, kernel: Callable[..., T], *arguments: Any) -> Iterator[T]:
        return chain.from_iterable(self._gather(tasks.each, Call(kernel, arguments)))

    def total(self, kernel: Callable[..., T], *arguments: Any) -> T:
        totals: list[T] = self._gather(tasks.total, Call(kernel, arguments))
        return reduce(operator.add, totals)

    def derive(self, kernel: Callable[..., Block], *arguments: Any) -> Self:
        call = Call(kernel, copy.deepcopy(arguments))  # the caller may reuse its arrays
        derived = type(self)(self._cluster, self._ranges, self._loader, (*self._steps, call))

        def make(seat: Seat) -> None:
            derived._held[seat.number] = (
                seat.generation,
                self._run(seat, tasks.derive, call, self._share(seat)),
            )

        self._cluster.on_each(self._seats, make)
        return derived

    def _gather(self, task: Callable[..., Any], call: Call) -> list[Any]:
        return self._cluster.on_each(
            self._seats,
            lambda seat: self._cluster.fetch(seat, self._run(seat, task, call, self._share(seat))),
        )

    def _run(self, seat: Seat, task: Callable[..., Any], call: Call, share: Any) -> Any:
        return self._cluster.run(seat, task, call.for_rows(*self._ranges[seat.number]), share)

    def _share(self, seat: Seat) -> Any:
        generation, share = self._held.get(seat.number, (None, None))
        if generation != seat.generation:
            share = self._cluster.run(seat, tasks.load, self._loader(*self._ranges[seat.number]))
            for call in self._steps:
                share = self._run(seat, tasks.derive, call, share)
            self._held[seat.number] = seat.generation, share
        return share


def spread(cluster: Cluster, ratings: Ratings) -> Ratings:
    """The same ratings on the cluster. This process keeps its copy, from which to replace a lost share."""
    by_row = ClusterBlocks.load(cluster, ratings.row_counts, partial(_sent_rows, ratings.by_row))
    by_col = ClusterBlocks.load(cluster, ratings.col_counts, partial(_sent_rows, ratings.by_col))
    return Ratings(by_row, by_col, ratings.shape)


def _sent_rows(blocks: Blocks, start: int, stop: int) -> Callable[[], Block]:
    return partial(_joined, start, list(blocks.map(_within, start, stop)))


def _within(block: Block, start: int, stop: int) -> Block:
    first, last = np.clip([start - block.start, stop - block.start], 0, len(block.indptr) - 1)
    entries = slice(block.indptr[first], block.indptr[last])
    indptr = block.indptr[first : last + 1] - entries.start
    return Block(block.start + int(first), indptr, block.indices[entries], block.values[entries])


def _joined(start: int, pieces: list[Block]) -> Block:
    indptr = np.concatenate([[0], *(piece.counts for piece in pieces)]).cumsum()
    indices = np.concatenate([piece.indices for piece in pieces])
    return Block(start, indptr, indices, np.concatenate([piece.values for piece in pieces]))
