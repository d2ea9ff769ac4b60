"""The methods and measures of Chen and Yao, "Matrix completion via residual spectral matching".

The notation is that of docs/method.md: Y is observed in the cells Ω, M estimates it, and E = P_Ω(Y − M).
"""

from collections.abc import Callable

from solver.model import Model
from solver.options import Options
from solver.paper.baselines import fit_least_squares, fit_soft_impute
from solver.paper.denoising import denoise
from solver.paper.estimators import fit_factor, fit_nuclear
from solver.paper.matching import criterion, noise_level, pseudo_gradient
from solver.paper.simulation import frobenius_error, maximum_error, noise_ratio, simulate, spectral_error
from solver.paper.spectrum import reference_spectrum, singular_values
from solver.ratings import Ratings

METHODS: dict[str, Callable[[Ratings, Options], Model]] = {
    "factor": fit_factor,
    "nuclear": fit_nuclear,
    "least-squares": fit_least_squares,
    "soft-impute": fit_soft_impute,
}

__all__ = [
    "METHODS",
    "criterion",
    "denoise",
    "frobenius_error",
    "maximum_error",
    "noise_level",
    "noise_ratio",
    "pseudo_gradient",
    "reference_spectrum",
    "simulate",
    "singular_values",
    "spectral_error",
]
