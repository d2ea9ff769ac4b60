"""The methods and measures of Chen and Yao, "Matrix completion via residual spectral matching"."""

from collections.abc import Callable

from solver.model import Model
from solver.options import Options
from solver.paper.denoising import denoise
from solver.paper.factor import fit_factor
from solver.paper.least_squares import fit_least_squares
from solver.paper.matching import criterion, noise_level, pseudo_gradient
from solver.paper.measures import frobenius_error, maximum_error, noise_ratio, spectral_error
from solver.paper.nuclear import fit_nuclear
from solver.paper.simulation import simulate
from solver.paper.soft_impute import fit_soft_impute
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
