"""The updates that the paper's methods repeat: least-squares sweeps, and soft thresholding.

A sweep is one round of alternating least squares: every row given the columns, then the other way round.
"""

import numpy as np
from scipy.sparse import csr_array

from solver.arrays import Floats
from solver.biases import LEAST_NOISE
from solver.blocks import Blocks
from solver.kernels.products import multiply
from solver.kernels.solves import Solved, solve_side
from solver.paper.problem import Factors, Problem, as_ratings
from solver.paper.spectrum import with_entries

FROZEN = 1e6  # a ridge so large that the value does not move
CG_STEPS = 3  # conjugate gradient steps for each row; few do, as it starts from the last sweep's result
SPARE = 4  # directions that thresholding tracks beyond those it keeps, from which new components come
MAX_COMPONENTS = 127


def ridge_sweep(problem: Problem, factors: Factors, ridge: float) -> tuple[Factors, float]:
    """Lower ‖P_Ω(Y − L Rᵀ)‖² + ridge (‖L‖² + ‖R‖²). Also returns the noise variance that the fit implies."""
    ridges = problem.ridges(ridge, factors.rank)
    rows = solve_ridge(problem.ratings.by_row, factors.rows, factors.cols, ridges, CG_STEPS)
    cols = solve_ridge(problem.ratings.by_col, factors.cols, rows.mean, ridges, CG_STEPS)
    noise = noise_variance(problem, float(cols.squared_error.sum()), ridges, rows, cols)
    return Factors(rows.mean, cols.mean).balanced(), noise


def damped_sweep(problem: Problem, factors: Factors, direction: csr_array, damping: float) -> Factors:
    """Move L Rᵀ toward M + `direction` by least squares, with a ridge on the move and none on the result."""
    fitted = problem.observed.data - problem.residual(factors).data
    target = as_ratings(with_entries(direction, fitted + direction.data))
    ridges = problem.ridges(damping, factors.rank)
    ridges[0] = max(ridges[0], FROZEN)  # or the biases would lose their shrinkage, sweep by sweep
    rows, cols = factors
    rows = solve_side(target.by_row, cols, np.zeros_like(cols), rows, ridges, steps=CG_STEPS).mean
    cols = solve_side(target.by_col, rows, np.zeros_like(rows), cols, ridges, steps=CG_STEPS).mean
    return Factors(rows, cols).balanced()


def solve_ridge(
    blocks: Blocks, own: Floats, other: Floats, ridges: Floats, steps: int | None = None
) -> Solved:
    """Solve one side's vectors by ridge regression on the `other` side, starting from `own`."""
    return solve_side(blocks, other, np.zeros_like(other), np.zeros_like(own), ridges, own, steps)


def noise_variance(
    problem: Problem, squared_error: float, ridges: Floats, rows: Solved, cols: Solved
) -> float:
    """Estimate the noise variance, as the squared error per remaining degree of freedom."""
    freedoms = [1 - ridges * side.variance for side in (rows, cols)]
    # L A and R A⁻ᵀ give the same M for any s × s matrix A, so both sides count those freedoms.
    shared = np.prod([each[:, 1:].mean(0).sum() for each in freedoms])
    used = sum(each.sum() for each in freedoms) - shared
    return max(
        squared_error / np.clip(problem.count - used, problem.count / 10, problem.count).item(), LEAST_NOISE
    )


class Thresholder:
    """Soft-thresholds the singular values of a low-rank matrix plus a sparse one, without making it dense.

    Successive matrices must change little: each gets one round of subspace iteration from the last one's.
    """

    def __init__(self, right: Floats, max_rank: int | None, seed: int) -> None:
        self._basis = right
        self._max_rank = max_rank or MAX_COMPONENTS
        self._random = np.random.default_rng(seed)

    def shrink(
        self, left: Floats, right: Floats, sparse: csr_array, tau: float
    ) -> tuple[Floats, Floats, Floats]:
        """Return U, d − τ and V of left rightᵀ + sparse, for the singular values d that exceed τ."""
        blocks = as_ratings(sparse)
        basis = self._widened(min(self._basis.shape[1] + SPARE, *sparse.shape))
        image = np.linalg.qr(left @ (right.T @ basis) + multiply(blocks.by_row, basis)).Q
        projection = right @ (left.T @ image) + multiply(blocks.by_col, image)
        v, values, rotation = np.linalg.svd(projection, full_matrices=False)
        kept = min(int(np.count_nonzero(values > tau)), self._max_rank)
        self._basis = v[:, : kept + SPARE]
        return image @ rotation[:kept].T, values[:kept] - tau, v[:, :kept]

    def _widened(self, width: int) -> Floats:
        length, present = self._basis.shape
        return np.hstack([self._basis, self._random.standard_normal((length, width - present), np.float32)])
