"""The loop of both estimators: estimate σ from the residual, then step along the pseudo-gradient."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.sparse import csr_array

from solver.paper.factors import Factors
from solver.paper.matching import Match, descent_direction
from solver.paper.problem import Problem

FEWEST_SINGULAR_VALUES = 6  # fewer cannot tell the noise level, so there is nothing to match

Step = Callable[[Factors, csr_array, float], Factors]  # from M, G and a step length, to the next M


def descend(
    problem: Problem, factors: Factors, step: Step, rounds: Iterable[int], penalty: float = 0.0
) -> Factors:
    """Lower ½ Σ (d_i − σ λ_i)² + penalty ‖M‖_*. A step that fails is taken back, and the length halved."""
    if np.count_nonzero(problem.reference) < FEWEST_SINGULAR_VALUES:
        return factors

    def cost(estimate: Factors, match: Match, sigma: float) -> float:
        return float(
            np.sum((match.residual - sigma * match.reference) ** 2) / 2 + penalty * estimate.strengths.sum()
        )

    # A residual of any size can look like noise, so the criterion alone would not keep M near the ratings.
    worst_error = problem.mean_squared_error(problem.biases)
    gradient, match = descent_direction(problem.residual(factors), problem.reference)
    length = 1.0
    for _ in rounds:
        trial = step(factors, gradient, length)
        trial_gradient, trial_match = descent_direction(problem.residual(trial), problem.reference)
        gains = cost(trial, trial_match, match.sigma) < cost(factors, match, match.sigma)
        if gains and problem.mean_squared_error(trial) <= worst_error:
            factors, gradient, match = trial, trial_gradient, trial_match
        else:
            length /= 2
    return factors
