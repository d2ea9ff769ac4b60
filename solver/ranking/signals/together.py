"""Items that the same users choose.

With R the matrix of users by items and D its sums, the weights are D_i^-½ Rᵀ D_u^-1 R D_i^-½.
"""

import numpy as np

from solver.arrays import Array
from solver.blocks import Block, PerRow, concatenate
from solver.kernels.hashing import random_keys, uniform_hash
from solver.kernels.sparse_tables import scale_rows, top_of_product
from solver.ranking.log import Pairs
from solver.ranking.tables import Signal, Table, neighbour_limits
from solver.ratings import Ratings, rescaled

SAMPLE = 100  # items of each user for the second step, which keeps the work linear in the log
KEPT, REACH, UNDATED_REACH = 200, 100, 300


def build(pairs: Pairs) -> list[Signal]:
    return [
        Table("together", chosen_together(pairs.weights, KEPT), REACH if pairs.is_dated else UNDATED_REACH)
    ]


def chosen_together(weights: Ratings, most: int) -> Block:
    """Return each item's `most` largest weights."""
    item_scales = (np.maximum(weights.col_counts, 1) ** -0.5).astype(np.float32)
    matrix = rescaled(weights, np.maximum(weights.row_counts, 1) ** -0.5, np.ones_like(item_scales))
    row_keys, col_keys = random_keys(matrix.shape, np.random.default_rng(0))
    sample = concatenate(matrix.by_row.map(_sample, PerRow(row_keys), col_keys))
    kept = PerRow(neighbour_limits(weights.col_counts, most))
    table = concatenate(matrix.by_col.map(top_of_product, sample, item_scales, kept))
    scale_rows(table, item_scales)
    return table


def _sample(block: Block, row_keys: Array, col_keys: Array) -> Block:
    shares = (SAMPLE / np.maximum(block.counts, SAMPLE)).astype(np.float32).repeat(block.counts)
    return block.with_values(block.values / shares).select(uniform_hash(block, row_keys, col_keys) < shares)
