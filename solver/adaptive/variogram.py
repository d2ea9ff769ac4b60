"""Learning the rows' drift from how much more two of a row's ratings differ, the further apart they are.

Half their squared difference is expected to be the noise, plus each part's variance times the share of it
that has decayed in between. That is a regression. It is taken within rows, or else it would find drift
wherever people who rate slowly are merely noisier than people who rate fast.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from solver.arrays import Array, Floats
from solver.blocks import Block, Blocks, PerRow
from solver.drift import DAY, HOUR, Drift, decays
from solver.kernels.compiling import kernel
from solver.model import UNKNOWN, Model

DATED = np.dtype([("time", np.float64), ("value", np.float64)])  # a rating; the time is in seconds, or NaN

DURATIONS = np.array([10.0, 100, 1000, 6 * HOUR, 10 * DAY, 365 * DAY])
SAMPLE_RATINGS = 300_000
MIN_RATINGS = 3  # of a row, to compare a near pair with a far one
HALF_WEIGHT_COUNT = 500  # ratings at which each counts half, so that no one row decides
STEADYING_RATINGS = 10  # a row's variance is taken as if it had this many more average ratings
RIDGE = 200.0  # it settles the parts that the times cannot tell apart, as when they are whole days
LEAST_VARIANCE = 1e-4  # as a share of the ratings'; less than this moves no prediction
NEGLIGIBLE = 1e-9  # of a part; smaller shares would become subnormal numbers, which are slow
STANDARD_ERRORS = 4.0  # weaker evidence of drift is taken for chance


def with_drift(model: Model, ratings: Blocks) -> Model:
    """Add to a model the drift that its `ratings` show, if any. They are by row, as `DATED` records."""
    counts = ratings.stack(_dated_counts)
    counts[counts < MIN_RATINGS] = 0
    # A row's own vector has taken up much of its drift, so only a column's usual rating is taken off.
    usual = model.predict(UNKNOWN, np.arange(model.shape[1]))
    draws = np.random.default_rng(0).random(len(counts)) * np.minimum(counts, HALF_WEIGHT_COUNT).sum()
    if not (chosen := (counts > 0) & (draws < SAMPLE_RATINGS)).any():
        return model
    sums = ratings.map(_row_regressions, PerRow(chosen), usual, model.scale, 1 / DURATIONS)
    variances = _solve(counts[chosen], *map(np.concatenate, zip(*sums, strict=True)))
    if not (found := variances > LEAST_VARIANCE).any():
        return model
    return replace(model, drift=Drift(DURATIONS[found], variances[found]))


def _solve(counts: Array, squares: Floats, products: Floats) -> Floats:
    """Return each part's variance, from each row's sum of squares and its normal equations."""
    none, average = np.zeros(len(DURATIONS)), squares.sum() / (counts - 1).sum()
    if not average:
        return none
    weights = 1 / (1 + counts / HALF_WEIGHT_COUNT)
    # A row that uses more of the scale also drifts further, so each is brought to the average spread.
    spreads = (squares / average + STEADYING_RATINGS) / (counts - 1 + STEADYING_RATINGS)
    grams, moments = products[:, :-1, :-1], products[:, -1, :-1] * (weights / spreads)[:, None]
    gram = np.einsum("r,rab->ab", weights, grams) + RIDGE * np.eye(len(DURATIONS))
    variances = _solve_non_negative(gram, moments.sum(0))
    # A row's pairs overlap, but rows are independent. Without drift, each one's evidence has a mean of zero.
    evidence = moments @ variances
    return variances if evidence.sum() > STANDARD_ERRORS * np.linalg.norm(evidence) else none


def _solve_non_negative(gram: Floats, moments: Floats) -> Floats:
    """Try every set of parts. SciPy's `nnls` would add a third of a second of imports to each process."""
    free = np.array(list(product((0, 1), repeat=len(moments))))
    systems = np.where(free[:, :, None] * free[:, None], gram, np.eye(len(gram)))
    solutions = np.linalg.solve(systems, (free * moments)[:, :, None])[:, :, 0]
    solutions = solutions[(solutions >= 0).all(1)]
    return np.asarray(solutions[(solutions @ moments).argmax()])


def _dated_counts(block: Block) -> Array:
    return block.select(~np.isnan(block.values["time"])).counts


def _row_regressions(
    block: Block, chosen: Array, usual: Floats, scale: float, rates: Floats
) -> tuple[Floats, Floats]:
    block = block.select(chosen.repeat(block.counts) & ~np.isnan(block.values["time"]))
    starts, order = np.unique(block.indptr), np.lexsort((block.values["time"], block.rows))
    errors = ((block.values["value"] - usual[block.indices]) / scale)[order]
    means = np.add.reduceat(errors, starts[:-1]) / np.diff(starts)
    squares = np.add.reduceat((errors - means.repeat(np.diff(starts))) ** 2, starts[:-1])
    return squares, _regressions(starts, errors, decays(block.values["time"][order], rates).T.copy())


@kernel
def _regressions(starts: Array, errors: Floats, kept: Floats) -> Floats:
    """For each row, whose ratings are in order of time, return the products of its pairs' centred terms."""
    rows, size = len(starts) - 1, len(kept) + 1
    products = np.empty((rows, size, size))
    for row in range(rows):
        terms = _pair_terms(errors, kept, starts[row], starts[row + 1])
        for a in range(size):
            total = np.float32(0)
            for pair in range(terms.shape[1]):
                total += terms[a, pair]
            mean = total / np.float32(terms.shape[1])
            for pair in range(terms.shape[1]):
                terms[a, pair] -= mean
            for b in range(a + 1):
                total = np.float32(0)
                for pair in range(terms.shape[1]):
                    total += terms[a, pair] * terms[b, pair]
                products[row, a, b] = products[row, b, a] = total
    return products


@kernel
def _pair_terms(values: Floats, kept: Floats, start: int, stop: int) -> Floats:
    """Return a column for each pair: what has decayed of each part, and then half the squared difference.

    The pairs are those 1, 2, 4 and so on steps apart, which cover every distance at little cost.
    The `decays` of these ratings, `kept`, are written over.
    """
    parts, pairs, lag = len(kept), 0, 1
    while lag < stop - start:
        pairs, lag = pairs + stop - start - lag, 2 * lag
    terms, pair, lag = np.empty((parts + 1, pairs), np.float32), 0, 1
    while lag < stop - start:
        for later in range(stop - 1, start + lag - 1, -1):
            difference = values[later] - values[later - lag]
            terms[parts, pair] = difference * difference / 2
            for part in range(parts):
                terms[part, pair] = 1 - kept[part, later]
                twice = kept[part, later] * kept[part, later - lag]
                kept[part, later] = twice if twice > NEGLIGIBLE else 0.0
            pair += 1
        lag *= 2
    return terms
