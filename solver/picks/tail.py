"""Weights from and to the columns outside the head, at a cost linear in the number of ratings.

They come from counting the steps column → row → column, with a bounded sample of each row's columns for
the second step. If every two columns of a group are picked together g times, EASE gives each pair the
weight g / (mass + ridge + the g of all its other pairs). The same formula turns these counts into
weights, so that they can be added to the head's.
"""

import numpy as np
import scipy.sparse

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, PerRow
from solver.kernels.compiling import kernel
from solver.kernels.hashing import pair_lots, random_keys
from solver.picks.evidence import Evidence

NEIGHBOURS = 48  # weights kept for each column
SAMPLE = 64  # columns kept of each row


def tail_weights(evidence: Evidence, head: Indices, penalty: float) -> scipy.sparse.coo_array:
    """The weights whose source or target is outside the head, as a matrix over all columns."""
    picks, columns = evidence.picks, len(evidence.mass)
    in_head = np.zeros(columns, np.bool_)
    in_head[head] = True
    row_keys, col_keys = random_keys(picks.shape, np.random.default_rng(0))
    sample = _joined(list(picks.by_row.map(_sample, PerRow(row_keys), col_keys)))
    damping = evidence.mass + evidence.ridges(penalty)
    rarity = (1 / np.sqrt(damping)).astype(np.float32)
    found = _joined(list(picks.by_col.map(neighbours, sample, in_head, rarity, damping, NEIGHBOURS)))
    return scipy.sparse.coo_array((found.values, (found.rows, found.indices)), shape=(columns, columns))


def _sample(block: Block, row_keys: Array, col_keys: Array) -> Block:
    chances = (SAMPLE / np.maximum(block.counts, 1)).astype(np.float32)
    return block.select(pair_lots(block, row_keys, col_keys) < chances.repeat(block.counts))


def _joined(blocks: list[Block]) -> Block:
    indptr = np.concatenate([[0], *(block.counts for block in blocks)]).cumsum()
    indices = np.concatenate([block.indices for block in blocks])
    return Block(0, indptr, indices, np.concatenate([block.values for block in blocks]))


@kernel
def neighbours(
    block: Block, sample: Block, in_head: Array, rarity: Floats, damping: Floats, most: int
) -> Block:
    """For a block of columns: weights to the `most` that are picked with each most tellingly."""
    sources = len(block.indptr) - 1
    indptr = np.zeros(sources + 1, np.int64)
    targets, weights = np.empty(sources * most, np.int32), np.empty(sources * most, np.float32)
    together, met = np.zeros(len(rarity), np.float32), np.empty(len(rarity), np.int32)
    telling = np.empty(len(rarity), np.float32)
    filled = 0
    for own in range(sources):
        source, count = block.start + own, 0
        for entry in range(block.indptr[own], block.indptr[own + 1]):
            row = block.indices[entry]
            for step in range(sample.indptr[row], sample.indptr[row + 1]):
                target = sample.indices[step]
                if target != source:
                    if together[target] == 0:
                        met[count] = target
                        count += 1
                    together[target] += block.values[entry] * sample.values[step]
        for place in range(count):
            telling[place] = -together[met[place]] * rarity[met[place]]
        best = met[:count][np.argpartition(telling[:count], most)[:most]] if count > most else met[:count]
        denominator = damping[source] + together[best].sum()
        for target in best:
            if not (in_head[source] and in_head[target]):
                targets[filled], weights[filled] = target, together[target] / denominator
                filled += 1
        indptr[own + 1] = filled
        together[met[:count]] = 0
    return Block(block.start, indptr, targets[:filled], weights[:filled])
