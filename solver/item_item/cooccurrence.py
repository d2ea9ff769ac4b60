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
from solver.kernels.top_k import empty_heap, push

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
    found = concatenate(matrix.by_col.map(neighbours, sample, in_head, chances, damping, NEIGHBOURS))
    return scipy.sparse.coo_array((found.values, (found.rows, found.indices)), shape=(columns, columns))


def _sample(block: Block, row_keys: Array, col_keys: Array) -> Block:
    shares = (SAMPLE / np.maximum(block.counts, 1)).astype(np.float32)
    return block.select(uniform_hash(block, row_keys, col_keys) < shares.repeat(block.counts))


@kernel
def neighbours(
    block: Block, sample: Block, in_head: Array, chances: Floats, damping: Floats, most: int
) -> Block:
    """For each of a block's columns, find the `most` others that are chosen with it most beyond chance."""
    sources = len(block.indptr) - 1
    indptr = np.zeros(sources + 1, np.int64)
    targets, weights = np.empty(sources * most, np.int32), np.empty(sources * most, np.float32)
    together, buffer = np.zeros(len(chances), np.float32), np.empty(len(chances) + 1, np.uint32)
    rarity, filled = (1 / np.sqrt(damping)).astype(np.float32), 0
    for own in range(sources):
        source = block.start + own
        met, steps = _count_steps(block, own, sample, together, buffer)
        best, threshold = empty_heap(), 0.0
        for target in met:
            lift = (together[target] - steps * chances[target]) * rarity[target]
            together[target] = 0
            if lift > threshold:
                threshold = max(push(best, np.float64(lift), int(np.int64(target)), most), 0.0)
        denominator = damping[source]
        for lift, negated in best:
            denominator += lift / rarity[-negated]
        for lift, negated in best:
            if not (in_head[source] and in_head[-negated]):
                targets[filled], weights[filled] = -negated, lift / rarity[-negated] / denominator
                filled += 1
        indptr[own + 1] = filled
    return Block(block.start, indptr, targets[:filled], weights[:filled])


@kernel
def _count_steps(
    block: Block, own: int, sample: Block, together: Floats, buffer: Indices
) -> tuple[Indices, float]:
    """Add one column's steps to `together`, which is zero. Returns the other columns reached, and the sum."""
    count, steps, source = 0, 0.0, np.uint32(block.start + own)
    for entry in range(block.indptr[own], block.indptr[own + 1]):
        row, value = block.indices[entry], block.values[entry]
        for step in range(np.uint64(sample.indptr[row]), np.uint64(sample.indptr[row + 1])):
            target, weight = np.uint32(sample.indices[step]), value * sample.values[step]
            if target != source:
                # Counting instead of branching: whether a column is new cannot be predicted.
                buffer[np.uint32(count)] = target
                count += together[target] == 0
                together[target] += weight
                steps += weight
    return buffer[:count], steps
