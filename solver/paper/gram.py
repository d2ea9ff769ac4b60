"""Compiled loops that give a sparse matrix E its full spectrum without ever making it dense."""

import numpy as np

from solver.arrays import Floats
from solver.blocks import Block
from solver.kernels.compiling import kernel


@kernel
def upper_gram(matrix: Block, width: int) -> Floats:
    """The upper triangle of EᵀE, shape (width, width)."""
    gram = np.zeros((width, width))
    for row in range(len(matrix.indptr) - 1):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        cols, values = matrix.indices[entries], matrix.values[entries]
        for a in range(len(cols)):
            line, value = gram[cols[a]], values[a]
            for b in range(a, len(cols)):
                line[np.uint32(cols[b])] += value * values[np.uint32(b)]  # unsigned: no wrap-around test
    return gram


@kernel
def observed_product(matrix: Block, symmetric: Floats) -> Floats:
    """The entries of E W in the cells that E holds, for a symmetric W."""
    product = np.empty(len(matrix.values))
    for row in range(len(matrix.indptr) - 1):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        cols, values = matrix.indices[entries], matrix.values[entries]
        for a in range(len(cols)):
            line, total = symmetric[cols[a]], 0.0
            for b in range(len(cols)):
                total += line[np.uint32(cols[b])] * values[b]
            product[matrix.indptr[row] + a] = total
    return product
