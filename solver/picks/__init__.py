"""The pick model: how likely a row is to rate a column at all. `solver.fit` does not use it."""

from solver.picks.fit import fit_picks
from solver.picks.model import PickModel, Scale, is_liked, strengths
from solver.picks.tuning import tune_penalty, usual_penalty

__all__ = ["PickModel", "Scale", "fit_picks", "is_liked", "strengths", "tune_penalty", "usual_penalty"]
