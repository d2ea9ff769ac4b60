"""The paper's two baselines, `least-squares` and `soft-impute`, which lower the squared error."""

from collections.abc import Iterable, Iterator

import numpy as np

from solver.model import Model
from solver.options import Options
from solver.paper.model import as_model
from solver.paper.problem import Factors, Problem
from solver.paper.spectrum import with_entries
from solver.paper.updates import Thresholder, damped_sweep, solve_ridge
from solver.paper.validation import best_penalty, can_validate, choose_rank, split, with_progress
from solver.ratings import Ratings

# For `least-squares`.
MAX_SWEEPS = 60
SWEEP_TOLERANCE = 0.003  # once a sweep lowers the error by a smaller share, it only fits noise
DAMPING = 2.0  # keeps a row with few ratings near its start, as the paper's gradient descent does
WEAK_PRIOR = 0.1  # a precision that is just enough to give a row with too few ratings a single solution

# For `soft-impute`.
MIN_STEPS = 10  # gains are small until momentum has built up and the new directions are found
MAX_STEPS = 100
STEP_TOLERANCE = 1e-4  # stop once a step lowers the objective by a smaller share
PENALTIES = 0.7 ** np.arange(1, 20)  # as shares of the smallest λ that gives M = 0
DEFAULT_PENALTY = 0.1  # when there are too few ratings to choose one


def fit_least_squares(ratings: Ratings, options: Options) -> Model:
    """Fit the paper's Baseline 1: M = L Rᵀ of a fixed rank, with the smallest squared error."""
    problem = Problem.of(ratings, options)
    # On sparse ratings even one unpenalised component can do harm, so the biases alone may win.
    rank = choose_rank(
        problem, options, _least_squares, progress_end=0.7, min_rank=0 if problem.with_biases else 1
    )
    factors = _least_squares(problem, rank)
    return as_model(problem, options, factors, WEAK_PRIOR * problem.mean_squared_error(factors))


def _least_squares(problem: Problem, rank: int) -> Factors:
    factors = problem.spectral_start(rank)
    error = problem.mean_squared_error(factors)
    for _ in range(MAX_SWEEPS):
        factors = damped_sweep(problem, factors, problem.residual(factors), DAMPING)
        last_error, error = error, problem.mean_squared_error(factors)
        if error >= (1 - SWEEP_TOLERANCE) * last_error:
            break
    return _solve_rows(problem, factors, WEAK_PRIOR * error)


def fit_soft_impute(ratings: Ratings, options: Options) -> Model:
    """Fit the paper's Baseline 2, which minimises ½ ‖P_Ω(Y − M)‖² + λ ‖M‖_*.

    The iteration is that of Mazumder, Hastie and Tibshirani (2010), with Nesterov's momentum.
    """
    problem = Problem.of(ratings, options)
    if options.start is not None:
        penalty = options.start.shrinkage
    elif can_validate(problem):
        training, holdout = split(problem)
        path = _path(training, with_progress(PENALTIES.tolist(), options, 0, 0.7), options.rank)
        penalty = best_penalty(holdout, path)
    else:
        penalty = DEFAULT_PENALTY
    # A weak penalty converges slowly from zero, and quickly from a stronger one's solution.
    penalties = [*PENALTIES[penalty < PENALTIES][1::2].tolist(), penalty]
    *_, (_, factors) = _path(problem, with_progress(penalties, options, 0.7, 0.95), options.rank)
    return as_model(problem, options, factors, penalty * _largest_penalty(problem), shrinkage=penalty)


def _largest_penalty(problem: Problem) -> float:
    return problem.p * float(problem.spectral_start(1).singular_values.sum())


def _path(
    problem: Problem, penalties: Iterable[float], max_rank: int | None
) -> Iterator[tuple[float, Factors]]:
    """Fit with each penalty in turn, starting each fit from the one before."""
    factors, largest = problem.biases, _largest_penalty(problem)
    thresholder = Thresholder(problem.spectral_start(1).right, max_rank, problem.seed)
    for penalty in penalties:
        factors = _soft_impute(problem, factors, penalty * largest, thresholder)
        # At the optimum every row solves a ridge regression with λ. Solving it again frees the row's bias.
        yield penalty, _solve_rows(problem, factors, penalty * largest)


def _soft_impute(problem: Problem, factors: Factors, tau: float, thresholder: Thresholder) -> Factors:
    """Repeat M ← S_τ(Z + P_Ω(Y − Z)), where Z is M plus a share of its last step."""
    last, objective = factors, np.inf
    errors = last_errors = problem.residual(factors).data
    for step in range(MAX_STEPS):
        momentum = step / (step + 3)
        left = np.hstack([(1 + momentum) * factors.left, -momentum * last.left])
        right = np.hstack([factors.right, last.right])
        gap = with_entries(problem.observed, (1 + momentum) * errors - momentum * last_errors)
        u, values, v = thresholder.shrink(left, right, gap, tau)
        last, factors = factors, factors.with_decomposition(u, values, v)
        last_errors, errors = errors, problem.residual(factors).data
        last_objective, objective = objective, errors @ errors / 2 + tau * values.sum()
        if step >= MIN_STEPS and objective >= (1 - STEP_TOLERANCE) * last_objective:
            break
    return factors


def _solve_rows(problem: Problem, factors: Factors, ridge: float) -> Factors:
    """Solve every row exactly, as `Model.fold_in` would."""
    rows = solve_ridge(problem.ratings.by_row, *factors, problem.ridges(ridge, factors.rank))
    return Factors(rows.mean, factors.cols)
