"""Setting the rank by spectral matching: do the residuals have the singular values of noise?

Users and items differ in how many ratings they have and how noisy those are, so Gaussian noise is a
poor reference. The residuals with random signs are a good one: they keep every unevenness and lose
all structure. Components come from the residuals' leading directions, and go when they fade to zero.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver.adaptive.sweeps import FitState
from solver.arrays import Array, Floats
from solver.decomposition import leading_triplets
from solver.kernels.hashing import random_keys, with_random_signs
from solver.kernels.products import row_sums
from solver.kernels.vectors import WIDTHS
from solver.ratings import Ratings, rescaled, residuals

COMPUTED, COMPARED = 32, 24  # singular values; the last ones computed are the least accurate
SHARPENING_PASSES = 4
BALANCING_ROUNDS = 2
STEADYING_RATINGS = 10  # each row's energy is taken as if it had this many more average residuals
OUTLIER = 1.03  # times the reference's top

FADED = 0.01  # a component's size as a share of the noise level
NEGLIGIBLE = 3e-4  # the same as a share of the ratings' spread, for ratings with no noise
# How large a new component starts, as a share of the noise level. Fading is for good, so a direction
# that stands out starts large. Faint ones still help on real ratings, but overfit if they start so.
FAINT_SIZE, OUTLIER_SIZE, SIZE_PER_HEIGHT = 0.08, 0.12, 0.6
TINY_SIDE = 4
MEMORY_BUDGET = 20_000_000  # (rows + columns) × width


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
    noise = matrix.derive_with(with_random_signs, *random_keys(matrix.shape, np.random.default_rng(seed)))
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


def max_width(shape: tuple[int, int]) -> int:
    """Return the longest vector, bias included, that the memory budget allows."""
    return max(width for width in WIDTHS if width <= max(MEMORY_BUDGET / sum(shape), WIDTHS[1]))


def component_sizes(state: FitState) -> Floats:
    """Return each component's root mean square in the completed matrix."""
    rows, cols = (side.averaging_weights @ side.mean**2 for side in (state.rows, state.cols))
    return np.asarray(np.sqrt(rows * cols))[1:]


def detectable_size(state: FitState) -> float:
    """Return the size, as a share of the noise level, at which a component just stands out from the noise."""
    of_rows, of_cols = state.rows.pattern.counts, state.cols.pattern.counts
    return float((np.count_nonzero(of_rows) * np.count_nonzero(of_cols)) ** 0.25 / np.sqrt(of_rows.sum()))


def prune(state: FitState) -> FitState:
    """Drop the components that have faded."""
    kept = np.flatnonzero(np.append(True, _lasting(state)))
    return replace(state, rows=state.rows.select(kept), cols=state.cols.select(kept))


def room_to_grow(state: FitState, max_rank: int) -> int:
    """Return how many components can be added, once those that have faded are dropped."""
    return max_rank - int(np.count_nonzero(_lasting(state)))


def _lasting(state: FitState) -> Array:
    return component_sizes(state) >= max(FADED * np.sqrt(state.noise), NEGLIGIBLE)


def initialise(state: FitState, values: Floats, directions: Floats, max_rank: int) -> FitState:
    """Add to the biases a component for every direction of the residuals, outlier or not."""
    relative = values[: min(len(values) - 1, max_rank)] / max(values[0], 1e-30)
    cells = len(state.rows.mean) * len(state.cols.mean)
    # In a tiny matrix nothing can stand out and nothing faint can last, so presume signal.
    size = float(np.clip(TINY_SIDE / np.sqrt(cells), FAINT_SIZE, 1))
    state = _add_components(state, directions, size * relative**2)
    return replace(state, noise=state.noise * FAINT_SIZE / size)


def grow(state: FitState, spectrum: Spectrum, max_rank: int) -> FitState | None:
    """Add a component for each outlier, and half as many again for what they hide. None if none are added."""
    count, state = min(spectrum.outliers * 3 // 2, room_to_grow(state, max_rank)), prune(state)
    if count <= 0:
        return None
    heights = spectrum.residual[:count] / spectrum.reference[0]
    sizes = np.minimum(
        OUTLIER_SIZE + SIZE_PER_HEIGHT * (heights - 1).clip(0), 2 * detectable_size(state) * heights
    )
    state = _add_components(state, spectrum.directions, sizes)
    return replace(state, limits=state.limits._replace(has_grown=True))


def _add_components(state: FitState, directions: Floats, sizes: Floats) -> FitState:
    real = np.flatnonzero(sizes)  # a small matrix runs out of directions
    directions, spread = directions[:, real], sizes[real] * np.sqrt(state.noise) + 1e-8
    directions = directions * np.sqrt(spread / (state.cols.averaging_weights @ directions**2))
    rows = state.rows.extend(np.zeros((len(state.rows.mean), len(real)), np.float32), 1 / spread)
    return replace(state, rows=rows, cols=state.cols.extend(directions, 1 / spread))
