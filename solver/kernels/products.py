"""Products of the sparse ratings with dense arrays, and of a model's vectors at given cells."""

import numpy as np

from solver.arrays import Floats, Indices
from solver.blocks import Block, Blocks
from solver.kernels.compiling import kernel
from solver.kernels.ordering import count_up_to
from solver.kernels.vectors import (
    AHEAD,
    Lanes,
    as_table,
    empty_table,
    lanes_of,
    load,
    prefetch,
    store,
    total,
    unit_bias,
    zeros,
)

SLAB = 32  # columns that are multiplied at a time; wider rows push each other out of the cache


def multiply(blocks: Blocks, dense: Floats) -> Floats:
    """Multiply the sparse matrix by `dense`, in float32."""
    width = dense.shape[1]
    slabs = [as_table(dense[:, start : start + SLAB]) for start in range(0, width, SLAB)]
    parts = list(blocks.map(_multiply_slabs, slabs))
    product = np.concatenate(parts, out=empty_table(sum(map(len, parts)), parts[0].shape[1]))
    return product[:, :width]


@kernel
def multiply_rows(block: Block, dense: Floats, lanes: Lanes) -> Floats:
    product = np.empty((len(block.indptr) - 1, dense.shape[1]), np.float32)
    last = np.uint64(len(block.indices) - 1)
    for row in range(len(product)):
        sums = zeros(lanes)
        for entry in range(np.uint64(block.indptr[row]), np.uint64(block.indptr[row + 1])):
            prefetch(dense, block.indices[min(entry + AHEAD, last)], lanes)
            sums += block.values[entry] * load(dense, np.uint32(block.indices[entry]), lanes)
        store(product, row, sums)
    return product


@kernel
def row_sums(block: Block, col_weights: Floats, power: int) -> Floats:
    """Return for each row Σ weight × value ** power, where `power` is 0, 1 or 2."""
    sums = np.empty(len(block.indptr) - 1)
    for row in range(len(sums)):
        running = 0.0
        for entry in range(np.uint64(block.indptr[row]), np.uint64(block.indptr[row + 1])):
            value = block.values[entry]
            term = value * value if power == 2 else value if power == 1 else np.float32(1)
            running += term * col_weights[np.uint32(block.indices[entry])]
        sums[row] = running
    return sums


@kernel
def residual_values(block: Block, own: Floats, other: Floats, lanes: Lanes) -> Floats:
    errors = np.empty(len(block.indices), np.float32)
    last = np.uint64(len(block.indices) - 1)
    for row in range(len(own)):
        u = load(own, row, lanes)
        for entry in range(np.uint64(block.indptr[row]), np.uint64(block.indptr[row + 1])):
            prefetch(other, block.indices[min(entry + AHEAD, last)], lanes)
            col = np.uint32(block.indices[entry])
            errors[entry] = (
                block.values[entry] - other[col, 0] - total(u * unit_bias(load(other, col, lanes)))
            )
    return errors


@kernel
def rescaled_values(block: Block, own: Floats, other: Floats, power: int) -> Floats:
    values = np.empty(len(block.indices), np.float32)
    for row in range(len(own)):
        for entry in range(np.uint64(block.indptr[row]), np.uint64(block.indptr[row + 1])):
            value = block.values[entry] if power else np.float32(1)
            values[entry] = value * (own[row] * other[np.uint32(block.indices[entry])])
    return values


def _multiply_slabs(block: Block, slabs: list[Floats]) -> Floats:
    products = [multiply_rows(block, slab, lanes_of(slab)) for slab in slabs]
    return np.hstack(products) if len(products) > 1 else products[0]


@kernel
def score(u: Floats, v: Floats) -> float:
    """Return the model's score for a row's vector and a column's. Vectors hold their bias at position 0."""
    product = np.float32(0)
    for a in range(len(u)):  # from 0, which fills whole SIMD registers
        term = u[a] * v[a]
        product += term if a else np.float32(0)
    return float(np.float64(product) + u[0] + v[0])


@kernel
def score_variance(u: Floats, u_variance: Floats, v: Floats, v_variance: Floats) -> float:
    """Return the variance of `score`, taking all components as independent."""
    variance = u_variance[0] + v_variance[0]
    for a in range(len(u)):
        term = u[a] * u[a] * v_variance[a] + (v[a] * v[a] + v_variance[a]) * u_variance[a]
        variance += term if a else np.float32(0)
    return float(variance)


@kernel
def pair_scores(row_means: Floats, col_means: Floats, rows: Indices, cols: Indices) -> Floats:
    scores = np.empty(len(rows))
    for cell in range(len(rows)):
        scores[cell] = score(row_means[rows[cell]], col_means[cols[cell]])
    return scores


@kernel
def pair_variances(
    row_means: Floats,
    row_variances: Floats,
    col_means: Floats,
    col_variances: Floats,
    rows: Indices,
    cols: Indices,
) -> Floats:
    variances = np.empty(len(rows))
    for cell in range(len(rows)):
        row, col = rows[cell], cols[cell]
        variances[cell] = score_variance(
            row_means[row], row_variances[row], col_means[col], col_variances[col]
        )
    return variances


@kernel
def gram_panel(block: Block, start: int, stop: int, size: int) -> Floats:
    """Return the upper triangle of `(blockᵀ @ block)[start:stop, start:size]`."""
    panel = np.zeros((stop - start, size - start), block.values.dtype)
    indices, values = block.indices, block.values
    for row in range(len(block.indptr) - 1):
        begin, end = block.indptr[row], block.indptr[row + 1]
        for first in range(begin + count_up_to(indices[begin:end], start - 1), end):
            if indices[first] >= stop:
                break
            line, value = np.uint32(indices[first] - start), values[first]
            for second in range(np.uint64(first), np.uint64(end)):
                panel[line, np.uint32(indices[second] - start)] += value * values[second]
    return panel
