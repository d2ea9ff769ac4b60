"""A user's taste for items that the same people rate.

Learned components that are too faint to be found from the ratings fade. These need not be found:
each item's side of them is fixed, as its place in the pattern of who rated what, and only the user's
side is solved. In effect, a user's residuals spread to neighbouring items.
"""

from dataclasses import replace

import numpy as np

from solver.adaptive.growth import widest
from solver.adaptive.sweeps import State
from solver.arrays import Array, Floats
from solver.blocks import Block, Blocks, PerRow
from solver.kernels.hashing import pair_lots, random_keys
from solver.kernels.products import residual_values
from solver.kernels.solves import Solved, solve_side
from solver.kernels.vectors import as_table, lanes_of, padded_width
from solver.ratings import Ratings

FEWEST_DIRECTIONS = 48  # more are taken where kernels have room
FEWEST_RATINGS = 2_000
TRIAL_RIDGE, LEAST_RIDGE = 8.0, 5.0
TRIAL_RATINGS, TRIAL_HELD_SHARE, TRIAL_STEPS = 300_000, 0.2, 4
# The columns have seen the trial's held ratings, which favours doing without by about this much.
TRIAL_HANDICAP = 0.4


def with_neighbours(state: State, shape: tuple[int, int], ridge: float) -> State:
    """The state with the fixed components added. The rows have yet to be solved for them."""
    width, pattern = len(state.cols.precision), state.cols.pattern
    room = min(padded_width(width + FEWEST_DIRECTIONS), widest(shape)) - width
    places = pattern.coordinates(min(max(room, 0), pattern.pulls.shape[1]))
    places -= (pattern.counts / pattern.counts.sum()).astype(np.float32) @ places
    places /= np.linalg.norm(places, axis=1, keepdims=True) + 1e-6
    places[pattern.counts == 0] = 0
    precision = np.full(places.shape[1], ridge / state.noise)
    rows = state.rows.extended(np.zeros((shape[0], len(precision)), np.float32), precision)
    return replace(state, rows=rows, cols=state.cols.extended(places, precision))


def neighbour_ridge(ratings: Ratings, state: State, seed: int) -> float | None:
    """Solve some rows with and without neighbours on most of their ratings, and judge on the others.

    None if neighbours do not help, as when ratings fall at random.
    """
    if ratings.count < FEWEST_RATINGS:
        return None
    random = np.random.default_rng([seed, 1])
    row_keys, col_keys = random_keys(ratings.shape, random)
    chosen = random.random(ratings.shape[0]) < TRIAL_RATINGS / ratings.count
    rest, held = (
        ratings.by_row.derive(_trial_part, PerRow(chosen), PerRow(row_keys), col_keys, held)
        for held in (False, True)
    )
    tables = []
    for each in state, with_neighbours(state, ratings.shape, TRIAL_RIDGE):
        tables += [PerRow(as_table(solve_rows(rest, each, TRIAL_STEPS).mean)), as_table(each.cols.mean)]
    agreement, size, uncertainty = held.stack(_trial_sums, *tables).sum(0)
    if agreement <= 0.5 * np.sqrt(uncertainty):
        return None
    return max(TRIAL_RIDGE / float(agreement / size + TRIAL_HANDICAP), LEAST_RIDGE)


def solve_rows(blocks: Blocks, state: State, steps: int) -> Solved:
    rows, cols = state.rows, state.cols
    ridge = rows.precision * np.float32(state.noise)
    return solve_side(blocks, cols.mean, cols.doubt(state.doubt_weight), rows.prior, ridge, rows.mean, steps)


def _trial_part(block: Block, chosen: Array, own_keys: Array, other_keys: Array, held: bool) -> Block:
    wanted = (pair_lots(block, own_keys, other_keys) < TRIAL_HELD_SHARE) == held
    return block.select(wanted & np.repeat(chosen, block.counts))


def _trial_sums(block: Block, rows: Floats, cols: Floats, wider_rows: Floats, wider_cols: Floats) -> Floats:
    """For each row, the terms of a regression of the errors on what neighbours add to the predictions."""
    errors = residual_values(block, rows, cols, lanes_of(cols))
    added = errors - residual_values(block, wider_rows, wider_cols, lanes_of(wider_cols))
    terms = errors * added, added**2, (errors * added) ** 2
    return np.column_stack([np.bincount(block.rows - block.start, term, len(rows)) for term in terms])
