"""Which of the items that a customer has bought will be in their next basket."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Indices
from solver.ranking.blend import STRANGER, Blend
from solver.ranking.habits import COLUMNS, Habits
from solver.ranking.history import Entries

FIXED_WEIGHTS = {"count": 0.3, "share": 1.0, "slow_share": 1.0, "due": 1.0, "rhythm": 1.0, "reordering": 0.5}


@dataclass(frozen=True)
class AgainRanker:
    habits: Habits
    blend: Blend

    @classmethod
    def untrained(cls, habits: Habits) -> "AgainRanker":
        weights = {f"habits.{name}": FIXED_WEIGHTS.get(name, 0.0) for name in COLUMNS}
        return cls(habits, Blend.untrained(weights | {STRANGER: 0.0}))

    def features(self, entries: Entries, now: int, items: Indices) -> Floats:
        return np.hstack((self.habits.of_entries(entries, now, items), np.zeros((len(items), 1), np.float32)))

    def chances(self, entries: Entries, now: int, items: Indices) -> Floats:
        """Score some of a customer's items, which are in ascending order, given their standing entries."""
        return np.asarray(np.exp(self.blend.logits(self.features(entries, now, items))))
