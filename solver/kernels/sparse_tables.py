"""Building sparse tables that keep only each row's largest weights."""

from typing import Any

import numpy as np

from solver.arrays import Floats, Indices
from solver.blocks import Block
from solver.kernels.compiling import kernel
from solver.kernels.top_k import largest

NONE_MET: Any = np.int64(0)  # for a plain 0, Numba would compile `add` a second time


def scale_rows(table: Block, scales: Floats) -> None:
    """Multiply each row by its scale, in place."""
    np.multiply(table.values, scales.repeat(table.counts), out=table.values)


@kernel
def top_of_product(block: Block, other: Block, col_scales: Floats, kept: Indices) -> Block:
    """Return the `kept` largest of each row of `block @ other @ diag(col_scales)`, off the diagonal."""
    table = empty_table(block.start, block.indptr, kept)
    sums, met = np.zeros(len(col_scales), np.float32), np.empty(len(col_scales) + 1, np.uint32)
    for row in range(len(block.indptr) - 1):
        count = add_product_row(block, row, other, sums, met)
        append_row(table, row, sums, met[:count], col_scales, kept[row])
    return trimmed(table)


@kernel
def add_product_row(block: Block, row: int, other: Block, sums: Floats, met: Indices) -> int:
    """`add` one row of `block @ other` to sums that are zero. Returns how many columns it met."""
    count: int = NONE_MET
    for entry in range(block.indptr[row], block.indptr[row + 1]):
        middle, value = block.indices[entry], block.values[entry]
        for step in range(np.uint64(other.indptr[middle]), np.uint64(other.indptr[middle + 1])):
            count = add(sums, met, count, other.indices[step], value * other.values[step])
    return count


@kernel
def top_of_rows(block: Block, kept: Indices) -> Block:
    """Return the `kept` entries of each row that are furthest from zero."""
    table = empty_table(block.start, block.indptr, kept)
    for row in range(len(block.indptr) - 1):
        start, filled = block.indptr[row], table.indptr[row]
        for place in largest(np.abs(block.values[start : block.indptr[row + 1]]), kept[row]):
            table.indices[filled], table.values[filled] = (
                block.indices[start + place],
                block.values[start + place],
            )
            filled += 1
        table.indptr[row + 1] = filled
    return trimmed(table)


@kernel
def empty_table(start: int, indptr: Indices, kept: Indices) -> Block:
    """Make room for the `kept` weights of each row of a block that is not empty."""
    room = 0
    for row, count in enumerate(kept):
        room += count * (indptr[row + 1] > indptr[row])
    return Block(start, np.zeros(len(indptr), np.int64), np.empty(room, np.int32), np.empty(room, np.float32))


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
    append_largest(table, row, met, values, kept)


@kernel
def append_largest(table: Block, row: int, cols: Indices, values: Floats, kept: int) -> None:
    """Write the largest positive values, with their columns, as the table's next row."""
    filled = table.indptr[row]
    for place in largest(values, kept):
        table.indices[filled], table.values[filled] = cols[place], values[place]
        filled += 1
    table.indptr[row + 1] = filled


@kernel
def trimmed(table: Block) -> Block:
    filled = table.indptr[-1]
    return Block(table.start, table.indptr, table.indices[:filled].copy(), table.values[:filled].copy())
