"""The ratings that a refit holds out, and what they show: its error, and how wide intervals must be."""

import hashlib
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from app.scale import Scale
from solver import Model, Ratings
from solver.arrays import Array, Floats, Indices
from solver.blocks import Block

MAX_SHARE, USUAL_SHARE = 0.1, 0.05
ENOUGH = 2_000  # held-out ratings: they fix an interval's coverage to within a point or so
MAX_SIZE = 50_000
MIN_RATINGS = 100  # below this, every rating is needed for the fit and too few are left to judge it

COVERAGE = 0.9
GAUSSIAN_FACTOR = NormalDist().inv_cdf((1 + COVERAGE) / 2)
MIN_TO_CALIBRATE = 50
MIN_FACTOR = 0.5  # a holdout that is predicted exactly says nothing about the user who comes next


class Holdout(NamedTuple):
    rows: Indices
    cols: Indices
    values: Floats


class Errors(NamedTuple):
    holdout_rmse: float | None = None
    baseline_rmse: float | None = None
    rmse_gap_error: float | None = None


def hold_out(ratings: Ratings, user_ids: Sequence[str], item_ids: Sequence[str]) -> tuple[Ratings, Holdout]:
    """Split off the holdout, which is empty for very few ratings.

    A hash of its ids decides on each pair, so that it stays held out from one refit to the next.
    """
    count = ratings.count
    share = min(max(USUAL_SHARE, ENOUGH / count), MAX_SHARE, MAX_SIZE / count) if count >= MIN_RATINGS else 0
    rest, held = ratings.split(share, _keys(user_ids, b"user"), _keys(item_ids, b"item"))
    return rest.derive(_compact), Holdout(*held.entries())


def compare(model: Model, baseline: Model, holdout: Holdout, scale: Scale) -> Errors:
    """Measure both models' errors, and the standard error of their difference."""
    own, plain = (_errors(each, holdout, scale) ** 2 for each in (model, baseline))
    rmse, baseline_rmse = math.sqrt(own.mean()), math.sqrt(plain.mean())
    # a - b = (a² - b²) / (a + b), and the squares are paired means.
    gap_error = float(np.std(own - plain)) / math.sqrt(len(own)) / (rmse + baseline_rmse or 1)
    return Errors(rmse, baseline_rmse, gap_error)


def interval_factor(model: Model, holdout: Holdout, scale: Scale) -> float:
    """Find how many standard deviations cover 90% of the errors, by split conformal calibration."""
    count = len(holdout.values)
    if count < MIN_TO_CALIBRATE:
        return GAUSSIAN_FACTOR
    deviations = np.sqrt(model.variance(holdout.rows, holdout.cols)).clip(np.finfo(np.float64).tiny)
    ratios = np.sort(np.abs(_errors(model, holdout, scale)) / deviations)
    return max(float(ratios[math.ceil((count + 1) * COVERAGE) - 1]), MIN_FACTOR)


def _errors(model: Model, holdout: Holdout, scale: Scale) -> Floats:
    return holdout.values - model.predict(holdout.rows, holdout.cols, clip=scale)


def _compact(block: Block) -> Block:
    """Narrow the values to float32 if that loses nothing, since this second copy lasts through the fit."""
    narrow = block.values.astype(np.float32)
    return block.with_values(narrow) if (narrow == block.values).all() else block


def _keys(ids: Sequence[str], kind: bytes) -> Array:
    digests = (hashlib.blake2b(name.encode(), digest_size=8, person=kind).digest() for name in ids)
    return np.frombuffer(bytearray().join(digests), "<u8")
