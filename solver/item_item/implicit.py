"""The weights of choices as implicit feedback: which columns each row chose."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Indices
from solver.decomposition import leading_triplets
from solver.kernels.products import multiply, row_sums
from solver.ratings import Ratings, rescaled
from solver.rounding import FINE, rounded

EMBEDDING_WIDTH, EMBEDDING_PASSES = 32, 2


@dataclass(frozen=True)
class Interactions:
    """X, the matrix of each choice's confidence, with the rows that have many choices scaled down."""

    matrix: Ratings
    popularity: Floats  # the diagonal of XᵀX
    relative_popularity: Floats  # the same, divided by its mean over all choices

    @classmethod
    def of(cls, ratings: Ratings) -> "Interactions":
        # Two choices say less about each other when the same row made a thousand more.
        counts = ratings.row_counts
        squares = 1 / np.sqrt(counts + 1.0)
        row_scales = np.sqrt(squares * counts.sum() / (squares @ counts)).astype(np.float32)
        matrix = rescaled(ratings, row_scales, np.ones(ratings.shape[1], np.float32))
        popularity = matrix.by_col.stack(row_sums, np.ones(ratings.shape[0]), 2)
        return cls(matrix, popularity, (popularity + 1) * popularity.sum() / (popularity @ (popularity + 1)))

    def ridges(self, penalty: float) -> Floats:
        """Return each column's penalty. It grows slowly with popularity, as it would under dropout."""
        return penalty * self.relative_popularity**0.25

    @property
    def discounts(self) -> Floats:
        """A factor for all weights from and to each column, since least squares favours popular ones."""
        return (self.relative_popularity**-0.1).astype(np.float32)

    def most_popular(self, count: int) -> Indices:
        """Return that many columns, in ascending order."""
        return np.sort(np.argsort(-self.popularity, kind="stable")[:count])


class Embedding(NamedTuple):
    """Vectors whose dot product is about the cosine between two rows' choices, dislikes left out."""

    rows: Floats  # of length 1, or 0 for a row that has only dislikes
    cols: Floats

    def embed(self, cols: Indices, strengths: Floats) -> Floats:
        """Return the vector of a row that chose these columns with these strengths."""
        return _normalised(strengths.clip(0) @ self.cols[cols])


def fit_embedding(ratings: Ratings) -> Embedding:
    """Embed the rows by the leading singular vectors of who chose what, given how much each choice counts."""
    col_weights = (np.maximum(ratings.col_counts, 1) ** -0.25).astype(np.float32)  # rare choices say more
    weighted = rescaled(ratings, np.maximum(ratings.row_counts, 1) ** -0.5, col_weights)
    right = leading_triplets(weighted, EMBEDDING_WIDTH, EMBEDDING_PASSES).right
    cols = rounded(right * col_weights[:, None], FINE)
    return Embedding(rounded(_normalised(multiply(ratings.by_row, cols)), FINE), cols)


def shrink_small_weights(weights: Floats, largest: Floats) -> Floats:
    """Shrink each weight by how small it is beside the `largest` from its column: small ones are noise."""
    return np.asarray(weights * np.sqrt(np.sqrt(np.abs(weights) / largest.clip(1e-30))))


def _normalised(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-12))
