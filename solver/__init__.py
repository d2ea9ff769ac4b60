"""Matrix completion by residual spectral matching, on integer indices."""

from solver.model import UNKNOWN, Model, Posterior
from solver.options import METHODS, Options
from solver.ratings import Ratings

__all__ = ["METHODS", "UNKNOWN", "Model", "Options", "Posterior", "Ratings"]
