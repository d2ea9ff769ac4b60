"""The leading singular values and vectors of the sparse ratings, by randomized subspace iteration.

See Halko, Martinsson and Tropp (2011), "Finding structure with randomness".
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.kernels.products import multiply
from solver.kernels.vectors import padded_width
from solver.ratings import Ratings

RESOLUTION = 1e-6  # singular values below this share of the largest are rounding error in float32


class Triplets(NamedTuple):
    """Beyond the matrix's rank, values and vectors are zero."""

    left: Floats  # (rows, count)
    values: Floats  # (count,), largest first
    right: Floats  # (columns, count)


def leading_triplets(ratings: Ratings, count: int, passes: int = 4, seed: int = 0) -> Triplets:
    """Find `count` singular values with their vectors. Each pass reads the ratings twice."""
    if ratings.shape[0] < ratings.shape[1]:  # the basis is cheaper to keep on the shorter side
        right, values, left = leading_triplets(ratings.transposed(), count, passes, seed)
        return Triplets(left, values, right)
    basis = np.random.default_rng(seed).random((ratings.shape[1], padded_width(count)), np.float32) - 0.5
    for _ in range(passes):
        basis = multiply(ratings.by_col, multiply(ratings.by_row, basis))
        basis = basis @ _principal_axes(basis)[2]
    image = multiply(ratings.by_row, basis)
    values, axes, to_unit = _principal_axes(image)
    return Triplets(image @ to_unit[:, :count], values[:count], basis @ axes[:, :count])


def _principal_axes(tall: Floats) -> tuple[Floats, Floats, Floats]:
    """Singular values, right singular vectors, and the matrix that makes `tall` orthonormal."""
    precise = tall.astype(np.float64)
    squares, axes = np.linalg.eigh(precise.T @ precise)
    values, axes = np.sqrt(squares[::-1].clip(0)), axes[:, ::-1]
    real = values > RESOLUTION * values[0]
    # An eigenvector's sign is arbitrary: fix it, so that rounding cannot flip it.
    axes = axes * np.where(axes.sum(0) < 0, -1, 1) * real
    return values * real, axes.astype(np.float32), (axes / np.where(real, values, 1)).astype(np.float32)
