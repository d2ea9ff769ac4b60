"""The two shapes of a signal, and building sparse tables that keep only each item's largest weights."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Indices
from solver.blocks import Block
from solver.kernels.compiling import kernel
from solver.kernels.top_k import largest


class Table(NamedTuple):
    """Weights from each item to the items that it makes more likely."""

    name: str
    weights: Block
    reach: int  # how many of a user's latest items are looked up


class Vectors(NamedTuple):
    """The weight from i to j is `source_scales[i] * vectors[i] @ vectors[j] * target_scales[j]`."""

    name: str
    vectors: Floats
    source_scales: Floats
    target_scales: Floats


Signal = Table | Vectors


def scale_rows(table: Block, scales: Floats) -> Block:
    return table.with_values(table.values * scales.astype(np.float32).repeat(table.counts))


def concatenate(blocks: Iterable[Block]) -> Block:
    """Join the blocks of a whole matrix into one."""
    blocks = list(blocks)
    indptr = np.concatenate([[0], *(block.counts for block in blocks)]).cumsum()
    indices = np.concatenate([block.indices for block in blocks])
    return Block(0, indptr, indices, np.concatenate([block.values for block in blocks]))


@kernel
def top_of_product(block: Block, other: Block, col_scales: Floats, kept: int) -> Block:
    """Return the `kept` largest of each row of `block @ other @ diag(col_scales)`, off the diagonal."""
    table = empty_table(block, kept)
    sums, met = np.zeros(len(col_scales), np.float32), np.empty(len(col_scales) + 1, np.uint32)
    for row in range(len(block.indptr) - 1):
        count = 0
        for entry in range(block.indptr[row], block.indptr[row + 1]):
            middle, value = block.indices[entry], block.values[entry]
            for step in range(np.uint64(other.indptr[middle]), np.uint64(other.indptr[middle + 1])):
                count = add(sums, met, count, other.indices[step], value * other.values[step])
        append_row(table, row, sums, met[:count], col_scales, kept)
    return trimmed(table)


@kernel
def top_of_rows(block: Block, kept: int) -> Block:
    """Return the `kept` largest entries in each row."""
    table = empty_table(block, kept)
    for row in range(len(block.indptr) - 1):
        start, filled = block.indptr[row], table.indptr[row]
        for place in largest(block.values[start : block.indptr[row + 1]], kept):
            table.indices[filled], table.values[filled] = (
                block.indices[start + place],
                block.values[start + place],
            )
            filled += 1
        table.indptr[row + 1] = filled
    return trimmed(table)


@kernel
def empty_table(block: Block, kept: int) -> Block:
    """Make room for `kept` weights for each row of the block that is not empty."""
    room = kept * np.count_nonzero(np.diff(block.indptr))
    return Block(
        block.start, np.zeros_like(block.indptr), np.empty(room, np.int32), np.empty(room, np.float32)
    )


@kernel
def add(sums: Floats, met: Indices, count: int, col: int, weight: np.float32) -> int:
    """Add a positive weight to a column's sum. `met[:count]` lists the columns met; returns the new count."""
    # Counting instead of branching: whether a column is new cannot be predicted.
    met[np.uint32(count)] = col
    count += sums[np.uint32(col)] == 0
    sums[np.uint32(col)] += weight
    return int(count)


@kernel
def append_row(table: Block, row: int, sums: Floats, met: Indices, col_scales: Floats, kept: int) -> None:
    """Write the largest scaled sums as the table's next row, and set the sums back to zero."""
    values = np.empty(len(met), np.float32)
    for place, col in enumerate(met):
        values[place] = sums[col] * col_scales[col] if col != table.start + row else 0
        sums[col] = 0
    filled = table.indptr[row]
    for place in largest(values, kept):
        table.indices[filled], table.values[filled] = met[place], values[place]
        filled += 1
    table.indptr[row + 1] = filled


@kernel
def trimmed(table: Block) -> Block:
    filled = table.indptr[-1]
    return Block(table.start, table.indptr, table.indices[:filled].copy(), table.values[:filled].copy())
