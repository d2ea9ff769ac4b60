"""`factor`, the paper's Estimator 1: M = L Rᵀ of rank s, descending the criterion."""

from scipy.sparse import csr_array

from solver.model import Model
from solver.options import Options
from solver.paper.assembly import as_model
from solver.paper.descent import descend
from solver.paper.edge import choose_start_rank, edge_start
from solver.paper.factors import Factors
from solver.paper.problem import Problem
from solver.paper.progress import Progress
from solver.paper.sweeps import damped_sweep
from solver.ratings import Ratings

SWEEPS = 10
GRADIENT_STEPS = 60


def fit_factor(ratings: Ratings, options: Options) -> Model:
    problem, progress = Problem.of(ratings, options), Progress(options.progress)
    rank = choose_start_rank(problem, options, progress.stage(0, 0.4))
    start, ridge, _ = edge_start(problem, rank, problem.reference)

    def sweep(factors: Factors, gradient: csr_array, length: float) -> Factors:
        return damped_sweep(problem, factors, length * gradient, ridge)

    if options.spectral_start:  # then the edge start only lends its ridge, for taking in new rows
        factors = algorithm_1(problem, rank, progress.stage(0.4, 0.95))
    else:
        factors = descend(problem, start, sweep, progress.stage(0.4, 0.95).through(range(SWEEPS)))
    return as_model(problem, options, factors, ridge)


def algorithm_1(problem: Problem, rank: int, progress: Progress) -> Factors:
    """As printed, but for the misprints: gradient steps on L and R from Proj_s(Y / p)."""
    start = problem.spectral_start(rank)
    curvature = problem.peak_p * float(start.strengths.max(initial=0)) or 1.0

    def step(factors: Factors, gradient: csr_array, length: float) -> Factors:
        left, right, eta = factors.left, factors.right, length / curvature
        return factors.with_product(left + eta * (gradient @ right), right + eta * (gradient.T @ left))

    return descend(problem, start, step, progress.through(range(GRADIENT_STEPS))).balanced()
