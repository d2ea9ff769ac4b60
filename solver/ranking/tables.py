"""A signal that is a sparse table between items, and how many weights each item keeps."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Indices
from solver.blocks import Block
from solver.ranking.features import Features

# Tables are most of a model's size. In a large catalogue, all but so many items keep fewer weights.
FULL_ITEMS, TAIL_DIVISOR = 50_000, 4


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
