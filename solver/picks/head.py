"""Weights among the most picked columns: each is a ridge regression on all the others.

This is EASE: Steck (2019), "Embarrassingly shallow autoencoders for sparse data". Its cost is cubic in
the number of columns, which is why it gets only the head of the catalogue.
"""

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from solver.arrays import Floats, Indices
from solver.blocks import Block
from solver.kernels.compiling import kernel
from solver.picks.evidence import Evidence

PANEL = 256  # rows of a head × head matrix that are worked on, or travel, at a time
NEIGHBOURS = 256  # weights kept for each column


def head_weights(evidence: Evidence, head: Indices, penalty: float) -> scipy.sparse.coo_array:
    """The largest weights from each column of the head, as a matrix over all columns."""
    inverse = ridge_inverse(upper_gram(evidence, head), evidence.ridges(penalty)[head])
    count = min(NEIGHBOURS, len(head))
    targets, weights = np.empty((len(head), count), np.int32), np.empty((len(head), count), np.float32)
    for start in range(0, len(head), PANEL):
        rows = slice(start, start + PANEL)
        panel = regression_weights(inverse, rows)
        largest = np.argpartition(np.abs(panel), -count, axis=1)[:, -count:]
        targets[rows], weights[rows] = head[largest], np.take_along_axis(panel, largest, axis=1)
    entries = head.astype(np.int32).repeat(count), targets.ravel()
    return scipy.sparse.coo_array((weights.ravel(), entries), shape=(len(evidence.mass),) * 2)


def upper_gram(evidence: Evidence, head: Indices) -> Floats:
    """The upper triangle of XᵀX on the head's columns; zero below it."""
    size = len(head)
    blocks = evidence.picks.by_row.derive(head_part, places_of(head, len(evidence.mass)))
    gram = np.zeros((size, size), np.float32)
    for start in range(0, size, PANEL):
        stop = min(start + PANEL, size)
        gram[start:stop, start:] = blocks.total(gram_panel, start, stop, size)
    return gram


def ridge_inverse(gram: Floats, ridges: Floats) -> Floats:
    """The upper triangle of (gram + diag(ridges))⁻¹, written over `gram`."""
    gram[np.diag_indices_from(gram)] += ridges
    # LAPACK works in place only on Fortran order, which the transpose has.
    factor, failed = lapack.spotrf(gram.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the pick model's penalty is too small for these ratings")
    inverse: Floats = lapack.spotri(factor, lower=True, overwrite_c=True)[0].T
    return inverse


def regression_weights(inverse: Floats, rows: slice) -> Floats:
    """These rows of B, where B[i, j] = -P[i, j] / P[j, j], and no column predicts itself."""
    weights = (inverse[rows] + inverse[:, rows].T) / -inverse.diagonal()
    np.fill_diagonal(weights[:, rows], 0)
    return weights


def places_of(head: Indices, columns: int) -> Indices:
    """Each column's place in the head, or -1."""
    places = np.full(columns, -1, np.int32)
    places[head] = np.arange(len(head))
    return places


def head_part(block: Block, places: Indices) -> Block:
    """The entries in the head, with their places for columns."""
    placed = block._replace(indices=places[block.indices])
    return placed.select(placed.indices >= 0)


@kernel
def gram_panel(block: Block, start: int, stop: int, size: int) -> Floats:
    """The block's part of `upper_gram[start:stop, start:]`."""
    panel = np.zeros((stop - start, size - start), np.float32)
    indices, values = block.indices, block.values
    for row in range(len(block.indptr) - 1):
        begin, end = block.indptr[row], block.indptr[row + 1]
        for first in range(begin + np.searchsorted(indices[begin:end], start), end):
            if indices[first] >= stop:
                break
            line, value = np.uint32(indices[first] - start), values[first]
            for second in range(np.uint64(first), np.uint64(end)):
                panel[line, np.uint32(indices[second] - start)] += value * values[second]
    return panel
