"""Random numbers that belong to a cell, and so are the same by row, by column and on any machine."""

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block
from solver.kernels.compiling import kernel


def uniform_hash(block: Block, own_keys: Array, other_keys: Array) -> Floats:
    """Hash the uint64 keys of each entry's row and column to a number in [0, 1)."""
    return _cell_draws(block.indptr, block.indices, own_keys, other_keys)


@kernel
def _cell_draws(indptr: Indices, indices: Indices, own_keys: Array, other_keys: Array) -> Floats:
    """Takes no block, which would have it compiled for each type of value."""
    draws = np.empty(len(indices), np.float32)
    for row in range(len(own_keys)):
        for entry in range(indptr[row], indptr[row + 1]):
            draws[entry] = _uniform(own_keys[row] + other_keys[indices[entry]])
    return draws


@kernel
def uniform_draws(keys: Array) -> Floats:
    """Hash each uint64 key to a number in [0, 1)."""
    draws = np.empty(len(keys), np.float32)
    for place in range(len(keys)):
        draws[place] = _uniform(keys[place])
    return draws


@kernel
def _uniform(bits: np.uint64) -> np.float32:
    # The SplitMix64 finaliser.
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.float32(bits >> np.uint64(40)) * np.float32(2.0**-24)


def random_keys(shape: tuple[int, int], random: np.random.Generator) -> tuple[Array, Array]:
    """Draw a key for every row and for every column."""
    row_keys, col_keys = (random.integers(2**64, size=size, dtype=np.uint64) for size in shape)
    return row_keys, col_keys


def with_random_signs(block: Block, own_keys: Array, other_keys: Array) -> Block:
    is_flipped = uniform_hash(block, own_keys, other_keys) >= 0.5
    return block.with_values(block.values * (1 - 2 * is_flipped.astype(np.float32)))
