"""Which ratings count as liked and which as disliked, and how much each weighs in a list."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Array, Floats
from solver.kernels.compiling import kernel

# Positions between `Liking.low` and `Liking.high`. On five stars, 1 and 2 are disliked, and 4 and 5 liked.
DISLIKED_BELOW, LIKED_FROM = 0.5, 0.75
HALF_STEP = 0.1  # about half the distance between two ratings
ROUNDING = 1e-6

# A rating's strength, by its position. It jumps where dislikes end and where likes begin.
POSITIONS = np.array([0, DISLIKED_BELOW, DISLIKED_BELOW, LIKED_FROM, LIKED_FROM, 1])
POSITIONS -= ROUNDING * np.array([0, 2, 1, 2, 1, 0])
STRENGTHS = np.array([-0.07, -0.02, 0.55, 0.625, 0.925, 1])
WIDTHS = np.diff(POSITIONS)
SLOPES = np.diff(STRENGTHS) / WIDTHS


@dataclass(frozen=True)
class Liking:
    """The meaning of rating values.

    Attributes:
        low: a rating this low, or lower, is the strongest dislike.
        high: a rating this high, or higher, is the strongest like. If it equals `low`, every rating is.
    """

    low: float
    high: float

    @property
    def threshold(self) -> float:
        """The value from which a continuous prediction rounds to a liked rating: 3.6 on five stars."""
        return self.low + (LIKED_FROM - HALF_STEP) * (self.high - self.low)

    def position(self, values: Floats) -> Floats:
        """Place each rating on a line that has 0 at `low` and 1 at `high`."""
        return (values - self.low) / (self.high - self.low) if self.high > self.low else np.ones_like(values)

    def is_liked(self, values: Floats) -> Array:
        return self.position(values) >= LIKED_FROM - ROUNDING

    def is_disliked(self, values: Floats) -> Array:
        return self.position(values) < DISLIKED_BELOW - ROUNDING

    def strengths(self, values: Floats) -> Floats:
        """Return how much each of a user's ratings raises the item's neighbours. A dislike lowers them."""
        return _interpolated(np.ascontiguousarray(self.position(values), np.float64))


@kernel
def _interpolated(positions: Floats) -> Floats:
    """As `np.interp` over the `STRENGTHS`, without the branches that make it slow."""
    strengths = np.empty(len(positions), np.float32)
    for place in range(len(positions)):
        strength = STRENGTHS[0]
        for part in range(len(SLOPES)):
            strength += SLOPES[part] * min(max(positions[place] - POSITIONS[part], 0.0), WIDTHS[part])
        strengths[place] = strength
    return strengths
