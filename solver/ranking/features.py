"""What the signals say about items for one user: a first score for all, and features for the candidates.

Every feature is a few units large at most, however large the log, since the blend is learned on a part of it.
"""

from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel
from solver.kernels.vectors import (
    LANE,
    add_four,
    load,
    maximum,
    prefetch,
    prefetch_entry,
    store,
    total,
    zeros,
)
from solver.ranking.history import CONTEXT_FEATURES, DECAYS, EVEN, QUICK, REPEAT_FEATURES, SLOW, Choices
from solver.ranking.trends import TREND_FEATURES

MAX_TABLES, MAX_VECTORS, VECTOR_DECAYS = 8, 3, 3
SUMS = MAX_TABLES * DECAYS
ONE_LANE, ROWS_PER_LANE = (0,), LANE // DECAYS

# Where each group of features starts. A table's sums appear twice: divided by their maxima, and unscaled.
RELATIVE, ABSOLUTE, PRODUCTS = 0, SUMS, 2 * SUMS
TRENDS = PRODUCTS + MAX_VECTORS * VECTOR_DECAYS
REPEATS = TRENDS + TREND_FEATURES
CONTEXT = REPEATS + REPEAT_FEATURES
LIKING = CONTEXT + CONTEXT_FEATURES
FEATURES = LIKING + 2

RELATIVE_GAIN, ABSOLUTE_GAIN = np.float32(15), np.float32(8)
SMALLEST_MAXIMUM = np.float32(1e-3)
ONE, TWO, THREE, FOUR = map(np.uint64, range(1, 5))  # unsigned places are not checked for being negative
ROWS_AHEAD = 6  # how far ahead vectors are prefetched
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
    sums: Floats  # (tables, rows, DECAYS)
    maxima: Floats  # (SUMS,), over the items that are new to the user
    scores: Floats  # for each item, its floor plus the mean of its sums as shares of their maxima


