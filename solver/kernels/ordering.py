"""Sorting and searching inside kernels.

Numba compiles its own versions of these anew in every process, and slowly. A kernel is compiled once.
"""

import numpy as np

from solver.arrays import Indices
from solver.kernels.compiling import kernel


@kernel
def stable_order(keys: Indices) -> Indices:
    """Return the order that sorts int64 keys, and leaves equal ones as they are."""
    return np.argsort(keys, kind="mergesort")


@kernel
def count_up_to(ordered: Indices, value: int) -> int:
    """As `searchsorted` from the right, without the branches that make it slow."""
    low, size = 0, len(ordered)
    while size > 1:
        half = size // 2
        low, size = low + half * (ordered[np.uint64(low + half)] <= value), size - half
    return int(low + (size > 0 and ordered[low] <= value))
