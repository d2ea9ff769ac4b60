"""Fitting ratings with heavy tails, such as counts.

There a few rows hold most of the noise. Components fit it, which also hides how noisy those rows are, so they
must be distrusted sooner. But a few rows may as well hold most of the signal, and then that caution would
lose it. Only ratings that the fit has not seen can tell the two apart.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.adaptive.factors import VERY_NOISY, NoiseLimits
from solver.adaptive.sweeps import FitState
from solver.kernels.hashing import random_keys
from solver.kernels.products import pair_scores
from solver.ratings import Ratings

HEAVY_FROM = 8.0  # a kurtosis; that of stars is 2 to 6, and that of counts 20 or more
KURTOSIS_PER_CAUTION = 6.0
HELD_SHARE, MAX_HELD = 0.1, 50_000
CLEARLY_LESS = 0.85  # the usual fit's squared error must be below this share of the cautious one's


def choose_limits(
    ratings: Ratings, start: FitState, fit: Callable[[Ratings, FitState], FitState], seed: int
) -> NoiseLimits:
    """For standardised ratings with heavy tails, fit most with caution and without, and judge on the rest."""
    usual = NoiseLimits()
    if (kurtosis := ratings.mean_fourth_power()) < HEAVY_FROM:
        return usual
    cautious = NoiseLimits(caution=min(kurtosis / KURTOSIS_PER_CAUTION, VERY_NOISY))
    keys = random_keys(ratings.shape, np.random.default_rng([seed, 2]))
    rest, held = ratings.split(min(HELD_SHARE, MAX_HELD / ratings.count), *keys)
    if not (rest.count and held.count):
        return cautious
    rows, cols, values = held.entries()

    def squared_error(limits: NoiseLimits) -> float:
        state = fit(rest, replace(start, limits=limits))
        means = np.ascontiguousarray(state.rows.mean), np.ascontiguousarray(state.cols.mean)
        scores = pair_scores(*means, rows.astype(np.int64), cols.astype(np.int64))
        return float(np.square(values - scores.clip(values.min(), values.max())).sum())

    return usual if squared_error(usual) < CLEARLY_LESS * squared_error(cautious) else cautious
