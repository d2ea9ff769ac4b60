"""Features that describe each row by which columns it rated, whatever the ratings were.

A ridge regression on them gives each row's prior mean.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from solver.arrays import Floats, Indices
from solver.biases import SideBiases
from solver.decomposition import leading_triplets
from solver.kernels.products import multiply
from solver.model import RowPrior
from solver.ratings import Ratings, rescaled

MAX_DIRECTIONS = 96
ROWS_PER_DIRECTION = 6  # on the shorter side; with fewer, the regression would fit every row exactly
PASSES = 3
POPULARITY_POWER = -0.25  # rating what everyone rates says less
MIN_COUNT_QUANTILE = 0.1  # see `RowPrior.fewest`
HALF_WEIGHT_COUNT = 20  # ratings at which a row counts half in the regression, roughly

RIDGE = 100.0
# The features' sizes, which under that ridge set the most that they can act.
DIRECTIONS_SIZE = 32**0.5  # the length of a typical row's leading coordinates
ACTIVITY_SIZE, CONSTANT_SIZE = 2.0, 5.0
# The shares of those sizes that are tried on the biases. Components get a multiple of what is found
# there, since what a row rates says more about its taste than about its bias.
STRENGTHS = np.array([1 / 32, 1 / 16, 1 / 8, 0.25, 0.35, 0.5, 0.7, 1])
DIRECTIONS_BOOST, ACTIVITY_BOOST = 5.0, 2.0


@dataclass(frozen=True)
class PatternFeatures:
    """The regression's features for one side, and the way to compute them for a new row."""

    features: Floats  # (rows, features), uncorrelated under the regression's rough weights
    energy: Floats  # (features,), each one's weighted sum of squares
    bias_ridge: Floats  # (features, features), the penalty on the bias's weights; components have `RIDGE`
    transform: Floats  # features = [coordinates, log(1 + count), 1] @ transform
    col_vectors: Floats  # (columns + 1, directions): coordinates = Σ over the rated columns / √count
    counts: Indices
    min_count: int

    def coordinates(self, directions: int) -> Floats:
        """Return each row along the pattern's leading singular vectors, up to a common shift and scale."""
        # Up to its rotation, the transform only centres and scales.
        return np.asarray(self.features @ self.transform[:directions].T.astype(np.float32))

    def penalty_gradient(self, weights: Floats) -> Floats:
        gradient = RIDGE * weights
        gradient[:, 0] = self.bias_ridge @ weights[:, 0]
        return gradient

    def regress(self, targets: Floats) -> Floats:
        """Return the weights of the ridge regression of `targets`, whose first column holds the biases."""
        gram, moments = self.features.T @ self.features, self.features.T @ targets
        weights = np.linalg.solve(gram + RIDGE * np.eye(len(gram)), moments).astype(np.float32)
        weights[:, 0] = np.linalg.solve(gram + self.bias_ridge, moments[:, 0])
        return weights

    def as_prior(self, weights: Floats, precision: Floats) -> RowPrior:
        """Express the regression `features @ weights` as a function of any set of rated columns."""
        raw = (self.transform @ weights).astype(np.float32)
        return RowPrior(precision, raw[-1], raw[-2], self.col_vectors @ raw[:-2], self.min_count)


def pattern_features(ratings: Ratings, biases: SideBiases, seed: int, informative: bool) -> PatternFeatures:
    """Describe the rows. Unless `informative`, only the constant feature is left."""
    counts = ratings.row_counts
    min_count = int(np.quantile(counts[counts > 0], MIN_COUNT_QUANTILE))
    raw, col_vectors = _raw_features(ratings, min_count, seed)
    scaling = _centring_and_scaling(raw, informative)
    scaled = raw @ scaling.astype(np.float32)

    for_bias = _learn_strengths(scaled, biases)
    for_components = np.minimum(for_bias * _per_feature(DIRECTIONS_BOOST, ACTIVITY_BOOST, len(scaling)), 1)
    scaled *= for_components.astype(np.float32)

    weights = counts / (counts + HALF_WEIGHT_COUNT)
    np.multiply(scaled, np.sqrt(weights / weights.mean(), dtype=np.float32)[:, None], out=raw)
    energy, axes = np.linalg.eigh((raw.T @ raw).astype(np.float64))
    return PatternFeatures(
        features=np.matmul(scaled, axes.astype(np.float32), out=raw),
        energy=energy.clip(0).astype(np.float32),
        bias_ridge=(axes.T * (RIDGE * (for_components / for_bias) ** 2) @ axes).astype(np.float32),
        transform=scaling * for_components @ axes,
        col_vectors=col_vectors,
        counts=counts,
        min_count=min_count,
    )


