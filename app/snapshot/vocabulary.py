"""The mapping between ids and a model's indices."""

from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np

from solver import UNKNOWN
from solver.arrays import Indices


class Vocabulary:
    """Ids in the order of the model's rows. An id that is not among them has the index `UNKNOWN`."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids = ids

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.ids)}

    def index(self, name: str) -> int:
        return self.positions.get(name, UNKNOWN)

    def indices(self, names: Collection[str]) -> Indices:
        return np.fromiter(map(self.positions.get, names, repeat(UNKNOWN)), np.int64, len(names))

    def known(self, names: Collection[str]) -> Indices:
        """The indices of those names that have one."""
        indices = self.indices(names)
        return indices.compress(indices != UNKNOWN)
