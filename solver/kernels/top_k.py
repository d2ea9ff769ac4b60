"""Keeping the best few of many scores. Of equal scores, the one with the lower index is the better."""

import heapq

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel, short_kernel

RUN = 128  # scores that are checked at once
GROUPS_PER_PLACE, MIN_GROUP = 16, 2  # from so many keys on, sifting them first is quicker
SEARCH_SPAN = 2**26  # in a float's bits, a factor of 256: the largest values are seldom further apart


@short_kernel
def top_k(scores: Floats, eligible: Array, count: int) -> Indices:
    """Return the indices of the `count` highest eligible scores, best first. NaN and -inf are left out."""
    heap, threshold = [(0.0, 0) for _ in range(0)], -np.inf  # scores and negated indices, the worst first
    for start in range(0, len(scores) if count else 0, RUN):
        run, above = scores[start : start + RUN], False
        for place in range(len(run)):  # without a branch this is vectorised, and most runs end here
            above |= run[place] > threshold
        for place in range(len(run) if above else 0):
            if run[place] > threshold and eligible[start + place]:
                heapq.heappush(heap, (float(np.float64(run[place])), -(start + place)))
                if len(heap) > count:
                    heapq.heappop(heap)
                threshold = heap[0][0] if len(heap) == count else -np.inf
    best = np.empty(len(heap), np.int64)
    for place in range(len(heap) - 1, -1, -1):
        best[place] = -heapq.heappop(heap)[1]
    return best


@kernel
def largest(values: Floats, count: int) -> Indices:
    """Return the indices of the `count` largest positive float32 values, in ascending order of index.

    For hundreds of indices, this is several times quicker than a heap.
    """
    keys = values.view(np.int32)  # positive floats sort as their bits do
    if len(keys) < MIN_GROUP * GROUPS_PER_PLACE * count or not count:
        return _largest_keys(keys, count)
    places = _contenders(keys, count)
    return places[_largest_keys(keys[places], count)]


@kernel
def _contenders(keys: Indices, count: int) -> Indices:
    """Return, after one pass, the places of some keys that include the `count` largest.

    The keys are dealt into groups. None is needed from a group whose top is beaten by `count` other tops.
    """
    groups = GROUPS_PER_PLACE * count
    tops = np.zeros(groups, np.int32)
    for start in range(0, len(keys), groups):
        run = keys[start : start + groups]
        for at in range(len(run)):
            tops[at] = max(tops[at], run[at])
    best = _largest_keys(tops, count)
    least = np.int32(2**31 - 1 if len(best) == count else 1)
    for group in best:
        least = min(least, tops[group])
    chosen, size = np.empty(groups, np.int64), 0
    for group in range(groups):
        chosen[size], size = group, size + (tops[group] >= least)
    places, filled = np.empty(size * (len(keys) // groups + 1) + 1, np.int64), 0
    for start in range(0, len(keys), groups):
        for group in chosen[:size]:
            if start + group < len(keys):
                places[filled] = start + group
                filled += keys[start + group] >= least
    return places[:filled]


@kernel
def _largest_keys(keys: Indices, count: int) -> Indices:
    top, positive = np.int32(0), np.int32(0)
    for place in range(len(keys)):
        top, positive = max(top, keys[place]), np.int32(positive + (keys[place] > 0))
    low, high, above_high = 0, int(top) if positive > count else 0, 0
    while high - low > 1 and above_high < count:  # at most `count` keys are above `high`
        middle, above = np.int32(max((low + high) // 2, high - SEARCH_SPAN)), np.int32(0)
        for place in range(len(keys)):
            above = np.int32(above + (keys[place] > middle))
        if above > count:
            low = int(middle)
        else:
            high, above_high = int(middle), int(above)
    places, filled, ties = np.empty(count + 1, np.int64), 0, count - above_high if high else 0
    for place in range(len(keys)):
        places[filled] = place
        filled += keys[place] > high
        if ties and keys[place] == high:
            filled, ties = filled + 1, ties - 1
    return places[:filled]
