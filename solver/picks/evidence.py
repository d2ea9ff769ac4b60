"""The ratings as evidence of what gets picked together."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Indices
from solver.blocks import Block
from solver.kernels.products import row_sums
from solver.picks.model import Scale, evidence_of
from solver.ratings import Ratings


@dataclass(frozen=True)
class Evidence:
    """X, the matrix of how much each rating counts as a pick, with the rows of heavy raters scaled down."""

    picks: Ratings
    mass: Floats  # the diagonal of XᵀX
    relative_mass: Floats  # the same, as a multiple of that of the column of a typical rating

    @classmethod
    def of(cls, ratings: Ratings, scale: Scale) -> "Evidence":
        # Two picks say less about each other when the same row made a thousand more.
        counts = ratings.row_counts
        squares = 1 / np.sqrt(counts + 1.0)
        row_scales = np.sqrt(squares * counts.sum() / (squares @ counts)).astype(np.float32)
        picks = ratings.derive_with(_weighted, row_scales, np.ones(ratings.shape[1], np.float32), scale)
        mass = picks.by_col.stack(row_sums, np.ones(ratings.shape[0]), 2)
        return cls(picks, mass, (mass + 1) * mass.sum() / (mass @ (mass + 1)))

    def ridges(self, penalty: float) -> Floats:
        """Each column's penalty. It grows slowly with popularity, as it would under dropout."""
        return penalty * self.relative_mass**0.25

    @property
    def discounts(self) -> Floats:
        """A factor for all weights from and to each column, against least squares' lean to the popular."""
        return (self.relative_mass**-0.1).astype(np.float32)

    def most_picked(self, count: int) -> Indices:
        """That many columns, in ascending order."""
        return np.sort(np.argsort(-self.mass, kind="stable")[:count])


def sharpened(weights: Floats, largest: Floats) -> Floats:
    """Shrink each weight by how small it is beside the `largest` from its column: small ones are noise."""
    return np.asarray(weights * np.sqrt(np.sqrt(np.abs(weights) / largest.clip(1e-30))))


def _weighted(block: Block, own: Floats, other: Floats, scale: Scale) -> Block:
    return block.with_values(
        evidence_of(block.values, scale) * (np.repeat(own, block.counts) * other[block.indices])
    )
