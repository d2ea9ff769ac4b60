"""A ranker's tables, summed over one history: a first score for every item, and features for candidates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import concatenate
from solver.kernels.compiling import kernel, short_kernel
from solver.kernels.vectors import LANE, add_four, load, maximum, prefetch_entry, store, zeros
from solver.ranking.features import History, signed_log, signed_log_slopes
from solver.ranking.history import DECAY_NAMES, DECAYS, Choices
from solver.ranking.tables import Table, affordable_limits, pruned
from solver.rounding import rounded

FIXED_WEIGHT = 2.0  # of all the tables' columns together
RELATIVE_GAIN, ABSOLUTE_GAIN = np.float32(15), np.float32(8)
SMALLEST_MAXIMUM = np.float32(1e-3)
REPEAT_WEIGHT = 0.3  # in the first score, for an item that the user has events for
DISLIKE_TABLES, DISLIKE_WEIGHT, MAX_DISLIKE = ("together", "text"), 3.0, 5.0
DISLIKE_PRIOR = 0.05  # about a poor rating's strength, so that it counts in full if nothing was liked

ONE_LANE, ROWS_PER_LANE = (0,), LANE // DECAYS
ONE, TWO, THREE, FOUR = map(np.uint64, range(1, 5))  # unsigned places are not checked for being negative


class Tables(NamedTuple):
    """All tables, one below the other: row `t * items + i` holds the weights from item i in table t."""

    indptr: Indices
    targets: Indices
    weights: Floats
    reaches: Indices


def pack_tables(tables: list[Table], users: Indices, budget: float = np.inf) -> Tables:
    """Move the tables out of the list into one, pruned to a `budget` of weights.

    Each is scaled so that a typical item's largest weight is 1.
    """
    reaches = np.array([table.reach for table in tables], np.int64)
    if not tables:
        return Tables(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.float32), reaches)
    limits = affordable_limits(tables, users, budget)
    _, indptr, targets, weights = concatenate(pruned(tables.pop(0).weights, limits) for _ in reaches)
    for first in range(0, len(indptr) - 1, len(users)):
        bounds = indptr[first : first + len(users) + 1]
        if (filled := np.diff(bounds) > 0).any():
            own = weights[bounds[0] : bounds[-1]]
            largest = np.maximum.reduceat(own, bounds[:-1][filled] - bounds[0])
            own[:] = rounded(own / np.float32(max(np.average(largest, weights=users[filled] + 1e-9), 1e-20)))
    return Tables(indptr, targets, weights, reaches)


def table_columns(names: Sequence[str]) -> dict[str, float]:
    """Return the columns and their fixed weights. Each sum appears divided by its maximum, and unscaled."""
    scales = "relative", "absolute"
    columns = [f"{name}.{scale}.{decay}" for scale in scales for name in names for decay in DECAY_NAMES]
    return {column: FIXED_WEIGHT / len(columns) for column in columns}


class TableSums:
    """For one history, the sum of the weights to each item, in each table and under each decay.

    Attributes:
        rows: each item's row in `sums`; row 0 is all zero.
        sums: shape (tables, rows, DECAYS).
        maxima: of each table's sums under each decay, over the items that are new to the user.
        scores: each item's floor plus the mean of its sums as shares of their maxima, with a little
            more for a repeat and less for a dislike.
        dislikes: what the user's dislikes take off each item's logit; empty if there are none.
    """

    gives_reasons = True

    def __init__(self, tables: Tables, dislike_rows: Indices, floors: Floats, choices: Choices) -> None:
        self._tables = tables
        found = _read_tables(tables, dislike_rows, floors, choices)
        self.rows, self.sums, self.maxima, self.scores, self.dislikes = found

    def describe(self, history: History, items: Indices) -> Floats:
        """As `Features.describe`, for the `table_columns`."""
        return _describe(self.rows, self.sums, self.maxima, items)

    def contributions(self, history: History, items: Indices, features: Floats, slopes: Floats) -> Floats:
        """As `Features.contributions`: each term of a sum, times the blend's slope there."""
        relative, absolute = np.hsplit(slopes * signed_log_slopes(features), 2)
        of_sums = relative * RELATIVE_GAIN / self.maxima + absolute * ABSOLUTE_GAIN
        places = np.full(len(self.rows), -1)
        places[items] = np.arange(len(items))
        return _table_terms(self._tables, history.choices, places, of_sums.astype(np.float32))


