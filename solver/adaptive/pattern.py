"""Who rated what is evidence: describe each row by the columns that it rated, whatever the ratings were."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Indices
from solver.decomposition import leading_triplets
from solver.kernels.products import multiply, rescaled
from solver.model import RowPrior
from solver.ratings import Ratings

DIRECTIONS = 96
PASSES = 3
POPULARITY_POWER = -0.25  # rating what everyone rates says less
# A feature's size sets how far the regression's ridge lets it act.
PATTERN_SIZE = 32**0.5  # the length of a typical row's leading coordinates
ACTIVITY_SIZE, CONSTANT_SIZE = 2.0, 5.0
HALF_KNOWN = 20  # ratings at which a row counts half in the regression, roughly


@dataclass(frozen=True)
class Pattern:
    """Regression features for one side, and the way to compute them for a row that is new."""

    features: Floats  # (rows, features), uncorrelated under the regression's rough weights
    energy: Floats  # (features,), each one's weighted sum of squares
    mixing: Floats  # features = [coordinates, log(1 + count), 1] @ mixing
    pulls: Floats  # (columns + 1, directions): coordinates = Σ pulls of the rated columns / √count
    counts: Indices
    fewest: int

    def coordinates(self, directions: int) -> Floats:
        """Each row along the pattern's leading singular vectors, up to a common shift and scale."""
        # Up to its rotation, the mixing only centres and scales.
        unmixing = self.mixing[:directions].T
        return np.asarray(self.features @ unmixing.astype(np.float32))

    def as_prior(self, weights: Floats, precision: Floats) -> RowPrior:
        """The regression `features @ weights`, as a function of any set of rated columns."""
        plain = (self.mixing @ weights).astype(np.float32)
        return RowPrior(precision, plain[-1], plain[-2], self.pulls @ plain[:-2], self.fewest)


def describe_rows(ratings: Ratings, seed: int, informative: bool = True) -> Pattern:
    counts, popularity = ratings.row_counts, ratings.col_counts
    fewest = int(counts[counts > 0].min())
    filled = np.maximum(counts, fewest)  # see RowPrior.fewest
    col_weights = (np.maximum(popularity, 1) ** POPULARITY_POWER).astype(np.float32)
    weighted = rescaled(ratings, filled**-0.5, col_weights, power=0)
    directions = leading_triplets(weighted, min(DIRECTIONS, *ratings.shape), PASSES, seed).right
    pulls = directions * col_weights[:, None]
    average_pull = (popularity / ratings.count).astype(np.float32) @ pulls

    plain = np.ones((len(counts), directions.shape[1] + 2), np.float32)
    plain[:, :-2] = multiply(weighted.by_row, directions)
    plain[counts == 0, :-2] = fewest**0.5 * average_pull
    plain[:, -2] = np.log1p(filled)

    scaling = _centring_and_scaling(plain, informative)
    scaled = plain @ scaling.astype(np.float32)
    weights = counts / (counts + HALF_KNOWN)
    np.multiply(scaled, np.sqrt(weights / weights.mean(), dtype=np.float32)[:, None], out=plain)
    energy, axes = np.linalg.eigh((plain.T @ plain).astype(np.float64))
    features = np.matmul(scaled, axes.astype(np.float32), out=plain)
    pulls = np.vstack([pulls, average_pull])
    return Pattern(features, energy.clip(0).astype(np.float32), scaling @ axes, pulls, counts, fewest)


def _centring_and_scaling(plain: Floats, informative: bool) -> Floats:
    centre = plain.mean(0, dtype=np.float64)
    # The first direction mostly repeats the count. The floors keep rows that are all alike from
    # having their rounding errors blown up.
    length = max(np.sqrt(plain[:, 1:-2][:, :32].var(0).sum()), 0.05 * abs(centre[0]), 1e-6)
    scales = np.full(len(centre), informative * PATTERN_SIZE / length)
    scales[-2:] = informative * ACTIVITY_SIZE / max(plain[:, -2].std(), 0.5), CONSTANT_SIZE
    scaling = np.diag(scales)
    scaling[-1, :-1] = -centre[:-1] * scales[:-1]
    return scaling