@kernel
def read_tables(tables: Tables, choices: Choices, floors: Floats) -> Sums:
    """Add up the weights from the user's items to all items, in each table and under each decay."""
    indptr, targets, weights, reaches = tables
    size, chosen = len(floors), len(choices.weights)
    spans, count = np.zeros((len(reaches) * chosen + 1, 4), np.int64), 0
    for table, reach in enumerate(reaches):
        for place in range(min(chosen, reach)):
            if choices.items[place] < size:
                source = table * size + choices.items[place]
                spans[count, 0], spans[count, 1] = indptr[source], indptr[source + 1]
                spans[count, 2], spans[count, 3], count = table, place, count + 1
    rows, met, is_in_order = _number_targets(targets, spans[:count], size)

    # Each table has its own sums, which then stay in the core's cache while that table is read.
    height = -(-len(met) // ROWS_PER_LANE) * ROWS_PER_LANE
    sums = np.zeros((len(reaches), height, DECAYS), np.float32)
    for span in range(count):
        for entry in range(spans[span + 1, 0], spans[span + 1, 1], LANE):
            prefetch_entry(targets, entry)
            prefetch_entry(weights, entry)
        first, decays = spans[span, 2] * height, choices.weights[spans[span, 3]]
        four = decays[0], decays[1], decays[2], decays[3]
        start, stop = np.uint64(spans[span, 0]), np.uint64(spans[span, 1])
        # With all items in order there is no row to look up, and reading four entries ahead halves the time.
        while is_in_order and start + FOUR <= stop:
            to, by = _four_from(targets, start), _four_from(weights, start)
            for place in range(4):
                add_four(sums, (first + 1 + to[place]) * DECAYS, four, by[place])
            start += FOUR
        for entry in range(start, stop):
            add_four(sums, (first + rows[np.uint32(targets[entry])]) * DECAYS, four, weights[entry])

    maxima, totals = _scale_and_add(sums, rows, choices.items)
    scores = floors.copy()
    for row in range(1, len(met)):
        mean = totals[row, 0] + totals[row, 1] + totals[row, 2] + totals[row, 3]
        scores[np.uint32(met[row])] += max(mean, np.float32(0))
    return Sums(rows, sums, maxima, scores)


@kernel
def _four_from(values: Array, start: np.uint64) -> tuple[Any, Any, Any, Any]:
    return values[start], values[start + ONE], values[start + TWO], values[start + THREE]


@kernel
def _number_targets(targets: Indices, spans: Indices, size: int) -> tuple[Indices, Indices, bool]:
    """Give a row from 1 to each item that the spans reach.

    Returns each item's row, each row's item, and whether those are simply all items in order.
    """
    entries = 0
    for span in range(len(spans)):
        entries += spans[span, 1] - spans[span, 0]
    rows, met, count = np.zeros(size, np.int32), np.empty(min(entries, size) + 2, np.int32), 1
    if entries > size:  # numbering all items is quicker than finding out which are reached
        for item in range(size):
            rows[item], met[item + 1] = item + 1, item
        return rows, met[: size + 1], True
    for span in range(len(spans)):
        for entry in range(np.uint64(spans[span, 0]), np.uint64(spans[span, 1])):
            target = np.uint32(targets[entry])
            is_new = rows[target] == 0  # counted and not branched on, since it cannot be predicted
            rows[target], met[np.uint32(count)] = rows[target] + is_new * count, target
            count += is_new
    return rows, met[:count], False


@kernel
def _scale_and_add(sums: Floats, rows: Indices, own_items: Indices) -> tuple[Floats, Floats]:
    """Return the `maxima` of `Sums`, and each row's sums as shares of those, averaged over the tables."""
    maxima, totals = np.full(SUMS, SMALLEST_MAXIMUM, np.float32), np.zeros(sums.shape[1:], np.float32)
    lane, lanes = np.empty((1, LANE), np.float32), sums.shape[1] // ROWS_PER_LANE
    own = np.empty((len(own_items), DECAYS), np.float32)
    for table in range(len(sums)):
        of_table, of_maxima = sums[table], maxima[table * DECAYS :]
        for place, item in enumerate(own_items):  # set the user's own items aside meanwhile
            for decay in range(DECAYS if item < len(rows) else 0):
                own[place, decay], of_table[rows[item], decay] = of_table[rows[item], decay], 0
        largest = zeros(ONE_LANE)
        for run in range(lanes):
            largest = maximum(largest, load(of_table, run, ONE_LANE))
        for place, item in enumerate(own_items):
            for decay in range(DECAYS if item < len(rows) else 0):
                of_table[rows[item], decay] = own[place, decay]

        store(lane, 0, largest)
        for place in range(LANE):
            of_maxima[place % DECAYS] = max(of_maxima[place % DECAYS], lane[0, place])
        for place in range(LANE):
            lane[0, place] = 1 / (of_maxima[place % DECAYS] * len(sums) * DECAYS)
        shares = load(lane, 0, ONE_LANE)
        for run in range(lanes):
            store(totals, run, load(totals, run, ONE_LANE) + shares * load(of_table, run, ONE_LANE))
    return maxima, totals


@kernel
def describe(sums: Sums, vectors: VectorTables, trends: Floats, choices: Choices, items: Indices) -> Floats:
    """Return the features of these items, which are in ascending order. Those of liking are left at zero."""
    features, gains = np.zeros((len(items), FEATURES), np.float32), RELATIVE_GAIN / sums.maxima
    own = np.zeros((len(items), SUMS), np.float32)
    for item in items:
        prefetch_entry(trends, item * TREND_FEATURES)
    for table in range(len(sums.sums)):
        for place, item in enumerate(items):
            for decay in range(DECAYS):
                own[place, table * DECAYS + decay] = sums.sums[table, np.uint32(sums.rows[item]), decay]
    for place, item in enumerate(items):
        for column in range(SUMS):
            features[place, RELATIVE + column] = signed_log(own[place, column] * gains[column])
        for column in range(SUMS):
            features[place, ABSOLUTE + column] = signed_log(own[place, column] * ABSOLUTE_GAIN)
        for column in range(TREND_FEATURES):
            features[place, TRENDS + column] = trends[item, column]
        for column in range(CONTEXT_FEATURES):
            features[place, CONTEXT + column] = choices.context[column]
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
def signed_log(value: np.float32) -> np.float32:
    """Return about half of log2(1 + |value|), with the value's sign. It is read off the bits of the float."""
    bits = np.float32(np.float32(1) + abs(value)).view(np.int32)
    size = np.float32(np.int32(bits - np.int32(127 << 23))) * np.float32(2.0**-24)
    return size if value >= 0 else -size


def signed_log_slopes(logs: Floats) -> Floats:
    """Return how much `signed_log` gave for each unit of its argument, given what it returned."""
    sizes = np.abs(logs).clip(1e-4)
    return np.asarray(sizes / (4**sizes - 1))


@kernel
def _write_products(
    features: Floats, vectors: VectorTables, signal: int, choices: Choices, items: Indices
) -> None:
    """Write the dot products of the items' vectors with the sums of the user's, under three decays."""
    lanes, start, width = vectors.lanes, vectors.starts[signal], vectors.widths[signal]
    tastes, size = np.zeros((VECTOR_DECAYS * width, LANE), np.float32), vectors.source_scales.shape[1]
    sources = choices.items[: min(len(choices.weights), VECTOR_REACH)]
    for place, source in enumerate(sources):
        coming = min(sources[min(place + ROWS_AHEAD, len(sources) - 1)], size - 1)
        for lane in range(width if source < size else 0):
            prefetch(lanes, start + coming * width + lane, ONE_LANE)
            own = vectors.source_scales[signal, source] * load(lanes, start + source * width + lane, ONE_LANE)
            for decay in range(VECTOR_DECAYS):
                row = lane * VECTOR_DECAYS + decay
                store(tastes, row, load(tastes, row, ONE_LANE) + choices.weights[place, decay] * own)
    column = PRODUCTS + signal * VECTOR_DECAYS
    for place, item in enumerate(items):
        coming = items[min(place + ROWS_AHEAD, len(items) - 1)]
        even = slow = quick = zeros(ONE_LANE)
        for lane in range(width):
            prefetch(lanes, start + coming * width + lane, ONE_LANE)
            own, row = load(lanes, start + item * width + lane, ONE_LANE), lane * VECTOR_DECAYS
            even += own * load(tastes, row + EVEN, ONE_LANE)
            slow += own * load(tastes, row + SLOW, ONE_LANE)
            quick += own * load(tastes, row + QUICK, ONE_LANE)
        for decay, product in enumerate((total(even), total(slow), total(quick))):
            features[place, column + decay] = signed_log(product * vectors.target_scales[signal, item])
