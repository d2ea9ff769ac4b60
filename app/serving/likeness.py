"""How alike two items or two users are: the cosine of their vectors, biases aside."""

import numpy as np

from solver import Posterior
from solver.arrays import Floats, Indices


class Directions:
    """One side of a model as vectors of length at most 1, so that a dot product is a likeness.

    Each component counts by how much it moves ratings. What is not known of a vector counts towards its
    length, so an item with three ratings is not very like anything.
    """

    def __init__(self, own: Posterior, other: Posterior, counts: Floats | None = None) -> None:
        """With `counts` of ratings, popular items are not alike just for being popular."""
        shares = np.ones(len(own.mean) - 1, np.float32) if counts is None else counts
        self._centre = shares @ own.mean[:-1, 1:] / shares.sum()
        self._weights = np.sqrt(np.square(other.mean[:-1, 1:]).mean(0))
        self.table = self.of(own.mean[:-1], own.variance[:-1])

    def of(self, means: Floats, variances: Floats) -> Floats:
        vectors = (means[:, 1:] - self._centre) * self._weights
        lengths = np.sqrt(np.einsum("ra,ra->r", vectors, vectors) + variances[:, 1:] @ self._weights**2)
        return np.asarray(vectors / np.where(lengths > 0, lengths, 1)[:, None])


def highest(scores: Floats, count: int) -> Indices:
    """The places of the `count` highest finite scores, best first. Of equal ones the earlier comes first."""
    least = np.partition(scores, -count)[-count] if 0 < count < len(scores) else -np.inf
    contenders = np.flatnonzero((scores >= least) & np.isfinite(scores))
    return contenders[np.argsort(-scores[contenders], kind="stable")[:count]]
