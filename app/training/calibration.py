"""What the holdout says about a model: its error beside the baseline's, and how wide intervals must be."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from app.training.holdout import Holdout
from solver import Model
from solver.arrays import Floats
from solver.picks import Scale

COVERAGE = 0.9
GAUSSIAN_FACTOR = NormalDist().inv_cdf((1 + COVERAGE) / 2)
FEWEST_TO_CALIBRATE = 50
LEAST_FACTOR = 0.5  # a holdout that is predicted exactly says nothing about the user who comes next


class Errors(NamedTuple):
    holdout_rmse: float | None = None
    baseline_rmse: float | None = None
    rmse_gap_error: float | None = None


def compare(model: Model, baseline: Model, holdout: Holdout, scale: Scale) -> Errors:
    own, plain = (_errors(each, holdout, scale) ** 2 for each in (model, baseline))
    rmse, baseline_rmse = math.sqrt(own.mean()), math.sqrt(plain.mean())
    # a - b = (a² - b²) / (a + b), and the squares are paired means.
    gap_error = float(np.std(own - plain)) / math.sqrt(len(own)) / (rmse + baseline_rmse or 1)
    return Errors(rmse, baseline_rmse, gap_error)


def interval_factor(model: Model, holdout: Holdout, scale: Scale) -> float:
    """Split conformal calibration: the number of standard deviations that covers 90% of the errors."""
    count = len(holdout.values)
    if count < FEWEST_TO_CALIBRATE:
        return GAUSSIAN_FACTOR
    deviations = np.sqrt(model.variance(holdout.rows, holdout.cols)).clip(np.finfo(np.float64).tiny)
    surprises = np.sort(np.abs(_errors(model, holdout, scale)) / deviations)
    return max(float(surprises[math.ceil((count + 1) * COVERAGE) - 1]), LEAST_FACTOR)


def _errors(model: Model, holdout: Holdout, scale: Scale) -> Floats:
    return holdout.values - model.predict(holdout.rows, holdout.cols, clip=scale)
