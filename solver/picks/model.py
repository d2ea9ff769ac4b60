"""Which columns a row is likely to choose next, from those it has rated."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel

Scale = tuple[float, float]  # the lowest and the highest rating


@dataclass(frozen=True)
class PickModel:
    """Sparse weights from each rated column to the columns that it makes more or less likely."""

    indptr: Indices  # int64, (columns + 1,)
    targets: Indices  # int32
    weights: Floats  # float32
    counts: Floats  # float32, each column's number of ratings
    floors: Floats  # float32, each column's score for a row that has rated nothing; above zero

    def scores(self, cols: Indices, strengths: Floats) -> Floats:
        """A positive score for every column, given a row's rated columns and their `strengths`."""
        return pick_scores(self.indptr, self.targets, self.weights, self.floors, cols, strengths)

    def pulls_from(self, col: int) -> tuple[Indices, Floats]:
        """The columns that rating this one has a bearing on, and by how much."""
        entries = slice(self.indptr[col], self.indptr[col + 1])
        return self.targets[entries], self.weights[entries]

    def pulls(self, sources: Indices, targets: Indices) -> Floats:
        """The weights between these columns, shape (sources, targets). Targets must be distinct."""
        place = np.full(len(self.counts), -1)
        place[targets] = np.arange(len(targets))
        return _pulls(self.indptr, self.targets, self.weights, sources, place, len(targets))

    def to_arrays(self) -> dict[str, Array]:
        return dict(vars(self))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "PickModel":
        return cls(*(arrays[each.name] for each in fields(cls)))


def is_liked(values: Floats, scale: Scale) -> Array:
    """Whether each rating is in the top quarter of the scale."""
    return values >= scale[0] + 0.75 * (scale[1] - scale[0])


def evidence_of(values: Floats, scale: Scale) -> Floats:
    """How much each rating counts as a pick in the fit: 0.4 at the bottom of the scale, and 1 at the top."""
    return np.asarray(0.4 + 0.3 * _height(values, scale) + 0.3 * is_liked(values, scale), np.float32)


def strengths(values: Floats, scale: Scale) -> Floats:
    """How hard each of a row's ratings pulls. Near the bottom of the scale, it pushes away instead."""
    dislike = (1 - 2 * _height(values, scale)).clip(0)
    return np.asarray(evidence_of(values, scale) - 0.55 * dislike, np.float32)


def _height(values: Floats, scale: Scale) -> Floats:
    low, high = scale
    return np.clip((values - low) / (high - low), 0, 1) if high > low else np.ones_like(values)


@kernel
def pick_scores(
    indptr: Indices, targets: Indices, weights: Floats, floors: Floats, cols: Indices, strengths: Floats
) -> Floats:
    scores = np.zeros(len(floors), np.float32)
    for rated in range(len(cols)):
        col, strength = cols[rated], strengths[rated]
        for entry in range(np.uint64(indptr[col]), np.uint64(indptr[col + 1])):
            scores[np.uint32(targets[entry])] += strength * weights[entry]
    for col in range(len(scores)):
        # A pull adds to the floor. A push divides it, so that scores stay positive and keep their order.
        pull, floor = scores[col], floors[col]
        scores[col] = floor + pull if pull >= 0 else floor * floor / (floor - pull)
    return scores


@kernel
def _pulls(
    indptr: Indices, targets: Indices, weights: Floats, sources: Indices, place: Indices, count: int
) -> Floats:
    pulls = np.zeros((len(sources), count), np.float32)
    for row, col in enumerate(sources):
        for entry in range(indptr[col], indptr[col + 1]):
            if place[targets[entry]] >= 0:
                pulls[row, place[targets[entry]]] = weights[entry]
    return pulls
