"""What a shop's orders teach: which items are bought together, and which are bought again."""

from solver.ranking.baskets.again import FIXED_AGAIN, AgainRanker
from solver.ranking.baskets.cart import Cart, CartEvidence, CartRanker
from solver.ranking.baskets.fit import BasketFit, RowQuality, fit_baskets
from solver.ranking.baskets.model import BasketModel

__all__ = [
    "FIXED_AGAIN",
    "AgainRanker",
    "BasketFit",
    "BasketModel",
    "Cart",
    "CartEvidence",
    "CartRanker",
    "RowQuality",
    "fit_baskets",
]
