"""The baseline: a mean, and a shrunken bias for every row and column."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Indices
from solver.kernels.products import row_sums, standardised
from solver.model import Model, Posterior, RowPrior
from solver.ratings import Ratings

RIDGE = 5.0  # a bias is shrunk as if its row had this many more ratings, all at the mean
SWEEPS = 4
LEAST_NOISE = 1e-6  # a variance, of standardised ratings; float32 cannot resolve less


class Biases(NamedTuple):
    rows: Floats
    cols: Floats
    noise: float


def units(ratings: Ratings, centred: bool = True) -> tuple[float, float]:
    """The offset and scale that standardise the ratings. Equal ratings take their size as scale."""
    mean, spread = ratings.moments()
    if not centred:
        mean, spread = 0.0, float(np.hypot(mean, spread))
    return mean, spread if spread > 1e-14 * abs(mean) else abs(mean) or 1.0


def solve_biases(ratings: Ratings) -> Biases:
    """Alternating ridge solves, for standardised ratings."""
    row_totals = ratings.by_row.stack(row_sums, np.ones(ratings.shape[1]), 1)
    col_totals = ratings.by_col.stack(row_sums, np.ones(ratings.shape[0]), 1)
    rows = np.zeros(ratings.shape[0])
    for _ in range(SWEEPS):
        cols = (col_totals - ratings.by_col.stack(row_sums, rows, 0)) / (ratings.col_counts + RIDGE)
        of_cols = ratings.by_row.stack(row_sums, cols, 0)
        rows = (row_totals - of_cols) / (ratings.row_counts + RIDGE)
    squared_error = (
        ratings.by_row.stack(row_sums, np.ones(ratings.shape[1]), 2).sum()
        + rows @ (ratings.row_counts * rows - 2 * row_totals + 2 * of_cols)
        + cols @ (ratings.col_counts * cols - 2 * col_totals)
    )
    return Biases(rows, cols, max(float(squared_error) / ratings.count, LEAST_NOISE))


def fit_biases(ratings: Ratings) -> Model:
    """A model of rank 0."""
    offset, scale = units(ratings)
    rows, cols, noise = solve_biases(standardised(ratings, offset, scale))
    rows_belief, cols_belief = (
        _belief(rows, ratings.row_counts, noise),
        _belief(cols, ratings.col_counts, noise),
    )
    prior = RowPrior.centred(np.array([RIDGE / noise]), len(cols))
    no_doubt = np.zeros_like(cols_belief.mean)
    return Model("biases", 0, offset, scale, noise, RIDGE, rows_belief, cols_belief, prior, no_doubt)


def _belief(biases: Floats, counts: Indices, noise: float) -> Posterior:
    mean, variance = np.append(biases, 0), noise / (np.append(counts, 0) + RIDGE)
    return Posterior(mean[:, None].astype(np.float32), variance[:, None].astype(np.float32))
