"""All that a fit learns from baskets."""

from dataclasses import dataclass, field

import numpy as np

from solver.arrays import Indices
from solver.ranking.baskets.again import AgainRanker
from solver.ranking.baskets.cart import CartRanker
from solver.stored import Stored


@dataclass(frozen=True)
class BasketModel(Stored):
    """By default, that of a log without baskets or repeat purchases."""

    cart: CartRanker | None = None
    again: AgainRanker | None = None
    staples: Indices = field(
        default_factory=lambda: np.zeros(0, np.int64)
    )  # the items that are in most orders
