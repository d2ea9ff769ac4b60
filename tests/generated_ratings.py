"""Made-up ratings with a known drift, and play counts with heavy tails."""

from functools import cache
from typing import NamedTuple

import numpy as np

START, MINUTE, DAY = 1_600_000_000, 60, 86_400


class Rated(NamedTuple):
    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    times: np.ndarray  # in seconds

    def select(self, keep):
        return Rated(*(column[keep] for column in self))

    def records(self, dated=True):
        """As the store takes them."""
        return [
            (f"u{row}", f"i{col}", value, int(time) * 10**6 if dated else None)
            for row, col, value, time in zip(*(column.tolist() for column in self), strict=True)
        ]


@cache
def sittings(mood=0.6, users=150, seed=0):
    """Each user rates in five sittings of eight, weeks apart. Each sitting has a mood, of this deviation.

    The noise has a deviation of 0.5.
    """
    random, shape = np.random.default_rng(seed), (users, 5, 8)
    cols = random.random((users, 100)).argsort()[:, :40].reshape(shape)
    starts = START + DAY * random.uniform(10, 40, shape[:2]).cumsum(1)
    times = (starts[:, :, None] + random.uniform(5, 30, shape).cumsum(2)).round()
    levels = random.normal(3, 0.4, (users, 1, 1)) + random.normal(0, mood, (*shape[:2], 1))
    values = levels + random.normal(0, 0.5, 100)[cols] + random.normal(0, 0.5, shape)
    return Rated(np.arange(users).repeat(40), cols.ravel(), values.ravel(), times.ravel())


def play_counts(users, items, seed, of_users=1.5, of_items=0.4, noise=0.7):
    """Each user's 50 most played, as rows, columns and counts. The deviations are those of the logarithms."""
    random = np.random.default_rng(seed)
    fame = -np.log(np.arange(items) + 8.0)
    tastes = random.normal(size=(users, 4)) @ random.normal(size=(4, items))
    cols = (fame + 0.6 * tastes + random.gumbel(size=tastes.shape)).argpartition(-50)[:, -50:]
    logs = (
        random.normal(5, of_users, (users, 1))
        + of_items * (fame[cols] - fame[cols].mean()) / 2
        + 0.15 * np.take_along_axis(tastes, cols, 1)
        + random.exponential(noise, cols.shape)
    )
    return np.arange(users).repeat(50), cols.ravel(), np.ceil(np.exp(logs)).ravel()
