"""The pick model: how likely a row is to rate a column at all. `solver.fit` does not use it."""

from solver.picks.model import PickModel

__all__ = ["PickModel"]
