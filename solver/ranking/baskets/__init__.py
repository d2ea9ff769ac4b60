"""What a shop's orders teach: which items are bought together, and which are bought again."""

from solver.ranking.baskets.again import AgainRanker

__all__ = ["AgainRanker"]
