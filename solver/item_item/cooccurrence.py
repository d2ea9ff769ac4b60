"""Weights from and to the columns outside the head, at a cost linear in the number of entries.

They come from counting the steps column → row → column, with a bounded sample of each row's columns for
the second step, less the count that chance would give. If every two columns of a group are chosen
together g times, EASE gives each pair the weight g / (popularity + ridge + the g of its other pairs). The
same formula turns these counts into weights, so that they can be added to the head's.
"""

import numpy as np
import scipy.sparse

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, PerRow, concatenate
from solver.item_item.implicit import Interactions
from solver.kernels.compiling import kernel
from solver.kernels.hashing import random_keys, uniform_hash
from solver.kernels.sparse_tables import add_product_row, append_largest, empty_table, trimmed

NEIGHBOURS = 48  # weights kept for each column
SAMPLE = 64  # columns kept of each row


def cooccurrence_weights(interactions: Interactions, head: Indices, penalty: float) -> scipy.sparse.coo_array:
    """Return the weights whose source or target is outside the head, as a matrix over all columns."""
    matrix, columns = interactions.matrix, len(interactions.popularity)
    in_head = np.zeros(columns, np.bool_)
    in_head[head] = True
    row_keys, col_keys = random_keys(matrix.shape, np.random.default_rng(0))
    sample = concatenate(matrix.by_row.map(_sample, PerRow(row_keys), col_keys))
    chances = (interactions.popularity / interactions.popularity.sum()).astype(np.float32)
    damping = interactions.popularity + interactions.ridges(penalty)
    kept, rarity = PerRow(np.full(columns, NEIGHBOURS)), (1 / np.sqrt(damping)).astype(np.float32)
    found = concatenate(matrix.by_col.map(_neighbours, sample, chances, damping, rarity, kept))
    found = found.select(~(in_head[found.rows] & in_head[found.indices]))
    return scipy.sparse.coo_array((found.values, (found.rows, found.indices)), shape=(columns, columns))


def _sample(block: Block, row_keys: Array, col_keys: Array) -> Block:
    shares = (SAMPLE / np.maximum(block.counts, 1)).astype(np.float32)
    return block.select(uniform_hash(block, row_keys, col_keys) < shares.repeat(block.counts))


@kernel
def _neighbours(
    block: Block, sample: Block, chances: Floats, damping: Floats, rarity: Floats, kept: Indices
) -> Block:
    """For each of a block's columns, find the `kept` others that are chosen with it most beyond chance."""
    table = empty_table(block.start, block.indptr, kept)
    together, buffer = np.zeros(len(chances), np.float32), np.empty(len(chances) + 1, np.uint32)
    for row in range(len(kept)):
        met = buffer[: add_product_row(block, row, sample, together, buffer)]
        together[block.start + row], steps, lifts = 0, 0.0, np.empty(len(met), np.float32)
        for target in met:
            steps += together[target]
        for place, target in enumerate(met):
            lifts[place], together[target] = (together[target] - steps * chances[target]) * rarity[target], 0
        append_largest(table, row, met, lifts, kept[row])
        entries, total = range(table.indptr[row], table.indptr[row + 1]), damping[block.start + row]
        for entry in entries:
            table.values[entry] /= rarity[table.indices[entry]]
            total += table.values[entry]
        for entry in entries:
            table.values[entry] /= total
    return trimmed(table)
