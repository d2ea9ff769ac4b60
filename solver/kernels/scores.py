"""A model's scores at given cells. Vectors hold their bias at position 0."""

import numpy as np

from solver.arrays import Floats, Indices
from solver.kernels.compiling import kernel


@kernel
def pair_scores(row_means: Floats, col_means: Floats, rows: Indices, cols: Indices) -> Floats:
    scores = np.empty(len(rows))
    for cell in range(len(rows)):
        u, v = row_means[rows[cell]], col_means[cols[cell]]
        score = np.float64(u[0]) + v[0]
        for a in range(1, len(u)):
            score += u[a] * v[a]
        scores[cell] = score
    return scores


@kernel
def pair_variances(
    row_means: Floats,
    row_variances: Floats,
    col_means: Floats,
    col_variances: Floats,
    rows: Indices,
    cols: Indices,
) -> Floats:
    """The variance of each score, taking all components as independent."""
    variances = np.empty(len(rows))
    for cell in range(len(rows)):
        u, u_variance = row_means[rows[cell]], row_variances[rows[cell]]
        v, v_variance = col_means[cols[cell]], col_variances[cols[cell]]
        variance = np.float64(u_variance[0]) + v_variance[0]
        for a in range(1, len(u)):
            variance += u[a] * u[a] * v_variance[a] + (v[a] * v[a] + v_variance[a]) * u_variance[a]
        variances[cell] = variance
    return variances
