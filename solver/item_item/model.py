"""The fitted weights between columns, and each column's popularity."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.arrays import Floats, Indices
from solver.stored import Stored

POPULARITY_WEIGHT = 0.01


@dataclass(frozen=True)
class ItemItemModel(Stored):
    """Sparse weights from each chosen column to the columns that it makes more or less likely.

    Attributes:
        indptr: int64, (columns + 1,). A column's weights are the entries from its value to the next.
        targets: int32, the column that each weight applies to.
        weights: float32.
        counts: float32, how many rows chose each column.
        floors: float32 and above zero, in step with each column's popularity.
    """

    indptr: Indices
    targets: Indices
    weights: Floats
    counts: Floats
    floors: Floats

    def neighbours(self, col: int) -> tuple[Indices, Floats]:
        """Return the columns that `col` has weights to, and those weights."""
        entries = slice(self.indptr[col], self.indptr[col + 1])
        return self.targets[entries], self.weights[entries]

    @classmethod
    def of(cls, indptr: Indices, targets: Indices, weights: Floats, counts: Indices | Floats) -> Self:
        """Add floors that are just enough to order the columns that nothing else speaks for."""
        floors = POPULARITY_WEIGHT * (counts + 0.1) / (counts.max(initial=0) + 1)
        return cls(indptr, targets, weights, counts.astype(np.float32), floors.astype(np.float32))

    def without_weights(self) -> Self:
        """Return the model that ranks by popularity alone."""
        indptr = np.zeros_like(self.indptr)
        return type(self)(indptr, self.targets[:0], self.weights[:0], self.counts, self.floors)
