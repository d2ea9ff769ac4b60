"""`least-squares`, the paper's Baseline 1: M = L Rᵀ of rank s, with the smallest squared error."""

from solver.model import Model
from solver.options import Options
from solver.paper.assembly import as_model, settled
from solver.paper.factors import Factors
from solver.paper.problem import Problem
from solver.paper.progress import Progress
from solver.paper.sweeps import damped_sweep
from solver.paper.validation import choose_rank
from solver.ratings import Ratings

MOST_SWEEPS = 60
LEAST_GAIN = 0.003  # of the squared error in a sweep; beyond that, spare components only fit noise
DAMPING = 2.0  # keeps a row with few ratings near its start, as the paper's gradient descent does
VAGUE = 0.1  # a prior precision, just enough to give a row with too few ratings a single solution


def fit_least_squares(ratings: Ratings, options: Options) -> Model:
    problem, progress = Problem.of(ratings, options), Progress(options.progress)
    # On sparse ratings even one unpenalised component can do harm, so the biases alone may win.
    rank = choose_rank(
        problem, options, _minimise, progress.stage(0, 0.7), least=0 if problem.with_biases else 1
    )
    factors = _minimise(problem, rank)
    return as_model(problem, options, factors, VAGUE * problem.mean_squared_error(factors))


def _minimise(problem: Problem, rank: int) -> Factors:
    factors = problem.spectral_start(rank)
    error = problem.mean_squared_error(factors)
    for _ in range(MOST_SWEEPS):
        factors = damped_sweep(problem, factors, problem.residual(factors), DAMPING)
        last_error, error = error, problem.mean_squared_error(factors)
        if error >= (1 - LEAST_GAIN) * last_error:
            break
    return settled(problem, factors, VAGUE * error)
