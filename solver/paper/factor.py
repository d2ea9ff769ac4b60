"""`factor`, the paper's Estimator 1: M = L Rᵀ of rank s, descending the criterion."""

from solver.model import Model
from solver.options import Options
from solver.paper.assembly import as_model
from solver.paper.edge import edge_start
from solver.paper.factors import Factors
from solver.paper.matching import descent_direction
from solver.paper.problem import Problem
from solver.paper.progress import Progress
from solver.paper.sweeps import damped_sweep
from solver.paper.validation import choose_rank
from solver.ratings import Ratings

DESCENT_SWEEPS = 10
GRADIENT_STEPS = 60


def fit_factor(ratings: Ratings, options: Options) -> Model:
    problem, progress = Problem.of(ratings, options), Progress(options.progress)
    rank = choose_start_rank(problem, options, progress.stage(0, 0.4))
    factors, ridge = edge_start(problem, rank, problem.reference)
    if options.spectral_start:  # then the edge start only lends its ridge, for taking in new rows
        factors = algorithm_1(problem, rank, progress.stage(0.4, 0.95))
    else:
        for _ in progress.stage(0.4, 0.95).through(range(DESCENT_SWEEPS)):
            gradient, _match = descent_direction(problem.residual(factors), problem.reference)
            factors = damped_sweep(problem, factors, gradient, ridge)
    return as_model(problem, options, factors, ridge)


def choose_start_rank(problem: Problem, options: Options, progress: Progress) -> int:
    # The descent hardly changes the error, so ranks are compared without it, and need no spectrum each.
    return choose_rank(
        problem, options, lambda part, rank: edge_start(part, rank, problem.reference).factors, progress
    )


def algorithm_1(problem: Problem, rank: int, progress: Progress) -> Factors:
    """Gradient steps from Proj_s(Y / p), as printed but for the misprints. A step that fails is halved."""
    factors = problem.spectral_start(rank)
    if not len(factors.strengths):
        return factors
    eta = 1 / (problem.peak_p * factors.strengths[0])
    gradient, match = descent_direction(problem.residual(factors), problem.reference)
    for _ in progress.through(range(GRADIENT_STEPS)):
        left, right = factors.left, factors.right
        trial = factors.with_product(left + eta * (gradient @ right), right + eta * (gradient.T @ left))
        trial_gradient, trial_match = descent_direction(problem.residual(trial), problem.reference)
        if trial_match.criterion() < match.criterion():
            factors, gradient, match = trial, trial_gradient, trial_match
        else:
            eta /= 2
    return factors.balanced()
