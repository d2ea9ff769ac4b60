"""Compiling the serving kernels, or loading them from Numba's cache, before a request needs them."""

import numpy as np

from app.serving.kernels import Constants, best_items, forecasts
from solver.kernels.scores import pair_scores, pair_variances
from solver.picks import PickModel


def warm_up() -> None:
    """Run every kernel once, on a model of one item."""
    vectors, one, item = np.ones((2, 2), np.float32), np.ones(1, np.float32), np.zeros(1, np.int64)
    picks = PickModel(np.array([0, 1], np.int64), np.zeros(1, np.int32), one, one, one)
    items = vectors, vectors, (1.0,) * len(Constants._fields)
    pulls, audience = (picks.indptr, picks.targets, one, one, one), (vectors, vectors, False)
    best_items(items, pulls, audience, item, one, np.ones(1, np.bool_), item, 1, True)
    forecasts(items, audience, item)
    picks.scores(item, one)
    picks.pulls(item, item)
    pair_scores(vectors, vectors, item, item)
    pair_variances(vectors, vectors, vectors, vectors, item, item)
