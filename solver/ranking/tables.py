"""A signal that is a sparse table between items, and how many weights each item keeps."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Indices
from solver.blocks import Block, PerRow, ThreadBlocks, concatenate
from solver.kernels.sparse_tables import top_of_rows
from solver.ranking.features import Features

# Tables are most of a model's size. In a large catalogue, all but so many items keep fewer weights.
FULL_ITEMS, TAIL_DIVISOR = 50_000, 4
# All of a ranker's tables together hold at most so many weights for each entry, whatever the log's shape.
# A stored weight takes about 2.3 bytes, a rating 38 and an event 80.
WEIGHTS_PER_RATING, WEIGHTS_PER_EVENT = 24, 32
MIN_BUDGET = 1_000_000
USERS_POWER = 0.5  # an item's share of them grows with its users to this power


class Table(NamedTuple):
    """Weights from each item to the items that it makes more likely."""

    name: str
    weights: Block
    reach: int  # how many of a user's latest items are looked up


Signal = Table | Features  # tables also propose the candidates


def neighbour_limits(users: Indices, most: int) -> Indices:
    """Return how many weights each item keeps, given its number of users: `most`, or fewer in a long tail."""
    tail = np.partition(users, -FULL_ITEMS - 1)[-FULL_ITEMS - 1] if len(users) > FULL_ITEMS else -1
    return np.where(users > tail, most, most // TAIL_DIVISOR)


def affordable_limits(tables: Sequence[Table], users: Indices, budget: float) -> Indices:
    """Return how many weights each item can keep in each table, if there are to be at most `budget` in all.

    Most items have few users. Little is known of what goes with them, and they are seldom looked up.
    """
    lengths, shares = np.array([table.weights.counts for table in tables]), (users + 1.0) ** USERS_POWER

    def limits(unit: int) -> Indices:
        return np.asarray(unit * shares, np.int64)

    def total(unit: int) -> int:
        return int(np.minimum(lengths, limits(unit)).sum())

    return limits(max(bisect_right(range(1, lengths.max() + 1), max(budget, MIN_BUDGET), key=total), 1))


def pruned(weights: Block, limits: Indices) -> Block:
    """Keep each row's strongest weights, up to its limit."""
    if (weights.counts <= limits).all():
        return weights
    return concatenate(ThreadBlocks.of(weights).map(top_of_rows, PerRow(np.minimum(weights.counts, limits))))
