"""Running the independent parts of a fit side by side, since none of them keeps every core busy."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from solver.blocks import ThreadBlocks
from solver.cores import limit_blas_threads
from solver.ratings import Ratings

T = TypeVar("T")

MAX_ENTRIES = 2_000_000  # with more, memory is the greater cost


def can_overlap(matrix: Ratings) -> bool:
    """Tell whether the matrix is small, and in this process: a cluster takes one pass at a time."""
    return matrix.count <= MAX_ENTRIES and isinstance(matrix.by_row, ThreadBlocks)


@contextmanager
def beside(job: Callable[[], T], overlaps: bool) -> Iterator[Callable[[], T]]:
    """Run a job while the block runs if it `overlaps`, and else before. Yields what gets its result."""
    if not overlaps:
        result = job()
        yield lambda: result
        return
    # One BLAS thread throughout, or its rounding would depend on which part got where first.
    with limit_blas_threads(1), ThreadPoolExecutor(1, "beside") as side:
        yield side.submit(job).result
