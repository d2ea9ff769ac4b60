"""A user's taste for items that the same people rate.

Learned components that are too faint to be found from the ratings fade. These need not be found:
each item's side of them is fixed, as its place in the pattern of who rated what, and only the user's
side is solved. In effect, a user's residuals spread to neighbouring items.
"""

from dataclasses import replace

import numpy as np

from solver.adaptive.rank import max_width
from solver.adaptive.sweeps import FitState
from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, Blocks, PerRow
from solver.kernels.hashing import random_keys, uniform_hash
from solver.kernels.products import residual_values
from solver.kernels.solves import Solved, solve_side
from solver.kernels.vectors import as_table, lanes_of, padded_width
from solver.ratings import Ratings

MIN_DIRECTIONS = 48  # more are taken where kernels have room
MIN_RATINGS = 2_000
HALF_SIZE_COUNT = 2  # further ratings at which a column's position has half its full length
TRIAL_RIDGE, MIN_RIDGE = 8.0, 5.0
TRIAL_RATINGS, TRIAL_HELD_SHARE, TRIAL_STEPS = 300_000, 0.2, 4
# The columns have seen the trial's held ratings, which favours doing without by about this much.
TRIAL_HANDICAP = 0.4


def add_neighbours(state: FitState, ridge: float) -> FitState:
    """Add the fixed components. The rows have yet to be solved for them."""
    width, pattern = len(state.cols.precision), state.cols.pattern
    shape = len(state.rows.mean), len(state.cols.mean)
    room = min(padded_width(width + MIN_DIRECTIONS), max_width(shape)) - width
    positions = pattern.coordinates(min(max(room, 0), pattern.col_vectors.shape[1]))
    positions -= (pattern.counts / pattern.counts.sum()).astype(np.float32) @ positions
    positions /= np.linalg.norm(positions, axis=1, keepdims=True) + 1e-6
    positions *= position_lengths(pattern.counts)[:, None]
    precision = np.full(positions.shape[1], ridge / state.noise)
    rows = state.rows.extend(np.zeros((shape[0], len(precision)), np.float32), precision)
    return replace(state, rows=rows, cols=state.cols.extend(positions, precision))


def position_lengths(counts: Indices) -> Floats:
    """A rare column's position is mostly that of its raters, and says little about anyone else."""
    others = (counts - 1).clip(0)
    return np.asarray(others / (others + HALF_SIZE_COUNT))


def choose_neighbour_ridge(ratings: Ratings, state: FitState, seed: int) -> float | None:
    """Solve some rows with and without neighbours on most of their ratings, and judge on the others.

    None if neighbours do not help, as when ratings fall at random.
    """
    if ratings.count < MIN_RATINGS:
        return None
    random = np.random.default_rng([seed, 1])
    row_keys, col_keys = random_keys(ratings.shape, random)
    chosen = random.random(ratings.shape[0]) < TRIAL_RATINGS / ratings.count
    rest, held = (
        ratings.by_row.derive(_trial_part, PerRow(chosen), PerRow(row_keys), col_keys, held)
        for held in (False, True)
    )
    tables = []
    for each in state, add_neighbours(state, TRIAL_RIDGE):
        tables += [PerRow(as_table(solve_row_side(rest, each, TRIAL_STEPS).mean)), as_table(each.cols.mean)]
    agreement, size, uncertainty = held.stack(_trial_sums, *tables).sum(0)
    if agreement <= 0.5 * np.sqrt(uncertainty):
        return None
    return max(TRIAL_RIDGE / float(agreement / size + TRIAL_HANDICAP), MIN_RIDGE)


def solve_row_side(blocks: Blocks, state: FitState, steps: int) -> Solved:
    """Solve the rows on these ratings, with the columns and the prior held as they are."""
    rows, ridge = state.rows, state.rows.precision * np.float32(state.noise)
    uncertainty = state.cols.uncertainty(state.uncertainty_weight, state.noise)
    return solve_side(blocks, state.cols.mean, uncertainty, rows.prior, ridge, rows.mean, steps)


def _trial_part(block: Block, chosen: Array, own_keys: Array, other_keys: Array, held: bool) -> Block:
    wanted = (uniform_hash(block, own_keys, other_keys) < TRIAL_HELD_SHARE) == held
    return block.select(wanted & np.repeat(chosen, block.counts))


def _trial_sums(block: Block, rows: Floats, cols: Floats, wider_rows: Floats, wider_cols: Floats) -> Floats:
    """Return each row's terms in a regression of the errors on what neighbours add to the predictions."""
    errors = residual_values(block, rows, cols, lanes_of(cols))
    added = errors - residual_values(block, wider_rows, wider_cols, lanes_of(wider_cols))
    terms = errors * added, added**2, (errors * added) ** 2
    return np.column_stack([np.bincount(block.rows - block.start, term, len(rows)) for term in terms])
