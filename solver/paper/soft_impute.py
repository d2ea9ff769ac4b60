"""`soft-impute`, the paper's Baseline 2: the least ½ ‖P_Ω(Y − M)‖² + λ ‖M‖_*.

The iteration is that of Mazumder, Hastie and Tibshirani (2010), with Nesterov's momentum.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from solver.model import Model
from solver.options import Options
from solver.paper.assembly import as_model, settled
from solver.paper.factors import Factors
from solver.paper.problem import Problem
from solver.paper.progress import Progress
from solver.paper.spectrum import with_entries
from solver.paper.thresholding import Thresholder
from solver.paper.validation import best_penalty, can_validate, split
from solver.ratings import Ratings

FEWEST_STEPS = 10  # gains are small until momentum has built up and the new directions are found
MOST_STEPS = 100
LEAST_GAIN = 1e-4  # of the objective in a step
PENALTIES = 0.7 ** np.arange(1, 20)  # as shares of the least λ that gives M = 0
UNVALIDATED_PENALTY = 0.1


def fit_soft_impute(ratings: Ratings, options: Options) -> Model:
    problem, progress = Problem.of(ratings, options), Progress(options.progress)
    if options.start is not None:
        penalty = options.start.shrinkage
    elif can_validate(problem):
        training, held = split(problem)
        path = _path(training, progress.stage(0, 0.7).through(PENALTIES.tolist()), options.rank)
        penalty = best_penalty(held, path)
    else:
        penalty = UNVALIDATED_PENALTY
    # A weak penalty converges slowly from zero, and quickly from a stronger one's solution.
    descent = [*PENALTIES[penalty < PENALTIES][1::2].tolist(), penalty]
    *_, (_, factors) = _path(problem, progress.stage(0.7, 0.95).through(descent), options.rank)
    return as_model(problem, options, factors, penalty * _largest_penalty(problem), shrinkage=penalty)


def _largest_penalty(problem: Problem) -> float:
    return problem.p * float(problem.spectral_start(1).strengths.sum())


def _path(problem: Problem, penalties: Iterable[float], most: int | None) -> Iterator[tuple[float, Factors]]:
    factors, largest = problem.biases, _largest_penalty(problem)
    thresholder = Thresholder(problem.spectral_start(1).right, most, problem.seed)
    for penalty in penalties:
        factors = _minimise(problem, factors, penalty * largest, thresholder)
        # At the optimum every row solves a ridge regression with λ. Solving it again frees the row's bias.
        yield penalty, settled(problem, factors, penalty * largest)


def _minimise(problem: Problem, factors: Factors, tau: float, thresholder: Thresholder) -> Factors:
    """M ← S_τ(Z + P_Ω(Y − Z)), where Z is M carried on by a share of its last move."""
    last, objective = factors, np.inf
    errors = last_errors = problem.residual(factors).data
    for step in range(MOST_STEPS):
        momentum = step / (step + 3)
        left = np.hstack([(1 + momentum) * factors.left, -momentum * last.left])
        right = np.hstack([factors.right, last.right])
        gap = with_entries(problem.observed, (1 + momentum) * errors - momentum * last_errors)
        u, values, v = thresholder.shrink(left, right, gap, tau)
        last, factors = factors, factors.with_decomposition(u, values, v)
        last_errors, errors = errors, problem.residual(factors).data
        last_objective, objective = objective, errors @ errors / 2 + tau * values.sum()
        if step >= FEWEST_STEPS and objective >= (1 - LEAST_GAIN) * last_objective:
            break
    return factors
