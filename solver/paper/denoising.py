"""The random-matrix estimator for a fully observed matrix (the paper's section 2.2)."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.paper.matching import bulk_ratio
from solver.paper.spectrum import as_dense


def denoise(matrix: ArrayLike, rank: int | None = None) -> Floats:
    """Estimate the low-rank signal in a fully observed matrix.

    Noise inflates the signal's singular values by a known amount, which this undoes.

    Args:
        matrix: the signal, plus independent noise of the same level in every cell.
        rank: the most components to keep. By default, those that are expected to lower the error.
    """
    matrix = as_dense("matrix", matrix)
    if rank is not None and (not isinstance(rank, Integral) or rank < 1):
        raise ValueError(f"rank is {rank!r}: give a whole number from 1, or None to have it chosen")
    if min(matrix.shape) == 1:  # a single singular value says nothing about the noise
        return matrix.copy()
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left * signal_values(values, max(matrix.shape), rank) @ right)


def signal_values(values: Floats, m: int, rank: int | None) -> Floats:
    """Return the paper's σ̃_i for all n singular values of an m × n matrix, zero for those that are noise."""
    n, rho = len(values), len(values) / m
    outliers = np.count_nonzero(values > _noise_level(values, m, 0) * (np.sqrt(m) + np.sqrt(n)))
    unit = _noise_level(values, m, min(int(outliers), n - 1)) * np.sqrt(m)
    if unit <= np.finfo(float).eps * values[0]:
        return np.where(np.arange(n) < (rank or n), values, 0.0)

    # In units of σ̂ √m, a signal x shows as the singular value y, where y² = (x² + 1)(x² + ρ) / x².
    y = values[values / unit > 1 + np.sqrt(rho)][:rank] / unit
    gap = y**2 - (1 + rho)
    x = np.sqrt((gap + np.sqrt(np.maximum(gap**2 - 4 * rho, 0))) / 2)
    if rank is None:
        # A component does more good than harm if its two cosines with the true one multiply to over 1/2.
        x = x[(x**4 - rho) / (x**3 * y) > 1 / 2]
    return np.pad(unit * x, (0, n - len(x)))


def marchenko_pastur(m: int, n: int) -> Floats:
    """Return the singular values expected of a large m × n matrix of unit noise, where n ≤ m."""
    from scipy.integrate import cumulative_trapezoid  # slow to import, and nothing else needs it

    angle = np.linspace(0, np.pi, 2000, endpoint=False)
    squares = m + n + 2 * np.sqrt(m * n) * np.cos(angle)
    mass = cumulative_trapezoid(np.sin(angle) ** 2 / squares, initial=0)
    return np.asarray(np.interp((np.arange(n) + 0.5) / n, mass / mass[-1], np.sqrt(squares)))


def _noise_level(values: Floats, m: int, signals: int) -> float:
    # Each component of the signal absorbs one row's and one column's worth of the noise.
    return bulk_ratio(values[signals:], marchenko_pastur(m - signals, len(values) - signals))
