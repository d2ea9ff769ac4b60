"""The methods and measures of Chen and Yao, "Matrix completion via residual spectral matching".

The notation is that of docs/method.md: Y is observed in the cells Ω, M estimates it, and E = P_Ω(Y − M).
"""

from collections.abc import Callable

from solver.model import Model
from solver.options import Options
from solver.paper.baselines import fit_least_squares, fit_soft_impute
from solver.paper.estimators import fit_factor, fit_nuclear
from solver.ratings import Ratings

METHODS: dict[str, Callable[[Ratings, Options], Model]] = {
    "factor": fit_factor,
    "nuclear": fit_nuclear,
    "least-squares": fit_least_squares,
    "soft-impute": fit_soft_impute,
}
