"""What runs on a Dask worker. Its share of a matrix is a list of blocks, one for each of its threads."""

import operator
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce
from typing import Any

import distributed

from solver.blocks import Block, PerRow, arguments_for, cut
from solver.cluster.parcels import Parcel

Share = list[Block]


@dataclass(frozen=True)
class Call:
    """A kernel with its arguments. Those that are `PerRow` begin at row `start`."""

    kernel: Callable[..., Any]
    arguments: Sequence[Any]
    start: int = 0

    def for_rows(self, start: int, stop: int) -> "Call":
        own = [
            PerRow(each.array[start:stop]) if isinstance(each, PerRow) else each for each in self.arguments
        ]
        return Call(self.kernel, own, start)

    def on(self, block: Block) -> Any:
        first = block.start - self.start
        return self.kernel(block, *arguments_for(first, first + len(block.indptr) - 1, self.arguments))


def load(parcel: Parcel) -> Share:
    return cut(parcel.open()(), _thread_count())


def derive(parcel: Parcel, share: Share) -> Share:
    return _results(parcel, share)


def each(parcel: Parcel, share: Share) -> Parcel:
    return Parcel.of(_results(parcel, share))


def total(parcel: Parcel, share: Share) -> Parcel:
    return Parcel.of(reduce(operator.add, _results(parcel, share)))


def _results(parcel: Parcel, share: Share) -> list[Any]:
    call: Call = parcel.open()
    if len(share) == 1:
        return [call.on(share[0])]
    with ThreadPoolExecutor(len(share)) as threads:
        return list(threads.map(call.on, share))


def _thread_count() -> int:
    return int(distributed.get_worker().state.nthreads)
