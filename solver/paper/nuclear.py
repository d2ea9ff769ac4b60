"""`nuclear`, the paper's Estimator 2: the criterion plus a penalty on the nuclear norm."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from solver.model import Model
from solver.options import Options
from solver.paper.assembly import as_model
from solver.paper.descent import descend
from solver.paper.edge import EdgeStart, choose_start_rank, edge_start
from solver.paper.factors import Factors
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
        share = options.start.shrinkage
    else:
        share = _choose_penalty(problem, rank, options.rank, progress.stage(0.25, 0.75))
    start = edge_start(problem, rank, problem.reference)
    rounds = progress.stage(0.75, 0.95).through(range(STEPS))
    factors = proximal_descent(problem, start, share, options.rank, rounds)
    ridge = max(start.ridge, _implied_ridge(problem, factors))
    # Components that the descent has added are faint: they stay in the model, but do not count to its rank.
    return as_model(problem, options, factors, ridge, shrinkage=share, rank=min(rank, factors.rank))


def proximal_descent(
    problem: Problem, start: EdgeStart, share: float, most: int | None, rounds: Iterable[int]
) -> Factors:
    """M ← S(M + η G), where S lowers every singular value by η × penalty. The rank can fall or rise."""
    penalty = share * start.sigma * float(problem.reference[0])
    thresholder = Thresholder(start.factors.right, most, problem.seed)

    def step(factors: Factors, gradient: csr_array, length: float) -> Factors:
        eta = length / problem.peak_p
        return factors.with_decomposition(
            *thresholder.shrink(factors.left, factors.right, eta * gradient, eta * penalty)
        )

    return descend(problem, start.factors, step, rounds, penalty)


def _choose_penalty(problem: Problem, rank: int, most: int | None, progress: Progress) -> float:
    if not can_validate(problem):
        return PENALTIES[-1]
    training, held = split(problem)
    start = edge_start(training, rank, training.reference)
    shares = progress.through(PENALTIES)
    return best_penalty(
        held, ((each, proximal_descent(training, start, each, most, range(STEPS))) for each in shares)
    )


def _implied_ridge(problem: Problem, factors: Factors) -> float:
    """The ridge that shrinks a new row as much as the fitted ones: at a ridge optimum, E R = ridge L."""
    pull = problem.residual(factors) @ factors.right
    return float(np.sum(pull * factors.left) / (np.sum(factors.left**2) or 1))
