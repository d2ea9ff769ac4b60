"""Blocks of ratings, or of a log, that are sent to Dask's workers once and stay there.

Each set of blocks remembers how it was made, so that a lost worker's partition can be rebuilt.
Dask's own recovery cannot do that: it keeps no copy of arguments that were sent straight to a worker.
"""

import copy
import operator
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial, reduce
from itertools import chain, pairwise
from typing import Any, Self, TypeVar

import distributed
import numpy as np

from solver.arrays import Indices
from solver.blocks import Block, Blocks, PerRow, arguments_for, boundaries, concatenate, cut
from solver.cluster.workers import Cluster, ClusterError, Partition, Payload
from solver.ratings import Ratings

T = TypeVar("T")

# Takes `start` and `stop`, and returns a picklable function that reads those rows as one block on a worker.
Loader = Callable[[int, int], Callable[[], Block]]


@dataclass(frozen=True)
class KernelCall:
    """A kernel with its arguments. Those that are `PerRow` begin at row `start`."""

    kernel: Callable[..., Any]
    arguments: Sequence[Any]
    start: int = 0

    def for_rows(self, start: int, stop: int) -> "KernelCall":
        own = [
            PerRow(each.array[start:stop]) if isinstance(each, PerRow) else each for each in self.arguments
        ]
        return KernelCall(self.kernel, own, start)

    def on(self, block: Block) -> Any:
        first = block.start - self.start
        return self.kernel(block, *arguments_for(first, first + len(block.indptr) - 1, self.arguments))


class ClusterBlocks(Blocks):
    """The rows of a sparse matrix, held by a cluster's workers. Make one with `load`.

    Args:
        ranges: the start and stop of each partition's rows.
        loader: reads a partition's rows.
        steps: the kernels that derive these blocks from the loaded ones.
    """

    def __init__(
        self,
        cluster: Cluster,
        ranges: list[tuple[int, int]],
        loader: Loader,
        steps: tuple[KernelCall, ...] = (),
    ) -> None:
        self._cluster, self._ranges, self._loader, self._steps = cluster, ranges, loader, steps
        self._partitions = cluster.partitions[: len(ranges)]
        self._futures: dict[int, tuple[int, Any]] = {}  # partition number -> (generation, future of blocks)

    @classmethod
    def load(cls, cluster: Cluster, counts: Indices, loader: Loader) -> Self:
        """Load the rows onto the workers, in ranges of about equal work.

        Args:
            counts: the number of ratings in each row.
            loader: reads a range of rows. It is called again if a worker is lost.
        """
        blocks = cls(cluster, list(pairwise(boundaries(counts, len(cluster.partitions)))), loader)
        cluster.for_each(blocks._partitions, blocks._future)
        return blocks

    def keep_copies(self) -> None:
        """Copy each loaded partition to another worker, so that its source may go. Call it before `derive`.

        The loader is then called again only for a partition whose copy is lost too, or that has none.
        """
        cluster, loader = self._cluster, self._loader

        def make_copy(partition: Partition) -> tuple[Partition, Any] | None:
            packed = cluster.submit(partition, _pack_task, None, self._future(partition))
            if not (keeper := cluster.neighbour(partition)):
                return None
            return keeper, cluster.submit(keeper, _keep_task, None, packed, source=partition.address)

        copies = dict(zip(self._ranges, cluster.for_each(self._partitions, make_copy), strict=True))

        def load_copy(start: int, stop: int) -> Callable[[], Block]:
            try:
                if kept := copies[start, stop]:
                    return partial(concatenate, cluster.gather(*kept), start)
            except ClusterError:
                raise
            except Exception:  # Dask reports a loss in many ways
                copies[start, stop] = None
            return loader(start, stop)

        self._loader = load_copy

    def map(self, kernel: Callable[..., T], *arguments: Any) -> Iterator[T]:
        return chain.from_iterable(self._gather(_map_task, KernelCall(kernel, arguments)))

    def total(self, kernel: Callable[..., T], *arguments: Any) -> T:
        totals: list[T] = self._gather(_total_task, KernelCall(kernel, arguments))
        return reduce(operator.add, totals)

    def derive(self, kernel: Callable[..., Block], *arguments: Any) -> Self:
        call = KernelCall(kernel, copy.deepcopy(arguments))  # the caller may reuse its arrays
        derived = type(self)(self._cluster, self._ranges, self._loader, (*self._steps, call))

        def make(partition: Partition) -> None:
            future = self._run(partition, _run_kernel, call, self._future(partition))
            derived._futures[partition.number] = partition.generation, future

        self._cluster.for_each(self._partitions, make)
        return derived

    def _gather(self, task: Callable[..., Any], call: KernelCall) -> list[Any]:
        return self._cluster.for_each(
            self._partitions,
            lambda partition: self._cluster.gather(
                partition, self._run(partition, task, call, self._future(partition))
            ),
        )

    def _run(self, partition: Partition, task: Callable[..., Any], call: KernelCall, future: Any) -> Any:
        return self._cluster.submit(partition, task, call.for_rows(*self._ranges[partition.number]), future)

    def _future(self, partition: Partition) -> Any:
        """Return the future of the partition's blocks, which are loaded first if its worker lacks them."""
        generation, future = self._futures.get(partition.number, (None, None))
        if generation != partition.generation:
            future = self._cluster.submit(
                partition, _load_task, self._loader(*self._ranges[partition.number])
            )
            for call in self._steps:
                future = self._run(partition, _run_kernel, call, future)
            self._futures[partition.number] = partition.generation, future
        return future


