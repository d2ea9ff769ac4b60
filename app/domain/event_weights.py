"""The meanings of event types, in the numbers that the solver takes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.domain.event_types import BY_NAME, WEIGHTS, Meanings
from solver.arrays import Array, Floats
from solver.liking import Liking
from solver.ranking import Weighing, netting

ROLES = {
    "impression": netting.IMPRESSION,
    "view": netting.VIEW,
    "intent": netting.INTENT,
    "undo": netting.UNDO,
    "purchase": netting.PURCHASE,
    "return": netting.RETURN,
    "dislike": netting.PLAIN,
}


class EventWeights(NamedTuple):
    """The types' meanings, and the `unit` that weights are divided by so that an average choice weighs 1."""

    meanings: Meanings = BY_NAME
    unit: float = 1.0

    def scaled_to(self, counts: Mapping[str, int]) -> "EventWeights":
        """Set the unit from the number of events of each type."""
        chosen = [
            (weight, count) for name, count in counts.items() if (weight := self.meanings.weight(name)) > 0
        ]
        total = sum(weight * count for weight, count in chosen)
        return self._replace(unit=total / sum(count for _, count in chosen) if total else 1.0)

    def weights(self, names: Sequence[str]) -> Floats:
        """Return the weights of some types, which may be ones that the fit has not seen."""
        return np.array(list(map(self.meanings.weight, names)), np.float64) / self.unit

    def roles(self, names: Sequence[str]) -> Array:
        """Return the types' roles in netting."""
        is_unexplained, meaning_of = self.meanings.is_unexplained, self.meanings.of
        found = (netting.POSSIBLE_SALE if is_unexplained(name) else ROLES[meaning_of(name)] for name in names)
        return np.fromiter(found, np.int8)

    def weighing(self, names: Sequence[str], liking: Liking, scale: tuple[float, float]) -> Weighing:
        """Return the weighing of a log that has these types."""
        return Weighing(liking, scale, self.weights(names), self.roles(names), self.return_weight)

    @property
    def return_weight(self) -> float:
        """The weight of a return that is sent as a negative value."""
        return min(self.meanings.weights.get("return", WEIGHTS["return"]), 0) / self.unit
