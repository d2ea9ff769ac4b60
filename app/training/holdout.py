"""The ratings that a refit is checked on. A pair's ids decide, so it is held out from refit to refit."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver import Ratings
from solver.arrays import Array, Floats, Indices
from solver.blocks import Block

LARGEST_SHARE, USUAL_SHARE = 0.1, 0.05
ENOUGH = 2_000  # held-out ratings: they fix an interval's coverage to within a point or so
MOST = 50_000
FEWEST_RATINGS = 100  # below this, every rating is needed for the fit and too few are left to judge it


class Holdout(NamedTuple):
    rows: Indices
    cols: Indices
    values: Floats


def hold_out(ratings: Ratings, user_ids: Sequence[str], item_ids: Sequence[str]) -> tuple[Ratings, Holdout]:
    """The ratings to fit on, and those held out: none if there are too few."""
    rest, held = ratings.split(_share(ratings.count), _keys(user_ids, b"user"), _keys(item_ids, b"item"))
    return rest.derive(_compact), Holdout(*held.entries())


def _share(count: int) -> float:
    if count < FEWEST_RATINGS:
        return 0.0
    return min(max(USUAL_SHARE, ENOUGH / count), LARGEST_SHARE, MOST / count)


def _compact(block: Block) -> Block:
    """This second copy of the ratings is held through the fit. Most ratings lose nothing as float32."""
    narrow = block.values.astype(np.float32)
    return block.with_values(narrow) if (narrow == block.values).all() else block


def _keys(ids: Sequence[str], kind: bytes) -> Array:
    digests = (hashlib.blake2b(name.encode(), digest_size=8, person=kind).digest() for name in ids)
    return np.frombuffer(bytearray().join(digests), "<u8")
