"""Weights among the most popular columns: each is a ridge regression on all the others.

This is EASE: Steck (2019), "Embarrassingly shallow autoencoders for sparse data". Its cost is cubic in
the number of columns, which is why it gets only the head of the catalogue.
"""

import ctypes

import numpy as np
import scipy.sparse
from numba.extending import get_cython_function_address

from solver.arrays import Floats, Indices
from solver.blocks import Block
from solver.item_item.implicit import Interactions
from solver.kernels.products import gram_panel
from solver.threads import in_threads

PANEL = 256  # rows of a head × head matrix that are worked on, or travel, at a time
NEIGHBOURS = 256  # weights kept for each column
NEGLIGIBLE = 1e-7


def ease_weights(interactions: Interactions, head: Indices, penalty: float) -> scipy.sparse.coo_array:
    """Return the largest weights from each column of the head, as a matrix over all columns."""
    inverse = ridge_inverse(upper_gram(interactions, head), interactions.ridges(penalty)[head])
    count = min(NEIGHBOURS, len(head))

    def largest(start: int) -> tuple[Indices, Floats]:
        panel = regression_weights(inverse, slice(start, start + PANEL))
        places = np.sort(np.argpartition(np.abs(panel), -count, axis=1)[:, -count:])  # quicker than SciPy
        return head[places].astype(np.int32), np.take_along_axis(panel, places, axis=1)

    targets, weights = map(np.concatenate, zip(*in_threads(largest, range(0, len(head), PANEL)), strict=True))
    weights[np.abs(weights) < NEGLIGIBLE] = 0
    entries = head.astype(np.int32).repeat(count), targets.ravel()
    return scipy.sparse.coo_array((weights.ravel(), entries), shape=(len(interactions.popularity),) * 2)


def upper_gram(interactions: Interactions, head: Indices) -> Floats:
    """Return the upper triangle of XᵀX on the head's columns; zero below it."""
    size = len(head)
    blocks = interactions.matrix.by_row.derive(head_part, positions_in(head, len(interactions.popularity)))
    gram = np.zeros((size, size), np.float32)
    for start in range(0, size, PANEL):
        stop = min(start + PANEL, size)
        gram[start:stop, start:] = blocks.total(gram_panel, start, stop, size)
    return gram


def ridge_inverse(gram: Floats, ridges: Floats) -> Floats:
    """Return the upper triangle of (gram + diag(ridges))⁻¹, written over `gram`."""
    gram[np.diag_indices_from(gram)] += ridges
    for row in range(len(gram)):
        gram[row, row:] += NEGLIGIBLE  # on sparse data, subnormal numbers would slow LAPACK down thirtyfold
    if not (_lapack("spotrf", gram) and _lapack("spotri", gram)):
        raise np.linalg.LinAlgError("the item-to-item model's penalty is too small for these ratings")
    return gram


def _lapack(routine: str, upper: Floats) -> bool:
    """Run a routine in place on the upper triangle of a float32 matrix. Returns whether it succeeded.

    SciPy's wrappers for Python keep the GIL, which would stop every other part of a fit meanwhile.
    """
    address = get_cython_function_address("scipy.linalg.cython_lapack", routine)
    number, matrix = ctypes.POINTER(ctypes.c_int), np.ctypeslib.ndpointer(np.float32, 2, flags="C")
    call = ctypes.CFUNCTYPE(None, ctypes.c_char_p, number, matrix, number, number)(address)
    size, failure = ctypes.c_int(len(upper)), ctypes.c_int()
    call(b"L", size, upper, size, failure)  # in Fortran's order, it is the lower triangle
    return not failure.value


def regression_weights(inverse: Floats, rows: slice) -> Floats:
    """Return these rows of B, where B[i, j] = -P[i, j] / P[j, j], and no column predicts itself."""
    weights = inverse[rows].copy()
    weights[:, : rows.stop] += inverse[: rows.stop, rows].copy().T  # a compact copy is quicker to turn
    weights /= -inverse.diagonal()
    np.fill_diagonal(weights[:, rows], 0)
    return weights


def positions_in(head: Indices, columns: int) -> Indices:
    """Return each column's position in the head, or -1."""
    positions = np.full(columns, -1, np.int32)
    positions[head] = np.arange(len(head))
    return positions


def head_part(block: Block, positions: Indices) -> Block:
    """Keep the entries in the head, with their positions for columns."""
    placed = block._replace(indices=positions[block.indices])
    return placed.select(placed.indices >= 0)
