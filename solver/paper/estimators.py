"""The paper's two estimators, `factor` and `nuclear`, which lower the criterion from the edge start.

From the paper's own start the descent stalls in a flat valley of the criterion. But at a ridge optimum,
the residual's singular values along the model's directions equal the ridge. Least squares leaves them at
zero, where noise has none; a ridge of σ λ_n puts them on the lower edge of the noise spectrum.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from solver.arrays import Floats
from solver.model import Model
from solver.options import Options
from solver.paper.matching import Spectra, descent_direction
from solver.paper.model import as_model
from solver.paper.problem import Factors, Problem
from solver.paper.updates import Thresholder, damped_sweep, ridge_sweep
from solver.paper.validation import best_penalty, can_validate, choose_rank, split, with_progress
from solver.ratings import Ratings

START_SWEEPS = 30
FACTOR_SWEEPS = 10
GRADIENT_STEPS = 60
NUCLEAR_STEPS = 6
PENALTIES = (0.1, 0.03, 0.01)  # as shares of σ λ_1, the upper edge of the noise spectrum
MIN_SINGULAR_VALUES = 6  # fewer cannot tell the noise level, so there is nothing to match

Step = Callable[[Factors, csr_array, float], Factors]  # takes M, G and a step length, and returns the next M


class EdgeStart(NamedTuple):
    factors: Factors
    ridge: float
    sigma: float


def fit_factor(ratings: Ratings, options: Options) -> Model:
    """Fit the paper's Estimator 1: M = L Rᵀ of a fixed rank, which lowers the criterion."""
    problem = Problem.of(ratings, options)
    rank = _choose_start_rank(problem, options, progress_end=0.4)
    start, ridge, _ = _edge_start(problem, rank, problem.reference)

    def sweep(factors: Factors, gradient: csr_array, length: float) -> Factors:
        return damped_sweep(problem, factors, length * gradient, ridge)

    if options.spectral_start:  # the edge start then gives only the ridge, with which new rows are folded in
        factors = _algorithm_1(problem, rank, with_progress(range(GRADIENT_STEPS), options, 0.4, 0.95))
    else:
        factors = _descend(problem, start, sweep, with_progress(range(FACTOR_SWEEPS), options, 0.4, 0.95))
    return as_model(problem, options, factors, ridge)


def fit_nuclear(ratings: Ratings, options: Options) -> Model:
    """Fit the paper's Estimator 2, which lowers the criterion plus a penalty on the nuclear norm."""
    problem = Problem.of(ratings, options)
    rank = _choose_start_rank(problem, options, progress_end=0.25)
    if options.start is not None:
        share = options.start.shrinkage
    else:
        share = _choose_penalty(problem, rank, options.rank, with_progress(PENALTIES, options, 0.25, 0.75))
    start = _edge_start(problem, rank, problem.reference)
    rounds = with_progress(range(NUCLEAR_STEPS), options, 0.75, 0.95)
    factors = _proximal_descent(problem, start, share, options.rank, rounds)
    ridge = max(start.ridge, _implied_ridge(problem, factors))
    # Components that the descent has added are faint: they stay in the model, but do not count to its rank.
    return as_model(problem, options, factors, ridge, shrinkage=share, rank=min(rank, factors.rank))


def _edge_start(problem: Problem, rank: int, reference: Floats) -> EdgeStart:
    """Run ridge sweeps, estimating the noise after each and setting the ridge from it."""
    factors = problem.spectral_start(rank)
    noise = min(problem.mean_squared_error(each) for each in (factors, problem.biases))
    for _ in range(START_SWEEPS):
        ridge = _edge_ridge(factors, noise, reference)
        factors, noise = ridge_sweep(problem, factors, ridge)
    return EdgeStart(factors, ridge, float(np.sqrt(noise)))


def _choose_start_rank(problem: Problem, options: Options, progress_end: float) -> int:
    # The descent hardly changes the error, so ranks are compared without it, and need no spectrum each.
    return choose_rank(
        problem, options, lambda part, rank: _edge_start(part, rank, problem.reference).factors, progress_end
    )


