"""Items that are chosen soon after an item, soon before it, and around the same time.

Choices with equal times are one step, such as a basket, and have no order among themselves.
"""

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, PerRow, concatenate
from solver.kernels.compiling import kernel
from solver.kernels.hashing import random_keys, uniform_hash
from solver.kernels.sparse_tables import NONE_MET, add, append_row, empty_table, scale_rows, trimmed
from solver.ranking.log import DISLIKED_WEIGHT, Pairs
from solver.ranking.tables import Signal, Table, neighbour_limits

KEPT, REACH = 100, 30
ORDER_WINDOW, NEARBY_WINDOW = 5, 20  # choices to either side
MAX_STEP = 48  # choices of one step that count; they stand in random order
DRAWS = 256
SOURCE_POWER, TARGET_POWER = 0.7, 0.3  # how much each item's popularity damps a weight


def build(pairs: Pairs) -> list[Signal]:
    if not pairs.is_dated:
        return []
    records = pairs.records
    row_keys, col_keys = random_keys(records.shape, np.random.default_rng(0))
    sequences = concatenate(records.by_row.map(_in_order, PerRow(row_keys), col_keys))
    users = np.maximum(records.col_counts, 1).astype(np.float32)
    tables, kept = list[Signal](), PerRow(neighbour_limits(records.col_counts, KEPT))
    for name, direction in ("next", 1), ("previous", -1), ("nearby", 0):
        table = concatenate(records.by_col.map(_neighbours, sequences, direction, users**-TARGET_POWER, kept))
        scale_rows(table, users**-SOURCE_POWER)
        tables.append(Table(name, table, REACH))
    return tables


def _in_order(block: Block, row_keys: Array, col_keys: Array) -> Block:
    """Sort each row by time, and equal times at random. One key sorts several times faster than three."""
    times, steps = np.unique(block.values["time"], return_inverse=True)
    draws = (uniform_hash(block, row_keys, col_keys) * DRAWS).astype(np.int64)
    order = np.argsort(
        ((block.rows - block.start) * np.int64(len(times)) + steps) * DRAWS + draws, kind="stable"
    )
    return Block(block.start, block.indptr, block.indices[order], block.values.take(order))


@kernel
def _neighbours(block: Block, sequences: Block, direction: int, scales: Floats, kept: Indices) -> Block:
    """For each item, add up what its users chose after it (1), before it (-1) or around it (0)."""
    table, choices, items = empty_table(block.start, block.indptr, kept), sequences.values, sequences.indices
    sums, met = np.zeros(len(scales), np.float32), np.empty(len(scales) + 1, np.uint32)
    for item in range(len(block.indptr) - 1):
        count = NONE_MET
        for entry in range(block.indptr[item], block.indptr[item + 1]):
            user, pair = block.indices[entry], block.values[entry]
            first, end = sequences.indptr[user], sequences.indptr[user + 1]
            low = _first_from(choices, first, end, pair["time"])
            high = low + 1
            if high < end and choices[high]["time"] == pair["time"]:
                high = _first_from(choices, high, end, pair["time"] + 1)
            own, weight = high - low, _weight(pair["strength"])
            if direction == 0:
                before = max(low - NEARBY_WINDOW, first), min(high, low + MAX_STEP)
                for start, stop in (before, (high, min(high + NEARBY_WINDOW, end))):
                    for other in range(start, stop):
                        closeness = weight / np.sqrt(np.float32(own + max(low - other, other + 1 - high, 0)))
                        count = add(
                            sums, met, count, items[other], closeness * _weight(choices[other]["strength"])
                        )
                continue
            passed, at = 0, high if direction > 0 else low - 1
            while passed < ORDER_WINDOW and first <= at < end:
                size = _step_size(choices, at, direction, end - at if direction > 0 else at + 1 - first)
                closeness = weight / np.float32(passed + (own + size) / 2)
                for other in range(at, at + size * direction, direction):
                    count = add(
                        sums, met, count, items[other], closeness * _weight(choices[other]["strength"])
                    )
                passed, at = passed + size, at + size * direction
        append_row(table, item, sums, met[:count], scales, kept[item])
    return trimmed(table)


@kernel
def _weight(strength: np.float32) -> np.float32:
    return strength if strength > 0 else np.float32(DISLIKED_WEIGHT)


@kernel
def _step_size(choices: Array, at: int, direction: int, room: int) -> int:
    """Count the choices from `at` on, in one direction, that have its time."""
    size = 1
    while size < min(room, MAX_STEP) and choices[at + size * direction]["time"] == choices[at]["time"]:
        size += 1
    return size


@kernel
def _first_from(choices: Array, start: int, stop: int, time: int) -> int:
    """Return the first place from `start` up to `stop` whose time is not before `time`."""
    while start < stop:
        middle = (start + stop) // 2
        start, stop = (middle + 1, stop) if choices[middle]["time"] < time else (start, middle)
    return start
