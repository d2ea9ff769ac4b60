"""95% ranges for the quality of lists. One user's results go together, so the user is the unit of chance."""

import math
from typing import TypedDict

import numpy as np
from scipy.special import stdtrit

from solver.arrays import Array, Indices

CONFIDENCE = 0.975  # on either side


class Range(TypedDict):
    low: float
    high: float


def mean_range(gains: Array, users: Indices) -> Range:
    """Return Wilson's interval for the mean of gains from 0 to 1. `users` numbers the user of each from 0."""
    mean = float(gains.mean())
    deviations = np.bincount(users, gains - mean)
    variance = float(deviations @ deviations) / len(gains) ** 2
    # The number of independent lists that would be as telling.
    count = mean * (1 - mean) / variance if variance > 1e-12 else len(deviations)
    pull = critical_value(len(deviations)) ** 2 / count
    middle, margin = mean + pull / 2, math.sqrt(pull * mean * (1 - mean) + pull**2 / 4)
    return Range(low=max((middle - margin) / (1 + pull), 0), high=min((middle + margin) / (1 + pull), 1))


def lift_range(own: Array, baseline: Array) -> Range:
    """Return the range of `own.sum() / baseline.sum() - 1`, from each user's gains with the two lists.

    It is the delta method on the ratio's logarithm. Each side is given one more user with a usual gain,
    so that a handful of hits, or none, gives a wide range.
    """
    gains = np.concatenate([own, baseline])
    usual = gains[gains > 0].mean() if gains.any() else 1
    own, baseline = np.append(own, [usual, 0]), np.append(baseline, [0, usual])
    ratio = float(own.sum() / baseline.sum())
    error = float(np.linalg.norm(own / own.sum() - baseline / baseline.sum()))
    factor = math.exp(critical_value(len(own) - 2) * error)
    return Range(low=ratio / factor - 1, high=ratio * factor - 1)


def critical_value(users: int) -> float:
    """Return how many standard errors a range reaches to either side."""
    return float(stdtrit(max(users - 1, 1), CONFIDENCE))
