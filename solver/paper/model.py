"""Turns fitted factors into a `Model` that can be served, with variances and diagnostics."""

import numpy as np

from solver.arrays import Floats
from solver.model import Diagnostics, Model, Posterior, RowPrior
from solver.options import Options
from solver.paper.matching import Spectra
from solver.paper.problem import Factors, Problem
from solver.paper.updates import noise_variance, solve_ridge


def as_model(
    problem: Problem,
    options: Options,
    factors: Factors,
    ridge: float,
    shrinkage: float = 0.0,
    rank: int | None = None,
) -> Model:
    """Build the model. The paper gives only point estimates, so variances come from ridge regression."""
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
        rows=_posterior(factors.rows, noise * rows.variance),
        cols=_posterior(factors.cols, noise * cols.variance),
        row_prior=RowPrior.centred(ridges / noise, len(factors.cols)),
        col_doubt=np.zeros((len(factors.cols) + 1, len(ridges)), np.float32),
        diagnostics=_diagnostics(problem, factors, rank, ridge),
    )


def _posterior(means: Floats, variances: Floats) -> Posterior:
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
    spectra = Spectra.of(problem.residual(factors), problem.reference)
    noise_norm = spectra.sigma * np.sqrt(problem.shape).sum()  # ‖H‖, had every cell been observed
    # A component that is left near zero was at least as strong as the shrinkage that it survived.
    weakest = max(float(factors.singular_values[:rank].min(initial=np.inf)), ridge / problem.p)
    return Diagnostics(
        noise_level=problem.scale * spectra.sigma,
        noise_ratio=float(noise_norm / (np.sqrt(problem.p) * weakest)),
        mismatch=spectra.criterion(),
        residual=problem.scale * spectra.residual,
        reference=problem.scale * spectra.sigma * spectra.reference,
    )
