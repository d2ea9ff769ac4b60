"""`nuclear`, the paper's Estimator 2: the criterion plus a penalty on the nuclear norm."""

from collections.abc import Iterable

import numpy as np

from solver.model import Model
from solver.options import Options
from solver.paper.assembly import as_model
from solver.paper.edge import edge_start
from solver.paper.factor import choose_start_rank
from solver.paper.factors import Factors
from solver.paper.matching import descent_direction
from solver.paper.problem import Problem
from solver.paper.progress import Progress
from solver.paper.thresholding import Thresholder
from solver.paper.validation import best_penalty, can_validate, split
from solver.ratings import Ratings

STEPS = 6
PENALTIES = (0.1, 0.03, 0.01)  # as shares of σ λ_1, the upper edge of the noise spectrum


def fit_nuclear(ratings: Ratings, options: Options) -> Model:
    problem, progress = Problem.of(ratings, options), Progress(options.progress)
    rank = choose_start_rank(problem, options, progress.stage(0, 0.25))
    if options.start is not None:
        penalty = options.start.shrinkage
    else:
        penalty = _choose_penalty(problem, rank, options.rank, progress.stage(0.25, 0.75))
    start, ridge = edge_start(problem, rank, problem.reference)
    factors = descend(problem, start, penalty, options.rank, progress.stage(0.75, 0.95).through(range(STEPS)))
    return as_model(
        problem, options, factors, max(ridge, _implied_ridge(problem, factors)), shrinkage=penalty
    )


def descend(
    problem: Problem, factors: Factors, penalty: float, most: int | None, steps: Iterable[int]
) -> Factors:
    """Proximal gradient steps, M ← S_ηλ(M + η G), which can add components as well as remove them."""
    eta = 1 / problem.peak_p
    thresholder = Thresholder(factors.right, most, problem.seed)
    for _ in steps:
        gradient, match = descent_direction(problem.residual(factors), problem.reference)
        tau = eta * penalty * match.sigma * float(problem.reference[0])
        factors = factors.with_decomposition(
            *thresholder.shrink(factors.left, factors.right, eta * gradient, tau)
        )
    return factors


def _implied_ridge(problem: Problem, factors: Factors) -> float:
    """The ridge that shrinks a new row as much as the fitted ones: at a ridge optimum, E R = ridge L."""
    if not factors.rank:
        return 0.0
    pull = problem.residual(factors) @ factors.right
    return float(np.sum(pull * factors.left) / np.sum(factors.left**2))


def _choose_penalty(problem: Problem, rank: int, most: int | None, progress: Progress) -> float:
    if not can_validate(problem):
        return PENALTIES[-1]
    training, held = split(problem)
    start = edge_start(training, rank, training.reference).factors
    path = (
        (each, descend(training, start, each, most, range(STEPS))) for each in progress.through(PENALTIES)
    )
    return best_penalty(held, path)
