"""A signal that relates items by the dot products of their vectors."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Indices
from solver.kernels.compiling import kernel
from solver.kernels.vectors import LANE, load, prefetch, store, total, zeros
from solver.ranking.features import Features, History, signed_log, signed_log_slopes
from solver.ranking.history import DECAY_NAMES, EVEN, QUICK, SLOW
from solver.rounding import FINE, rounded

DECAYS = 3  # the first of a history's
REACH = 1000  # how many of a user's latest items have their vectors summed
SELF_PRODUCT = 8.0  # vectors are scaled so that a typical item's product with itself is this
ONE_LANE = (0,)
ROWS_AHEAD = 6  # how far ahead vectors are prefetched


@dataclass(frozen=True)
class Vectors(Features):
    """The weight from i to j is `source_scales[i] * vectors[i] @ vectors[j] * target_scales[j]`."""

    vectors: Floats  # float32, padded to a multiple of LANE
    source_scales: Floats
    target_scales: Floats

    @classmethod
    def of(
        cls, name: str, vectors: Floats, of_sources: Floats, of_targets: Floats, users: Indices
    ) -> "Vectors":
        """Scale the weights so that they do not depend on the size of the log, given each item's `users`."""
        typical = np.average(np.einsum("ia,ia->i", vectors, vectors) * of_sources * of_targets, weights=users)
        of_sources = of_sources * SELF_PRODUCT / max(typical, 1e-9)
        padded = np.pad(rounded(vectors), ((0, 0), (0, -vectors.shape[1] % LANE)))
        return cls(name, padded, rounded(of_sources, FINE), rounded(of_targets, FINE))

    def columns(self) -> dict[str, float]:
        return dict.fromkeys(DECAY_NAMES[:DECAYS], 0.0)

    def describe(self, history: History, items: Indices) -> Floats:
        sources, weights = history.choices.items, history.choices.weights
        return _products(self.vectors, self.source_scales, self.target_scales, sources, weights, items)

    def contributions(self, history: History, items: Indices, features: Floats, slopes: Floats) -> Floats:
        choices, terms = history.choices, np.zeros((len(history.choices.weights), len(items)))
        rows = np.flatnonzero(choices.items[: min(len(terms), REACH)] < len(self.vectors))
        sources, per_unit = choices.items[rows], slopes * signed_log_slopes(features)
        scales = np.outer(self.source_scales[sources], self.target_scales[items])
        products = self.vectors[sources] @ self.vectors[items].T
        terms[rows] = (choices.weights[rows, :DECAYS] @ per_unit.T) * products * scales
        return terms


@kernel
def _products(
    vectors: Floats,
    source_scales: Floats,
    target_scales: Floats,
    own: Indices,
    weights: Floats,
    items: Indices,
) -> Floats:
    """Return the dot products of the items' vectors with the sums of the user's `own`, under three decays."""
    size, width = len(vectors), vectors.shape[1] // LANE
    tastes, sources = np.zeros((DECAYS * width, LANE), np.float32), own[: min(len(weights), REACH)]
    for place, source in enumerate(sources):
        coming = min(sources[min(place + ROWS_AHEAD, len(sources) - 1)], size - 1)
        for lane in range(width if source < size else 0):
            prefetch(vectors, coming * width + lane, ONE_LANE)
            part = source_scales[source] * load(vectors, source * width + lane, ONE_LANE)
            for decay in range(DECAYS):
                row = lane * DECAYS + decay
                store(tastes, row, load(tastes, row, ONE_LANE) + weights[place, decay] * part)
    features = np.empty((len(items), DECAYS), np.float32)
    for place, item in enumerate(items):
        coming = items[min(place + ROWS_AHEAD, len(items) - 1)]
        even = slow = quick = zeros(ONE_LANE)
        for lane in range(width):
            prefetch(vectors, coming * width + lane, ONE_LANE)
            part, row = load(vectors, item * width + lane, ONE_LANE), lane * DECAYS
            even += part * load(tastes, row + EVEN, ONE_LANE)
            slow += part * load(tastes, row + SLOW, ONE_LANE)
            quick += part * load(tastes, row + QUICK, ONE_LANE)
        for decay, product in enumerate((total(even), total(slow), total(quick))):
            features[place, decay] = signed_log(product * target_scales[item])
    return features
