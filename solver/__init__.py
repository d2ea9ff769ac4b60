"""Matrix completion by residual spectral matching, on integer indices.

`solver.ranking` makes lists from ratings and events, and `solver.text` compares the items' text.
"""

from solver.biases import fit_biases
from solver.course import Course, follow
from solver.fitting import fit, fit_ratings, warm_up
from solver.model import UNKNOWN, Model, Posterior
from solver.options import METHODS, Options
from solver.paper.denoising import denoise
from solver.paper.matching import criterion, noise_level, pseudo_gradient
from solver.paper.simulation import frobenius_error, maximum_error, noise_ratio, simulate, spectral_error
from solver.paper.spectrum import reference_spectrum, singular_values
from solver.ratings import Ratings

__all__ = [
    "METHODS",
    "UNKNOWN",
    "Course",
    "Model",
    "Options",
    "Posterior",
    "Ratings",
    "criterion",
    "denoise",
    "fit",
    "fit_biases",
    "fit_ratings",
    "follow",
    "frobenius_error",
    "maximum_error",
    "noise_level",
    "noise_ratio",
    "pseudo_gradient",
    "reference_spectrum",
    "simulate",
    "singular_values",
    "spectral_error",
    "warm_up",
]
