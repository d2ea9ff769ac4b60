"""The edge start, from which both of the paper's estimators descend.

From the paper's own start the descent stalls in a flat valley of the criterion. But at a ridge optimum,
the residual's singular values along the model's directions equal the ridge. Least squares leaves them at
zero, where noise has none; a ridge of σ λ_n puts them on the lower edge of the noise spectrum.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.options import Options
from solver.paper.factors import Factors
from solver.paper.problem import Problem
from solver.paper.progress import Progress
from solver.paper.sweeps import ridge_sweep
from solver.paper.validation import choose_rank

SWEEPS = 30


class EdgeStart(NamedTuple):
    factors: Factors
    ridge: float
    sigma: float


def edge_start(problem: Problem, rank: int, reference: Floats) -> EdgeStart:
    factors = problem.spectral_start(rank)
    noise = min(problem.mean_squared_error(each) for each in (factors, problem.biases))
    for _ in range(SWEEPS):
        ridge = edge_ridge(factors, noise, reference)
        factors, noise = ridge_sweep(problem, factors, ridge)
    return EdgeStart(factors, ridge, float(np.sqrt(noise)))


def choose_start_rank(problem: Problem, options: Options, progress: Progress) -> int:
    # The descent hardly changes the error, so ranks are compared without it, and need no spectrum each.
    return choose_rank(
        problem, options, lambda part, rank: edge_start(part, rank, problem.reference).factors, progress
    )


def edge_ridge(factors: Factors, noise: float, reference: Floats) -> float:
    """σ λ_n, with a floor for square and very sparse matrices, whose lower edge is near zero.

    The floor is the ridge of a Gaussian prior as wide as the factors are. Half the upper edge is the
    ceiling, which stops weak factors and a growing ridge from feeding each other.
    """
    lower, upper = np.sqrt(noise) * reference[[-1, 0]]
    spread = np.sqrt(np.mean(factors.left**2) * np.mean(factors.right**2))
    floor = noise / spread if spread else upper
    return float(min(max(lower, floor), upper / 2))
