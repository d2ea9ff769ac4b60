"""Alternating least squares: solve every row given the columns, then every column given the rows."""

import numpy as np
from scipy.sparse import csr_array

from solver.arrays import Floats
from solver.biases import LEAST_NOISE
from solver.blocks import Blocks
from solver.kernels.solves import Solved, solve_side
from solver.paper.factors import Factors
from solver.paper.problem import Problem, as_ratings
from solver.paper.spectrum import with_entries

HELD_FAST = 1e6
STEPS = 3  # of conjugate gradients for each row, which starts from where the last sweep left it


def ridge_sweep(problem: Problem, factors: Factors, ridge: float) -> tuple[Factors, float]:
    """Lower ‖P_Ω(Y − L Rᵀ)‖² + ridge (‖L‖² + ‖R‖²). Also returns the noise variance that the fit implies."""
    ridges = problem.ridges(ridge, factors.rank)
    rows = solve_ridge(problem.ratings.by_row, factors.rows, factors.cols, ridges, STEPS)
    cols = solve_ridge(problem.ratings.by_col, factors.cols, rows.mean, ridges, STEPS)
    noise = noise_variance(problem, float(cols.squared_error.sum()), ridges, rows, cols)
    return Factors(rows.mean, cols.mean).balanced(), noise


def damped_sweep(problem: Problem, factors: Factors, direction: csr_array, damping: float) -> Factors:
    """Move L Rᵀ toward M + `direction` by least squares, with a ridge on the move and none on the result."""
    fitted = problem.observed.data - problem.residual(factors).data
    target = as_ratings(with_entries(direction, fitted + direction.data))
    ridges = problem.ridges(damping, factors.rank)
    ridges[0] = max(ridges[0], HELD_FAST)  # or the biases would lose their shrinkage, sweep by sweep
    rows, cols = factors
    rows = solve_side(target.by_row, cols, np.zeros_like(cols), rows, ridges, steps=STEPS).mean
    cols = solve_side(target.by_col, rows, np.zeros_like(rows), cols, ridges, steps=STEPS).mean
    return Factors(rows, cols).balanced()


def solve_ridge(
    blocks: Blocks, own: Floats, other: Floats, ridges: Floats, steps: int | None = None
) -> Solved:
    return solve_side(blocks, other, np.zeros_like(other), np.zeros_like(own), ridges, own, steps)


def noise_variance(
    problem: Problem, squared_error: float, ridges: Floats, rows: Solved, cols: Solved
) -> float:
    """The squared error per degree of freedom that the fit has left."""
    freedoms = [1 - ridges * side.variance for side in (rows, cols)]
    # L A and R A⁻ᵀ give the same M for any s × s matrix A, so both sides count those freedoms.
    shared = np.prod([each[:, 1:].mean(0).sum() for each in freedoms])
    used = sum(each.sum() for each in freedoms) - shared
    return max(
        squared_error / np.clip(problem.count - used, problem.count / 10, problem.count).item(), LEAST_NOISE
    )
