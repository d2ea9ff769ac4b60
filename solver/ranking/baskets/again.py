"""Which of the items that a customer has bought will be in their next basket."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.ranking.baskets.sales import COLUMNS as ITEM_COLUMNS
from solver.ranking.baskets.sales import item_columns
from solver.ranking.blend import STRANGER, Blend
from solver.ranking.habits import COLUMNS as HABIT_COLUMNS
from solver.ranking.habits import Habits
from solver.ranking.history import Entries
from solver.stored import Stored, named_under, prefixed

# With few repeat purchases these decide alone: what is bought most, unless it was just bought or given up.
FIXED_WEIGHTS = {"count": 0.3, "share": 1.0, "slow_share": 1.0, "due": 1.0, "rhythm": 1.0, "reordering": 0.5}


def _columns(of_items: Sequence[str]) -> dict[str, float]:
    """Return the blend's columns with their fixed weights."""
    return {
        **{f"habits.{name}": FIXED_WEIGHTS.get(name, 0.0) for name in HABIT_COLUMNS},
        **{f"item.{name}": 0.0 for name in of_items},
        STRANGER: 0.0,
    }


@dataclass(frozen=True)
class AgainRanker(Stored):
    item_features: Floats  # (items, the blend's `item_columns`); the last row stands for any item past it
    blend: Blend

    @classmethod
    def untrained(cls, item_features: Floats) -> "AgainRanker":
        return cls(np.pad(item_features, ((0, 1), (0, 0))), Blend.untrained(_columns(ITEM_COLUMNS)))

    def features(self, habits: Habits, entries: Entries, now: int, items: Indices) -> Floats:
        """Describe some of a customer's items, which are in ascending order, given their standing entries."""
        own, alone = habits.of_entries(entries, now, items), self.item_features.take(items, 0, mode="clip")
        return np.hstack((own, alone, np.zeros((len(items), 1), np.float32)))

    def chances(self, habits: Habits, entries: Entries, now: int, items: Indices) -> Floats:
        return np.asarray(np.exp(self.blend.logits(self.features(habits, entries, now, items))))

    def to_arrays(self) -> dict[str, Array]:
        return {"item_features": self.item_features, **prefixed("blend.", self.blend._asdict())}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "AgainRanker":
        columns = list(_columns(item_columns(arrays["blend.columns"].tolist())))
        return cls(arrays["item_features"], Blend.from_arrays(named_under("blend.", arrays), columns))


FIXED_AGAIN = AgainRanker.untrained(np.zeros((0, len(ITEM_COLUMNS)), np.float32))
