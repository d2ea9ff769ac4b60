"""Keeping the best few of many scores. Of equal scores, the one with the lower index is the better."""

import heapq

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel, short_kernel

Heap = list[tuple[float, int]]  # scores and negated indices, the worst first

RUN = 128  # scores that are checked at once


@short_kernel
def top_k(scores: Floats, eligible: Array, count: int) -> Indices:
    """Return the indices of the `count` highest eligible scores, best first. NaN and -inf are left out."""
    heap, threshold = empty_heap(), -np.inf
    for start in range(0, len(scores) if count else 0, RUN):
        run, above = scores[start : start + RUN], False
        for place in range(len(run)):  # without a branch this is vectorised, and most runs end here
            above |= run[place] > threshold
        for place in range(len(run) if above else 0):
            if run[place] > threshold and eligible[start + place]:
                threshold = push(heap, np.float64(run[place]), start + place, count)
    best = np.empty(len(heap), np.int64)
    for place in range(len(heap) - 1, -1, -1):
        best[place] = -heapq.heappop(heap)[1]
    return best


@kernel
def empty_heap() -> Heap:
    return [(0.0, 0) for _ in range(0)]


@kernel
def push(heap: Heap, score: float, index: int, count: int) -> float:
    """Keep the score if it is among the `count` best. Returns the score that the next one has to beat."""
    if len(heap) < count:
        heapq.heappush(heap, (score, -index))
    else:
        heapq.heappushpop(heap, (score, -index))
    return heap[0][0] if len(heap) == count else -np.inf
