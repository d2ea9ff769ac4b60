"""Sorting and searching inside kernels.

Numba compiles its own versions of these anew in every process, and slowly. A kernel is compiled once.
"""

import numpy as np

from solver.arrays import Indices
from solver.kernels.compiling import kernel

RUN = 16  # keys that are sorted before merging begins


@kernel
def stable_order(keys: Indices) -> Indices:
    """Return the order that sorts int64 keys, and leaves equal ones as they are."""
    count = len(keys)
    order, merged = np.empty(count, np.int64), np.empty(count, np.int64)
    for new in range(count):  # short runs by insertion
        place = new
        while place % RUN and keys[order[place - 1]] > keys[new]:
            order[place], place = order[place - 1], place - 1
        order[place] = new
    run = RUN
    while run < count:
        for start in range(0, count, 2 * run):
            middle, stop = min(start + run, count), min(start + 2 * run, count)
            left, right = start, middle
            for place in range(start, stop):
                if right == stop or (left < middle and keys[order[left]] <= keys[order[right]]):
                    merged[place], left = order[left], left + 1
                else:
                    merged[place], right = order[right], right + 1
        order, merged, run = merged, order, 2 * run
    return order


@kernel
def count_up_to(ordered: Indices, value: int) -> int:
    """As `searchsorted` from the right, without the branches that make it slow."""
    low, size = 0, len(ordered)
    while size > 1:
        half = size // 2
        low, size = low + half * (ordered[np.uint64(low + half)] <= value), size - half
    return low + 1 if size and ordered[low] <= value else low
