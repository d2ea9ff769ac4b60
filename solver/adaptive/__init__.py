"""The default estimator: spectral matching for real ratings, at a cost linear in their number."""

from solver.adaptive.fit import Recipe, fit_adaptive

__all__ = ["Recipe", "fit_adaptive"]
