"""What the signals say about items for one user: a first score for all, and features for the candidates.

Every feature is a few units large at most, however large the log, since the blend is learned on a part of it.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Indices
from solver.kernels.compiling import kernel
from solver.kernels.vectors import LANE, add_four, load, maximum, store, total, zeros
from solver.ranking.history import CONTEXT_FEATURES, DECAYS, REPEAT_FEATURES, Choices
from solver.ranking.trends import TREND_FEATURES

MAX_TABLES, MAX_VECTORS, VECTOR_DECAYS = 8, 3, 3
SUMS = MAX_TABLES * DECAYS
LANES, ONE_LANE = (0,) * (SUMS // LANE), (0,)

# Where each group of features starts. A table's sums appear twice: divided by their maxima, and unscaled.
RELATIVE, ABSOLUTE, PRODUCTS = 0, SUMS, 2 * SUMS
TRENDS = PRODUCTS + MAX_VECTORS * VECTOR_DECAYS
REPEATS = TRENDS + TREND_FEATURES
CONTEXT = REPEATS + REPEAT_FEATURES
LIKING = CONTEXT + CONTEXT_FEATURES
FEATURES = LIKING + 2

RELATIVE_GAIN, ABSOLUTE_GAIN = np.float32(15), np.float32(8)
SMALLEST_MAXIMUM = np.float32(1e-3)
VECTOR_REACH = 1000  # how many of a user's latest items have their vectors summed


class Tables(NamedTuple):
    """All tables, one below the other: row `t * items + i` holds the weights from item i in table t."""

    indptr: Indices
    targets: Indices
    weights: Floats
    reaches: Indices


class VectorTables(NamedTuple):
    """All vectors. Signal v has the rows from `starts[v]` of `lanes`, `widths[v]` for each item."""

    lanes: Floats  # (rows, LANE)
    starts: Indices
    widths: Indices
    source_scales: Floats  # (signals, items)
    target_scales: Floats


class Sums(NamedTuple):
    """For one history, the sum of the weights to each item, in each table and under each decay."""

    rows: Indices  # each item's row in `sums`; row 0 is all zero
    sums: Floats  # (rows, SUMS)
    maxima: Floats  # (SUMS,), over the items that are new to the user
    scores: Floats  # for each item, the mean of its sums as shares of their maxima


@kernel
def read_tables(tables: Tables, choices: Choices, size: int) -> Sums:
    """Add up the weights from the user's items to all `size` items, in each table and under each decay."""
    indptr, targets, weights, reaches = tables
    items, chosen, room = choices.items, len(choices.weights), 2
    for table, reach in enumerate(reaches):
        for item in items[: min(chosen, reach)]:
            room += indptr[table * size + item + 1] - indptr[table * size + item] if item < size else 0
    room = min(room, size + 2)
    rows, met, count = np.zeros(size, np.int32), np.empty(room, np.int32), 1
    sums = np.zeros((room, SUMS), np.float32)
    for table, reach in enumerate(reaches):
        for place in range(min(chosen, reach)):
            if items[place] >= size:
                continue
            source, decays = table * size + items[place], choices.weights[place]
            four = decays[0], decays[1], decays[2], decays[3]
            for entry in range(np.uint64(indptr[source]), np.uint64(indptr[source + 1])):
                target = np.uint32(targets[entry])
                is_new = rows[target] == 0  # counted and not branched on, since it cannot be predicted
                row = rows[target] + is_new * count
                rows[target], met[np.uint32(count)] = row, target
                count += is_new
                add_four(sums, row * SUMS + table * DECAYS, four, weights[entry])

    is_own = np.zeros(count, np.bool_)
    for item in items:
        is_own[rows[item] if item < size else 0] = True
    largest = zeros(LANES) + SMALLEST_MAXIMUM
    for row in range(1, count):
        if not is_own[row]:
            largest = maximum(largest, load(sums, row, LANES))
    maxima, scores = np.empty((1, SUMS), np.float32), np.zeros(size, np.float32)
    store(maxima, 0, largest)
    shares = np.float32(1 / max(len(reaches) * DECAYS, 1)) / largest
    for row in range(1, count):
        scores[np.uint32(met[row])] = max(total(load(sums, row, LANES) * shares), np.float32(0))
    return Sums(rows, sums, maxima[0], scores)


@kernel
def describe(sums: Sums, vectors: VectorTables, trends: Floats, choices: Choices, items: Indices) -> Floats:
    """Return the features of these items, which are in ascending order. Those of liking are left at zero."""
    features, gains = np.zeros((len(items), FEATURES), np.float32), RELATIVE_GAIN / sums.maxima
    for place, item in enumerate(items):
        row, own = features[place], sums.sums[sums.rows[item]]
        for column in range(SUMS):
            row[RELATIVE + column] = soften(own[column] * gains[column])
            row[ABSOLUTE + column] = soften(own[column] * ABSOLUTE_GAIN)
        for column in range(TREND_FEATURES):
            row[TRENDS + column] = trends[item, column]
        for column in range(CONTEXT_FEATURES):
            row[CONTEXT + column] = choices.context[column]
    for signal in range(len(vectors.starts)):
        _write_products(features, vectors, signal, choices, items)
    for row in range(len(choices.repeats)):
        if choices.repeats[row, 0]:
            place = np.searchsorted(items, choices.items[row])
            if place < len(items) and items[place] == choices.items[row]:
                for column in range(REPEAT_FEATURES):
                    features[place, REPEATS + column] = choices.repeats[row, column]
    return features


@kernel
def soften(value: np.float32) -> np.float32:
    """Return about half of log2(1 + |value|), with the value's sign. It is read off the bits of the float."""
    bits = np.float32(np.float32(1) + abs(value)).view(np.int32)
    size = np.float32(np.int32(bits - np.int32(127 << 23))) * np.float32(2.0**-24)
    return size if value >= 0 else -size


def soften_slopes(softened: Floats) -> Floats:
    """Return how much `soften` gave for each unit of its argument, given what it returned."""
    sizes = np.abs(softened).clip(1e-4)
    return np.asarray(sizes / (4**sizes - 1))


@kernel
def _write_products(
    features: Floats, vectors: VectorTables, signal: int, choices: Choices, items: Indices
) -> None:
    """Write the dot products of the items' vectors with the sums of the user's, under three decays."""
    lanes, start, width = vectors.lanes, vectors.starts[signal], vectors.widths[signal]
    tastes, size = np.zeros((VECTOR_DECAYS * width, LANE), np.float32), vectors.source_scales.shape[1]
    for place in range(min(len(choices.weights), VECTOR_REACH)):
        source = choices.items[place]
        if source < size:
            for decay in range(VECTOR_DECAYS):
                weight = choices.weights[place, decay] * vectors.source_scales[signal, source]
                for lane in range(width):
                    term = weight * load(lanes, start + source * width + lane, ONE_LANE)
                    store(tastes, decay * width + lane, load(tastes, decay * width + lane, ONE_LANE) + term)
    for place, item in enumerate(items):
        for decay in range(VECTOR_DECAYS):
            product = zeros(ONE_LANE)
            for lane in range(width):
                own = load(lanes, start + item * width + lane, ONE_LANE)
                product += own * load(tastes, decay * width + lane, ONE_LANE)
            column = PRODUCTS + signal * VECTOR_DECAYS + decay
            features[place, column] = soften(total(product) * vectors.target_scales[signal, item])
