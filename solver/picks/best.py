"""The few best of many candidates, for kernels. Of equal scores, the lower index is the better."""

import heapq

import numpy as np

from solver.kernels.compiling import kernel

Heap = list[tuple[float, int]]  # scores and negated indices, the worst first


@kernel
def empty_heap() -> Heap:
    return [(0.0, 0) for _ in range(0)]


@kernel
def offer(heap: Heap, score: float, index: int, count: int) -> float:
    """Keep the candidate if it is among the `count` best. Returns the worst score of a full heap."""
    if len(heap) < count:
        heapq.heappush(heap, (score, -index))
    else:
        heapq.heappushpop(heap, (score, -index))
    return heap[0][0] if len(heap) == count else -np.inf
