"""The default estimator: spectral matching for real ratings, at a cost linear in their number."""

from solver.adaptive.fit import Recipe, fit_adaptive
from solver.adaptive.variogram import DATED, with_drift

__all__ = ["DATED", "Recipe", "fit_adaptive", "with_drift"]
