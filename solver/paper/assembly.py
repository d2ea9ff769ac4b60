"""From fitted factors to a model that can be served."""

import numpy as np

from solver.arrays import Floats
from solver.model import Diagnostics, Model, Posterior, RowPrior
from solver.options import Options
from solver.paper.factors import Factors
from solver.paper.matching import Match
from solver.paper.problem import Problem
from solver.paper.sweeps import noise_variance, solve_ridge


def settled(problem: Problem, factors: Factors, ridge: float) -> Factors:
    """With every row exactly where `Model.fold_in` would put it."""
    rows = solve_ridge(problem.ratings.by_row, *factors, problem.ridges(ridge, factors.rank))
    return Factors(rows.mean, factors.cols)


def as_model(
    problem: Problem,
    options: Options,
    factors: Factors,
    ridge: float,
    shrinkage: float = 0.0,
    rank: int | None = None,
) -> Model:
    """The paper gives point estimates only. Variances and new rows are those of ridge regression."""
    rank = factors.rank if rank is None else rank
    ridges = problem.ridges(ridge, factors.rank)
    rows = solve_ridge(problem.ratings.by_row, factors.rows, factors.cols, ridges, steps=0)
    cols = solve_ridge(problem.ratings.by_col, factors.cols, factors.rows, ridges, steps=0)
    noise = noise_variance(problem, float(rows.squared_error.sum()), ridges, rows, cols)
    return Model(
        method=options.method,
        rank=rank,
        offset=problem.offset,
        scale=problem.scale,
        noise=noise,
        shrinkage=shrinkage,
        rows=_beliefs(factors.rows, noise * rows.variance),
        cols=_beliefs(factors.cols, noise * cols.variance),
        row_prior=RowPrior.centred(ridges / noise, len(factors.cols)),
        col_doubt=np.zeros((len(factors.cols) + 1, len(ridges)), np.float32),
        diagnostics=_diagnostics(problem, factors, rank, ridge),
    )


def _beliefs(means: Floats, variances: Floats) -> Posterior:
    # An unknown vector is as uncertain as the known ones are spread out. That also bounds the known ones,
    # which least squares alone would not.
    squares = np.mean(means**2, axis=0)
    variances = np.minimum(variances, squares.max())
    unknown = squares + variances.mean(0)
    return Posterior(
        np.vstack([means, np.zeros_like(unknown)], dtype=np.float32),
        np.vstack([variances, unknown], dtype=np.float32),
    )


def _diagnostics(problem: Problem, factors: Factors, rank: int, ridge: float) -> Diagnostics:
    match = Match.of(problem.residual(factors), problem.reference)
    noise_norm = match.sigma * np.sqrt(problem.shape).sum()  # ‖H‖, had every cell been observed
    # A component that is left near zero was at least as strong as the shrinkage that it survived.
    weakest = max(float(factors.strengths[:rank].min(initial=np.inf)), ridge / problem.p)
    return Diagnostics(
        noise_level=problem.scale * match.sigma,
        noise_ratio=float(noise_norm / (np.sqrt(problem.p) * weakest)),
        mismatch=match.criterion(),
        residual=problem.scale * match.residual,
        reference=problem.scale * match.sigma * match.reference,
    )