def _edge_ridge(factors: Factors, noise: float, reference: Floats) -> float:
    """Return σ λ_n, with a floor for square and very sparse matrices, whose lower edge is near zero.

    The floor is the ridge of a Gaussian prior as wide as the factors are. Half the upper edge is the
    ceiling, which stops weak factors and a growing ridge from feeding each other.
    """
    lower, upper = np.sqrt(noise) * reference[[-1, 0]]
    spread = np.sqrt(np.mean(factors.left**2) * np.mean(factors.right**2))
    floor = noise / spread if spread else upper
    return float(min(max(lower, floor), upper / 2))


def _descend(
    problem: Problem, factors: Factors, step: Step, rounds: Iterable[int], penalty: float = 0.0
) -> Factors:
    """Lower ½ Σ (d_i − σ λ_i)² + penalty ‖M‖_*. A step that fails is taken back, and the length halved."""
    if np.count_nonzero(problem.reference) < MIN_SINGULAR_VALUES:
        return factors

    def cost(estimate: Factors, spectra: Spectra, sigma: float) -> float:
        return float(
            np.sum((spectra.residual - sigma * spectra.reference) ** 2) / 2
            + penalty * estimate.singular_values.sum()
        )

    # A residual of any size can look like noise, so the criterion alone would not keep M near the ratings.
    worst_error = problem.mean_squared_error(problem.biases)
    gradient, spectra = descent_direction(problem.residual(factors), problem.reference)
    length = 1.0
    for _ in rounds:
        trial = step(factors, gradient, length)
        trial_gradient, trial_spectra = descent_direction(problem.residual(trial), problem.reference)
        improves = cost(trial, trial_spectra, spectra.sigma) < cost(factors, spectra, spectra.sigma)
        if improves and problem.mean_squared_error(trial) <= worst_error:
            factors, gradient, spectra = trial, trial_gradient, trial_spectra
        else:
            length /= 2
    return factors


def _algorithm_1(problem: Problem, rank: int, rounds: Iterable[int]) -> Factors:
    """Run the paper's Algorithm 1, with its misprints corrected: gradient steps on L and R from its start."""
    start = problem.spectral_start(rank)
    curvature = problem.peak_p * float(start.singular_values.max(initial=0)) or 1.0

    def step(factors: Factors, gradient: csr_array, length: float) -> Factors:
        left, right, eta = factors.left, factors.right, length / curvature
        return factors.with_product(left + eta * (gradient @ right), right + eta * (gradient.T @ left))

    return _descend(problem, start, step, rounds).balanced()


def _proximal_descent(
    problem: Problem, start: EdgeStart, share: float, max_rank: int | None, rounds: Iterable[int]
) -> Factors:
    """Repeat M ← S(M + η G), where S lowers each singular value by η × penalty. The rank can change."""
    penalty = share * start.sigma * float(problem.reference[0])
    thresholder = Thresholder(start.factors.right, max_rank, problem.seed)

    def step(factors: Factors, gradient: csr_array, length: float) -> Factors:
        eta = length / problem.peak_p
        return factors.with_decomposition(
            *thresholder.shrink(factors.left, factors.right, eta * gradient, eta * penalty)
        )

    return _descend(problem, start.factors, step, rounds, penalty)


def _choose_penalty(problem: Problem, rank: int, max_rank: int | None, shares: Iterable[float]) -> float:
    if not can_validate(problem):
        return PENALTIES[-1]
    training, holdout = split(problem)
    start = _edge_start(training, rank, training.reference)
    return best_penalty(
        holdout,
        ((each, _proximal_descent(training, start, each, max_rank, range(NUCLEAR_STEPS))) for each in shares),
    )


def _implied_ridge(problem: Problem, factors: Factors) -> float:
    """Return the ridge that shrinks a new row like the fitted ones. At a ridge optimum, E R = ridge L."""
    product = problem.residual(factors) @ factors.right
    return float(np.sum(product * factors.left) / (np.sum(factors.left**2) or 1))
