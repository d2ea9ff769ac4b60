"""The baseline: a mean, and a bias for every row and column, shrunk as far as the ratings call for."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Indices
from solver.blocks import Blocks
from solver.kernels.products import row_sums
from solver.model import Diagnostics, Model, Posterior, RowPrior
from solver.ratings import Ratings, standardised

LEAST_NOISE = 1e-6  # a variance, of standardised ratings; float32 cannot resolve less

# With about one rating to a row, the ratings cannot tell biases from noise. So each variance is learned
# as if a few more rows had shown its usual share of the ratings' variance.
USUAL_ROW_VARIANCE, USUAL_COL_VARIANCE = 0.2, 0.13
USUAL_NOISE = 1 - USUAL_ROW_VARIANCE - USUAL_COL_VARIANCE
PRIOR_ROWS = 6.0
MAX_SWEEPS, TOLERANCE = 30, 2e-3


class SideBiases(NamedTuple):
    """The posterior of the biases of all rows, or of all columns."""

    mean: Floats
    variance: Floats
    prior_variance: float


class Biases(NamedTuple):
    mean: float
    rows: SideBiases
    cols: SideBiases
    noise: float  # a variance


def fit_biases(ratings: Ratings) -> Model:
    """Fit a model of rank 0: a mean, and row and column biases whose shrinkage is learned.

    Args:
        ratings: the observed entries, in any units.
    """
    offset, scale = units(ratings)
    mean, rows, cols, noise = learn_biases(standardised(ratings, offset, scale))
    return Model(
        method="biases",
        rank=0,
        offset=offset + scale * mean,
        scale=scale,
        noise=noise,
        shrinkage=noise / rows.prior_variance,
        rows=_with_unknown(rows),
        cols=_with_unknown(cols),
        row_prior=RowPrior.centred(np.array([1 / rows.prior_variance]), ratings.shape[1]),
        col_doubt=np.zeros((ratings.shape[1] + 1, 1), np.float32),
        diagnostics=Diagnostics(noise_level=scale * noise**0.5),
    )


def units(ratings: Ratings, centred: bool = True) -> tuple[float, float]:
    """Return the offset and scale that standardise the ratings. Equal ratings take their size as scale."""
    mean, spread = ratings.moments()
    if not centred:
        mean, spread = 0.0, float(np.hypot(mean, spread))
    return mean, spread if spread > 1e-14 * abs(mean) else abs(mean) or 1.0


def learn_biases(ratings: Ratings) -> Biases:
    """Fit biases to standardised ratings, and their variances and the noise's by empirical Bayes."""
    row_counts, col_counts = ratings.row_counts, ratings.col_counts
    row_totals = ratings.by_row.stack(row_sums, np.ones(ratings.shape[1]), 1)
    col_totals = ratings.by_col.stack(row_sums, np.ones(ratings.shape[0]), 1)
    squares = ratings.by_row.stack(row_sums, np.ones(ratings.shape[1]), 2).sum()
    noise = USUAL_NOISE
    rows, cols = _initial(row_counts, USUAL_ROW_VARIANCE), _initial(col_counts, USUAL_COL_VARIANCE)
    for _ in range(MAX_SWEEPS):
        previous = rows.prior_variance, cols.prior_variance, noise
        totals, extra_noise = _given_other_side(ratings.by_row, row_totals, cols, col_counts)
        _, rows, row_freedom = _update(rows, totals, extra_noise, row_counts, noise, USUAL_ROW_VARIANCE)
        totals, extra_noise = _given_other_side(ratings.by_col, col_totals, rows, row_counts)
        mean, cols, col_freedom = _update(cols, totals, extra_noise, col_counts, noise, USUAL_COL_VARIANCE)

        squared_error = (
            squares
            + rows.mean @ (row_counts * rows.mean - 2 * row_totals)
            + (mean + cols.mean) @ (col_counts * (mean + cols.mean) - 2 * totals)
        )
        unused_freedom = max(ratings.count - row_freedom - col_freedom, 0)
        noise = max(float(squared_error + USUAL_NOISE) / (unused_freedom + 1), LEAST_NOISE)
        if np.allclose((rows.prior_variance, cols.prior_variance, noise), previous, TOLERANCE, 0):
            break
    return Biases(mean, rows, cols, noise)


def leave_one_out_variance(variance: Floats, prior_variance: float, counts: Indices) -> Floats:
    """Estimate the variance that each row's bias would have with one rating fewer.

    To a column, that is extra noise in the row's rating. If it is left out, as in a plain mean-field fit,
    both sides take credit for the same rating, and on sparse data their variances collapse.
    """
    from_ratings = (1 / np.maximum(variance, 1e-30) - 1 / prior_variance).clip(0)
    return np.asarray(1 / (1 / prior_variance + from_ratings * (1 - 1 / np.maximum(counts, 1))))


def _initial(counts: Indices, prior_variance: float) -> SideBiases:
    return SideBiases(np.zeros(len(counts)), 1 / (1 / prior_variance + counts / USUAL_NOISE), prior_variance)


def _given_other_side(
    blocks: Blocks, totals: Floats, other: SideBiases, other_counts: Indices
) -> tuple[Floats, Floats]:
    """For each row, sum its ratings less the columns' biases, and sum the noise that those biases add."""
    variances = leave_one_out_variance(other.variance, other.prior_variance, other_counts)
    return totals - blocks.stack(row_sums, other.mean, 0), blocks.stack(row_sums, variances, 0)


def _update(
    side: SideBiases, totals: Floats, extra_noise: Floats, counts: Indices, noise: float, usual: float
) -> tuple[float, SideBiases, float]:
    """Solve one side together with the mean. Returns the mean, the side and its degrees of freedom."""
    weights = 1 / (counts + noise / side.prior_variance)
    mean = float(totals @ weights / (counts @ weights))
    biases = (totals - counts * mean) * weights
    variance = 1 / (1 / side.prior_variance + counts / (noise + extra_noise / np.maximum(counts, 1)))
    freedom = float(np.sum(1 - variance / side.prior_variance))
    # MacKay's update has the same fixed point as expectation-maximisation, and gets there far sooner.
    prior_variance = float(biases @ biases + PRIOR_ROWS * usual) / (freedom + PRIOR_ROWS)
    return mean, SideBiases(biases, variance, prior_variance), freedom


def _with_unknown(side: SideBiases) -> Posterior:
    mean, variance = np.append(side.mean, 0), np.append(side.variance, side.prior_variance)
    return Posterior(mean[:, None].astype(np.float32), variance[:, None].astype(np.float32))