@kernel
def _read_tables(
    tables: Tables, dislike_rows: Indices, floors: Floats, choices: Choices
) -> tuple[Indices, Floats, Floats, Floats, Floats]:
    """Return the attributes of `TableSums`."""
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
    return rows, sums, maxima, scores, _adjust(scores, tables, dislike_rows, choices)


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
    """Return the `maxima` of `TableSums`, and the mean over the tables of each row's shares of those."""
    maxima = np.full(len(sums) * DECAYS, SMALLEST_MAXIMUM, np.float32)
    totals = np.zeros(sums.shape[1:], np.float32)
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


@short_kernel
def _describe(rows: Indices, sums: Floats, maxima: Floats, items: Indices) -> Floats:
    width, gains = len(maxima), RELATIVE_GAIN / maxima
    own, features = np.empty((len(items), width), np.float32), np.empty((len(items), 2 * width), np.float32)
    for table in range(len(sums)):
        for place, item in enumerate(items):
            for decay in range(DECAYS):
                own[place, table * DECAYS + decay] = sums[table, np.uint32(rows[item]), decay]
    for place in range(len(items)):
        relative, absolute = features[place, :width], features[place, width:]
        for column in range(width):
            relative[column] = signed_log(own[place, column] * gains[column])
            absolute[column] = signed_log(own[place, column] * ABSOLUTE_GAIN)
    return features


@kernel
def _adjust(scores: Floats, tables: Tables, dislike_rows: Indices, choices: Choices) -> Floats:
    """Put repeats and dislikes into the first scores, and return any `_penalties`."""
    items, repeats = choices.items, choices.repeats
    for row in range(len(repeats)):
        if repeats[row, 0] and items[row] < len(scores):
            scores[items[row]] += REPEAT_WEIGHT * (repeats[row, 1] + 20 / (20 + row))
    if len(repeats) == len(items) or not len(dislike_rows):
        return scores[:0]
    penalties = _penalties(tables, dislike_rows, items, choices.strengths, len(scores))
    for item in range(len(scores)):
        scores[item] *= _decay(penalties[item])
    return penalties


@kernel
def _decay(penalty: np.float32) -> np.float32:
    """Return exp(-penalty) to within 0.1%, up to `MAX_DISLIKE`. Unlike `np.exp`, this is vectorised."""
    decay = np.float32(1)
    for term in range(5, 0, -1):  # the series, for a sixteenth of the penalty
        decay = np.float32(1) - decay * penalty / np.float32(16 * term)
    for _ in range(4):
        decay *= decay
    return np.float32(decay)


@kernel
def _penalties(tables: Tables, first_rows: Indices, items: Indices, strengths: Floats, size: int) -> Floats:
    """Spread each disliked item's weight over its neighbours, the nearest of which gets all of it.

    Of the tables that start at the `first_rows`, the one that gives an item most counts.
    """
    squares = np.float32(0)
    for strength in strengths:
        squares += max(strength, np.float32(0)) ** 2
    # Dislikes count for less the more the user has chosen, as each choice does.
    gain, largest = -DISLIKE_WEIGHT / (np.sqrt(squares) + DISLIKE_PRIOR), np.zeros(size, np.float32)
    indptr, targets, weights, _ = tables
    for first_row in first_rows:
        penalties = np.zeros(size, np.float32)
        for row, item in enumerate(items):
            if strengths[row] < 0 and item < size:
                start, stop = np.uint64(indptr[first_row + item]), np.uint64(indptr[first_row + item + 1])
                nearest = np.float32(-np.inf)
                for entry in range(start, stop):
                    nearest = max(nearest, weights[entry])
                share = np.float32(gain * strengths[row] / nearest)
                for entry in range(start, stop):
                    penalties[np.uint32(targets[entry])] += share * weights[entry]
                penalties[item] = MAX_DISLIKE
        for item in range(size):
            largest[item] = max(largest[item], min(penalties[item], np.float32(MAX_DISLIKE)))
    return largest


@kernel
def _table_terms(tables: Tables, choices: Choices, places: Indices, slopes: Floats) -> Floats:
    """Return what each chosen item adds through the tables to the items that have a place."""
    size, terms = len(places), np.zeros((len(choices.weights), len(slopes)))
    for table, reach in enumerate(tables.reaches):
        for row in range(min(len(terms), reach)):
            if choices.items[row] >= size:
                continue
            source = table * size + choices.items[row]
            for entry in range(tables.indptr[source], tables.indptr[source + 1]):
                place = places[tables.targets[entry]]
                if place >= 0:
                    for decay in range(DECAYS):
                        slope = slopes[place, table * DECAYS + decay]
                        terms[row, place] += slope * choices.weights[row, decay] * tables.weights[entry]
    return terms
