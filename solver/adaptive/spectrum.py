"""The criterion for uneven noise: do the residuals have the singular values of noise?

Users and items differ in how many ratings they have and how noisy those are, so Gaussian noise is a
poor reference. The residuals with random signs are a good one: they keep every unevenness and lose
all structure.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Array, Floats
from solver.blocks import Block
from solver.decomposition import leading_triplets
from solver.kernels.hashing import random_keys, with_random_signs
from solver.kernels.products import row_sums
from solver.ratings import Ratings, rescaled, residuals

COMPUTED, COMPARED = 32, 24  # singular values; the last ones computed are the least accurate
SHARPENING_PASSES = 4
BALANCING_ROUNDS = 2
STEADYING_RATINGS = 10  # each row's energy is taken as if it had this many more average residuals
OUTLIER = 1.03  # times the reference's top


@dataclass(frozen=True)
class Spectrum:
    residual: Floats
    reference: Floats
    directions: Floats  # (columns, COMPUTED): the pseudo-gradient's leading right singular vectors

    @property
    def mismatch(self) -> float:
        residual, reference = self.residual[:COMPARED], self.reference[:COMPARED]
        return float(np.sum((residual - reference) ** 2) / (np.sum(reference**2) + 1e-30))

    @property
    def outliers(self) -> int:
        """How many directions stand above all of the noise: signal that the model lacks."""
        return int(np.sum(self.residual > OUTLIER * self.reference[0]))


def compare_with_noise(ratings: Ratings, row_means: Floats, col_means: Floats, seed: int) -> Spectrum:
    """Every call with one seed uses the same signs and start, so that candidates are compared fairly."""
    balanced, col_scales = _balanced(residuals(ratings, row_means, col_means))
    values, directions = _leading(balanced, col_scales, seed)
    return Spectrum(values, noise_reference(balanced, COMPUTED, seed), directions)


def noise_reference(matrix: Ratings, count: int, seed: int = 0) -> Floats:
    """Return the `count` leading singular values of the matrix with random signs."""
    noise = matrix.derive_with(_flipped, *random_keys(matrix.shape, np.random.default_rng(seed)))
    return leading_triplets(noise, count, SHARPENING_PASSES, seed).values


def residual_directions(
    ratings: Ratings, row_means: Floats, col_means: Floats, seed: int
) -> tuple[Floats, Floats]:
    """A spectrum's `residual` and `directions`, without the cost of its reference."""
    return _leading(*_balanced(residuals(ratings, row_means, col_means)), seed)


def _leading(balanced: Ratings, col_scales: Floats, seed: int) -> tuple[Floats, Floats]:
    _, values, directions = leading_triplets(balanced, COMPUTED, SHARPENING_PASSES, seed)
    return values, directions * col_scales[:, None].astype(np.float32)


def _balanced(errors: Ratings) -> tuple[Ratings, Floats]:
    """Scale rows and columns in turn toward equal energy."""

    def inverse(energy: Floats) -> Floats:
        return np.asarray(1 / (energy + STEADYING_RATINGS * energy.sum() / errors.count + 1e-20))

    col_weights: Floats = np.ones(errors.shape[1])
    for _ in range(BALANCING_ROUNDS):
        row_weights = inverse(errors.by_row.stack(row_sums, col_weights, 2))
        col_weights = inverse(errors.by_col.stack(row_sums, row_weights, 2))
        col_weights /= col_weights.max()
    return rescaled(errors, np.sqrt(row_weights), np.sqrt(col_weights)), np.sqrt(col_weights)


def _flipped(block: Block, own_keys: Array, other_keys: Array) -> Block:
    return block.with_values(with_random_signs(block, own_keys, other_keys))