def _raw_features(ratings: Ratings, min_count: int, seed: int) -> tuple[Floats, Floats]:
    """Return `[coordinates, log(1 + count), 1]` for each row, and `col_vectors`."""
    counts, popularity = ratings.row_counts, ratings.col_counts
    padded_counts = np.maximum(counts, min_count)
    col_weights = (np.maximum(popularity, 1) ** POPULARITY_POWER).astype(np.float32)
    pattern = rescaled(ratings, padded_counts**-0.5, col_weights, power=0)
    wanted = min(MAX_DIRECTIONS, -(-min(ratings.shape) // ROWS_PER_DIRECTION))
    directions = leading_triplets(pattern, wanted, PASSES, seed).right
    col_vectors = directions * col_weights[:, None]
    average_col = (popularity / ratings.count).astype(np.float32) @ col_vectors

    raw = np.ones((len(counts), wanted + 2), np.float32)
    raw[:, :-2] = multiply(pattern.by_row, directions)
    short = counts < min_count
    raw[short, :-2] += np.outer((min_count - counts[short]) / min_count**0.5, average_col)
    raw[:, -2] = np.log1p(padded_counts)
    return raw, np.vstack([col_vectors, average_col])


def _centring_and_scaling(raw: Floats, informative: bool) -> Floats:
    centre = raw.mean(0, dtype=np.float64)
    # The first direction mostly repeats the count. The floors keep rows that are all alike from
    # having their rounding errors blown up.
    length = max(np.sqrt(raw[:, 1:-2][:, :32].var(0).sum()), 0.05 * abs(centre[0]), 1e-6)
    scales = np.full(len(centre), informative * DIRECTIONS_SIZE / length)
    scales[-2:] = informative * ACTIVITY_SIZE / max(raw[:, -2].std(), 0.5), CONSTANT_SIZE
    scaling = np.diag(scales)
    scaling[-1, :-1] = -centre[:-1] * scales[:-1]
    return scaling


def _learn_strengths(features: Floats, biases: SideBiases) -> Floats:
    """Choose a factor for each feature, by the marginal likelihood of the biases' regression.

    On sparse ratings the directions are mostly noise, and get a factor near zero.
    """
    weights = (1 - biases.variance / biases.prior_variance).clip(0).astype(np.float32)
    gram = ((features.T * weights) @ features).astype(np.float64) / RIDGE
    moments = features.T @ biases.mean.astype(np.float32) / np.sqrt(biases.prior_variance * RIDGE)

    # On their own axes the directions are independent, which leaves each trial a system of two equations.
    energies, axes = np.linalg.eigh(gram[:-2, :-2])
    coupling, direction_moments = gram[-2:, :-2] @ axes, moments[:-2] @ axes

    trials = np.array(list(product(STRENGTHS, repeat=2)))  # a factor for the directions, and for the activity
    of_directions, factors = trials[:, :1], np.column_stack([trials[:, 1], np.ones(len(trials))])
    variances = 1 / (energies.clip(0) + of_directions**-2)
    reduced = gram[-2:, -2:] - (coupling * variances[:, None]) @ coupling.T
    precisions = reduced * factors[:, :, None] * factors[:, None] + np.eye(2)
    rest = (moments[-2:] - (variances * direction_moments) @ coupling.T) * factors
    solved = np.linalg.solve(precisions, rest[:, :, None])[:, :, 0]
    explained = variances @ direction_moments**2 + (rest * solved).sum(1)
    scores = (explained - np.log(of_directions**2 / variances).sum(1) - np.linalg.slogdet(precisions)[1]) / 2
    # An average is steadier than the best trial when the ratings say little.
    for_directions, for_activity = np.exp(np.average(np.log(trials), 0, np.exp(scores - scores.max())))
    return _per_feature(for_directions, for_activity, len(gram))


def _per_feature(for_directions: float, for_activity: float, features: int) -> Floats:
    return np.array([*[for_directions] * (features - 2), for_activity, 1.0])
