"""Scoring the columns that a row is likely to choose next, from those that it has chosen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel


@dataclass(frozen=True)
class ItemItemModel:
    """Sparse weights from each chosen column to the columns that it makes more or less likely.

    Attributes:
        indptr: int64, (columns + 1,). A column's weights are the entries from its value to the next.
        targets: int32, the column that each weight applies to.
        weights: float32.
        counts: float32, how many rows chose each column.
        floors: float32 and above zero, each column's score for a row that has chosen nothing.
    """

    indptr: Indices
    targets: Indices
    weights: Floats
    counts: Floats
    floors: Floats

    def scores(self, cols: Indices, strengths: Floats, dislikes_raise: bool = False) -> Floats:
        """Return a positive score for every column.

        Args:
            cols: the columns that a row has chosen.
            strengths: float32, how much each of them counts; see `Liking.strengths`.
            dislikes_raise: let a negative strength times a negative weight raise a score.
        """
        return _scores(self.indptr, self.targets, self.weights, self.floors, cols, strengths, dislikes_raise)

    def neighbours(self, col: int) -> tuple[Indices, Floats]:
        """Return the columns that `col` has weights to, and those weights."""
        entries = slice(self.indptr[col], self.indptr[col + 1])
        return self.targets[entries], self.weights[entries]

    def weights_between(self, sources: Indices, targets: Indices) -> Floats:
        """Return the weights between these columns, shape (sources, targets). Targets must be distinct."""
        positions = np.full(len(self.counts), -1)
        positions[targets] = np.arange(len(targets))
        return _weights_between(self.indptr, self.targets, self.weights, sources, positions, len(targets))

    @classmethod
    def without_choices(cls, columns: int) -> Self:
        """Return the model of columns that nobody has chosen."""
        none, ones = np.zeros(0, np.float32), np.ones(columns, np.float32)
        return cls(np.zeros(columns + 1, np.int64), np.zeros(0, np.int32), none, 0 * ones, ones)

    def without_weights(self) -> Self:
        """Return the model that ranks by popularity alone."""
        indptr = np.zeros_like(self.indptr)
        return type(self)(indptr, self.targets[:0], self.weights[:0], self.counts, self.floors)

    def is_finite(self) -> bool:
        """Tell whether it holds no NaN and no infinity."""
        return bool(np.isfinite(self.weights).all() and np.isfinite(self.floors).all())

    def to_arrays(self) -> dict[str, Array]:
        """Return the model as named arrays. The names are part of the stored format."""
        return {
            "indptr": self.indptr,
            "targets": self.targets,
            "weights": self.weights,
            "counts": self.counts,
            "floors": self.floors,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        """Rebuild the model from what `to_arrays` returned."""
        return cls(arrays["indptr"], arrays["targets"], arrays["weights"], arrays["counts"], arrays["floors"])


@kernel
def _scores(
    indptr: Indices,
    targets: Indices,
    weights: Floats,
    floors: Floats,
    cols: Indices,
    strengths: Floats,
    dislikes_raise: bool,
) -> Floats:
    scores = np.zeros(len(floors), np.float32)
    for rated in range(len(cols)):
        col, strength = cols[rated], strengths[rated]
        ceiling = np.float32(np.inf if strength > 0 or dislikes_raise else 0)
        for entry in range(np.uint64(indptr[col]), np.uint64(indptr[col + 1])):
            term = strength * weights[entry]
            scores[np.uint32(targets[entry])] += ceiling if term > ceiling else term
    for col in range(len(scores)):
        # A negative sum divides the floor, so that scores stay positive and keep their order.
        total, floor = scores[col], floors[col]
        scores[col] = floor + total if total >= 0 else floor * floor / (floor - total)
    return scores


@kernel
def _weights_between(
    indptr: Indices, targets: Indices, weights: Floats, sources: Indices, positions: Indices, count: int
) -> Floats:
    found = np.zeros((len(sources), count), np.float32)
    for row, col in enumerate(sources):
        for entry in range(indptr[col], indptr[col + 1]):
            if positions[targets[entry]] >= 0:
                found[row, positions[targets[entry]]] = weights[entry]
    return found
