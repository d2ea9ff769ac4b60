"""Alternate between rows and columns until the fit converges, and take smaller steps if it diverges."""

from dataclasses import dataclass, replace

import numpy as np

from solver.adaptive.factors import Factors, NoiseLimits, StepSizes
from solver.biases import LEAST_NOISE
from solver.ratings import Ratings

# Each is tried when the one before has diverged. The last leaves the regression alone, and what
# remains only ever descends.
STEP_SIZES = (StepSizes(1, 0.5), StepSizes(3, 0.25), StepSizes(8, 0.0))
LOW_NOISE_LEVELS = (0.35, 0.1, 0.01)
MAX_SWEEPS = 40
CONVERGED = 0.99  # sweeps go on while each brings the noise below this share of what it was
DIVERGED_FACTOR, DIVERGED_MARGIN = 1.5, 0.02  # of the mean squared error, over its lowest
GRACE_SWEEPS = 2  # new components overfit at first, so the error may rightly rise
MIN_UNCERTAINTY_WEIGHT = 0.3


@dataclass(frozen=True)
class FitState:
    """A fit in progress, of standardised ratings."""

    rows: Factors
    cols: Factors
    noise: float
    limits: NoiseLimits
    unused_freedom: float = 1.0  # as a share of the number of ratings
    backoffs: int = 0  # index into STEP_SIZES

    @property
    def uncertainty_weight(self) -> float:
        """Part of one side's uncertainty is the other side's doing, and must not count against it."""
        return max(self.unused_freedom, MIN_UNCERTAINTY_WEIGHT)


def converge(ratings: Ratings, state: FitState, min_sweeps: int) -> FitState:
    """Sweep at least `min_sweeps` times, and then for as long as it pays."""
    for backoffs in range(state.backoffs, len(STEP_SIZES)):
        with np.errstate(all="ignore"):  # an overflow shows in the result, which is checked
            converged = _try_to_converge(ratings, replace(state, backoffs=backoffs), min_sweeps)
        if converged:
            return converged
    return state


def _try_to_converge(ratings: Ratings, state: FitState, min_sweeps: int) -> FitState | None:
    least_error = state.noise
    for done in range(MAX_SWEEPS):
        last_noise = state.noise
        state, error = sweep(ratings, rotate(state) if done % 2 else state)
        diverged = (
            done >= GRACE_SWEEPS
            and state.backoffs < len(STEP_SIZES) - 1
            and error > DIVERGED_FACTOR * least_error + DIVERGED_MARGIN
        )
        if diverged or not np.isfinite(error + state.noise + state.cols.precision.sum()):
            return None
        if done + 1 >= min_sweeps and state.noise > CONVERGED * last_noise:
            break
        if done >= GRACE_SWEEPS:
            least_error = min(least_error, error)
    return state


def sweep(ratings: Ratings, state: FitState) -> tuple[FitState, float]:
    """Update the rows, the columns and the noise. Also returns the mean squared error."""
    solver_steps, regression_step = STEP_SIZES[state.backoffs]
    # Less noise means less ridge, and so rows that are harder to solve.
    solver_steps += sum(state.noise < level for level in LOW_NOISE_LEVELS)
    settings = state.noise, state.uncertainty_weight, StepSizes(solver_steps, regression_step)
    rows, of_rows = state.rows.update(ratings.by_row, state.cols, *settings, state.limits)
    cols, of_cols = state.cols.update(ratings.by_col, rows, *settings, state.limits)
    error = of_cols.squared_error / ratings.count
    # Residuals understate the noise by the degrees of freedom that went into fitting it.
    used = min((of_rows.freedom + of_cols.freedom - of_rows.overlap) / ratings.count, 0.9)
    noise = max(error + used * state.noise, LEAST_NOISE)
    return replace(state, rows=rows, cols=cols, noise=noise, unused_freedom=1 - used), error


def rotate(state: FitState) -> FitState:
    """Make the components uncorrelated, equally large on both sides, and sorted. Predictions stay."""
    if len(state.rows.precision) == 1:
        return state
    spreads, axes = np.linalg.eigh(state.rows.second_moment())
    spreads = spreads.clip(1e-9 * spreads[-1])
    root = axes * np.sqrt(spreads)
    products, turn = np.linalg.eigh(root.T @ state.cols.second_moment() @ root)
    variance, turn = np.sqrt(products[::-1].clip(1e-14 * products[-1])), turn[:, ::-1]
    rows = state.rows.change_basis(root / spreads @ turn * np.sqrt(variance), variance)
    return replace(state, rows=rows, cols=state.cols.change_basis(root @ turn / np.sqrt(variance), variance))
