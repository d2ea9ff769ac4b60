"""Which columns a row is likely to choose next, from those it has rated."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from solver.arrays import Array, Floats, Indices


@dataclass(frozen=True)
class PickModel:
    """Sparse weights from each rated column to the columns that it makes more or less likely."""

    indptr: Indices  # int64, (columns + 1,)
    targets: Indices  # int32
    weights: Floats  # float32
    popularity: Floats  # float32, (columns,): the score of a row that has rated nothing

    def to_arrays(self) -> dict[str, Array]:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "PickModel":
        return cls(*(arrays[each.name] for each in fields(cls)))
