"""How far an estimate is from the truth, and how hard the problem was (the paper's section 5)."""

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats


def frobenius_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """‖M − M₀‖_F / √(mn): the root mean square error over all cells of two m × n matrices."""
    return float(np.sqrt(np.mean(_difference(estimate, truth) ** 2)))


def spectral_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """‖M − M₀‖ / √m: the error's largest singular value, where m is the longer side."""
    difference = _difference(estimate, truth)
    return float(np.linalg.norm(difference, 2) / np.sqrt(max(difference.shape)))


def maximum_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """‖M − M₀‖_∞: the largest error in any one cell."""
    return float(np.abs(_difference(estimate, truth)).max())


def noise_ratio(noise: ArrayLike, signal: ArrayLike, p: float, rank: int | None = None) -> float:
    """R = ‖H‖ / (√p σ_r): the noise against the weakest part of the signal, given how much is observed.

    `noise` is H and `signal` is M₀, both whole, and `p` is the share of cells observed. σ_r is singular
    value number `rank` of M₀, by default the last that is not zero.
    """
    if not 0 < p <= 1:
        raise ValueError(f"p is {p}: give the share of observed cells, above 0 and at most 1")
    noise, signal = whole_matrix("noise", noise), whole_matrix("signal", signal)
    signal_rank = int(np.linalg.matrix_rank(signal))
    rank = signal_rank if rank is None else rank
    if not 1 <= rank <= signal_rank:
        raise ValueError(f"the signal has rank {signal_rank}, so it has no singular value number {rank}")
    return float(np.linalg.norm(noise, 2) / (np.sqrt(p) * np.linalg.svdvals(signal)[rank - 1]))


def whole_matrix(name: str, matrix: ArrayLike) -> Floats:
    """The argument as a float64 matrix, which must have a number in every cell."""
    matrix = np.asarray(matrix, dtype=np.float64)
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"{name} must have rows and columns, but its shape is {matrix.shape}")
    if not np.isfinite(matrix).all():
        row, col = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(
            f"{name}[{row}, {col}] is {matrix[row, col]}, but every cell needs a number: "
            "complete a matrix with gaps by solver.fit"
        )
    return matrix


def _difference(estimate: ArrayLike, truth: ArrayLike) -> Floats:
    estimate, truth = whole_matrix("estimate", estimate), whole_matrix("truth", truth)
    if estimate.shape != truth.shape:
        raise ValueError(f"estimate and truth must have one shape, not {estimate.shape} and {truth.shape}")
    return estimate - truth