def spread(cluster: Cluster, ratings: Ratings) -> Ratings:
    """Copy ratings to a cluster, and return them as `Ratings` whose kernels run there.

    Args:
        cluster: the workers that are to hold them.
        ratings: in this process, which keeps them so that it can replace a lost partition.
    """
    by_row = ClusterBlocks.load(cluster, ratings.row_counts, partial(_local_loader, ratings.by_row))
    by_col = ClusterBlocks.load(cluster, ratings.col_counts, partial(_local_loader, ratings.by_col))
    return Ratings(by_row, by_col, ratings.shape)


def _local_loader(blocks: Blocks, start: int, stop: int) -> Callable[[], Block]:
    return partial(concatenate, list(blocks.map(_slice_rows, start, stop)), start)


def _slice_rows(block: Block, start: int, stop: int) -> Block:
    first, last = np.clip([start - block.start, stop - block.start], 0, len(block.indptr) - 1)
    entries = slice(block.indptr[first], block.indptr[last])
    indptr = block.indptr[first : last + 1] - entries.start
    return Block(block.start + int(first), indptr, block.indices[entries], block.values[entries])


# The tasks that run on a Dask worker. It holds a partition as at least one block for each of its threads.


def _load_task(payload: Payload) -> list[Block]:
    return cut(payload.unpack()(), _thread_count())


def _pack_task(_: Payload, blocks: list[Block]) -> Payload:
    return Payload.of(blocks)


def _keep_task(_: Payload, packed: Payload) -> Payload:
    """Hold it as a result of its own. Dask drops mere replicas, and spills unused results to disk first."""
    return packed


def _map_task(payload: Payload, blocks: list[Block]) -> Payload:
    return Payload.of(_run_kernel(payload, blocks))


def _total_task(payload: Payload, blocks: list[Block]) -> Payload:
    return Payload.of(reduce(operator.add, _run_kernel(payload, blocks)))


def _run_kernel(payload: Payload, blocks: list[Block]) -> list[Any]:
    call: KernelCall = payload.unpack()
    if (count := min(len(blocks), _thread_count())) == 1:
        return list(map(call.on, blocks))
    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(call.on, blocks))


def _thread_count() -> int:
    return int(distributed.get_worker().state.nthreads)
