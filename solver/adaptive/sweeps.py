"""Alternate between rows and columns until the fit settles, and back off if it runs away."""

from dataclasses import dataclass, replace

import numpy as np

from solver.adaptive.side import Pace, Side
from solver.biases import LEAST_NOISE
from solver.ratings import Ratings

# Each is tried when the one before has diverged. The last leaves the regression alone, and what
# remains only ever descends.
PACES = (Pace(1, 0.5), Pace(3, 0.25), Pace(8, 0.0))
QUIET_LEVELS = (0.35, 0.1, 0.01)
MOST_SWEEPS = 40
SETTLED = 0.99  # sweeps go on while each brings the noise below this share of what it was
RUNAWAY_GROWTH, RUNAWAY_SLACK = 1.5, 0.02  # of the mean squared error, over its lowest
GRACE_SWEEPS = 2  # new components overfit at first, so the error may rightly rise
LEAST_SLACK = 0.3


@dataclass(frozen=True)
class State:
    """A fit in progress, of standardised ratings."""

    rows: Side
    cols: Side
    noise: float
    slack: float = 1.0  # the share of the ratings' degrees of freedom that the fit has not used
    shrinkage: float = 1.0
    caution: int = 0  # index into PACES

    @property
    def doubt_weight(self) -> float:
        """Part of one side's uncertainty is the other side's doing, and must not count against it."""
        return self.shrinkage * max(self.slack, LEAST_SLACK)


def settle(ratings: Ratings, state: State, least_sweeps: int) -> State:
    """Sweep at least so often, and then for as long as it pays."""
    for caution in range(state.caution, len(PACES)):
        with np.errstate(all="ignore"):  # an overflow shows in the result, which is checked
            settled = _settled(ratings, replace(state, caution=caution), least_sweeps)
        if settled:
            return settled
    return state


def _settled(ratings: Ratings, state: State, least_sweeps: int) -> State | None:
    least_error = state.noise
    for done in range(MOST_SWEEPS):
        last_noise = state.noise
        state, error = sweep(ratings, rotated(state) if done % 2 else state)
        ran_away = (
            done >= GRACE_SWEEPS
            and state.caution < len(PACES) - 1
            and error > RUNAWAY_GROWTH * least_error + RUNAWAY_SLACK
        )
        if ran_away or not np.isfinite(error + state.noise + state.cols.precision.sum()):
            return None
        if done + 1 >= least_sweeps and state.noise > SETTLED * last_noise:
            break
        if done >= GRACE_SWEEPS:
            least_error = min(least_error, error)
    return state


def sweep(ratings: Ratings, state: State) -> tuple[State, float]:
    """Update the rows, the columns and the noise. Also returns the mean squared error."""
    steps, regression_step = PACES[state.caution]
    # Less noise means less ridge, and so rows that are harder to solve.
    steps += sum(state.noise < level for level in QUIET_LEVELS)
    settings = state.noise, state.doubt_weight, Pace(steps, regression_step)
    rows, of_rows = state.rows.updated(ratings.by_row, state.cols, *settings)
    cols, of_cols = state.cols.updated(ratings.by_col, rows, *settings)
    error = of_cols.squared_error / ratings.count
    # Residuals understate the noise by the degrees of freedom that went into fitting it.
    used = min((of_rows.freedom + of_cols.freedom - of_rows.overlap) / ratings.count, 0.9)
    noise = max(error + used * state.noise, LEAST_NOISE)
    return replace(state, rows=rows, cols=cols, noise=noise, slack=1 - used), error


def rotated(state: State) -> State:
    """The same predictions from components that are uncorrelated, equally large on both sides, and sorted."""
    if len(state.rows.precision) == 1:
        return state
    spreads, axes = np.linalg.eigh(state.rows.second_moment())
    spreads = spreads.clip(1e-9 * spreads[-1])
    root = axes * np.sqrt(spreads)
    products, turn = np.linalg.eigh(root.T @ state.cols.second_moment() @ root)
    spread, turn = np.sqrt(products[::-1].clip(1e-14 * products[-1])), turn[:, ::-1]
    rows = state.rows.in_basis(root / spreads @ turn * np.sqrt(spread), spread)
    return replace(state, rows=rows, cols=state.cols.in_basis(root @ turn / np.sqrt(spread), spread))
