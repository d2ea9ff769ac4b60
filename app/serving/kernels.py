"""The compiled part of a request: one call scores the catalogue and keeps the best.

An audience is a user, or the members of a group: `means` and `variances` have one row for each.
Ratings are in the model's standardised units until they are returned. Item -1 is the unknown item.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from app.snapshot import Snapshot
from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel
from solver.picks.model import pick_scores

LIKED_FROM = 0.65  # of the scale: on five stars, between the third and the fourth
SLOPE = 1.7  # makes the logistic curve follow the normal one, with tails that never tie at zero
LIKING_POWER = 0.5  # the pick model already leans to what is liked, so liking counts for half
STRANGER_DAMPING = 10.0  # a stranger's order by rating adds this many average ratings to every item
OVERSHOOT = 1e-9  # what counts of a prediction's excess over the scale: enough to break ties there

SCORE, RATING, LOW, HIGH = range(4)  # the columns of a table of figures


class Constants(NamedTuple):
    """A snapshot's numbers. Kernels get them as a plain tuple, which Numba unpacks faster."""

    offset: float
    unit: float
    noise: float
    interval_factor: float
    low: float
    high: float
    liked_from: float  # standardised

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Constants":
        model, (low, high) = snapshot.model, snapshot.scale
        liked_from = (low + LIKED_FROM * (high - low) - model.offset) / model.scale
        numbers = model.offset, model.scale, model.noise, snapshot.interval_factor, low, high, liked_from
        return cls(*map(float, numbers))


Numbers = tuple[float, ...]


@kernel
def best_items(
    item_means: Floats,
    item_variances: Floats,
    constants: Numbers,
    indptr: Indices,
    targets: Indices,
    weights: Floats,
    floors: Floats,
    counts: Floats,
    means: Floats,
    variances: Floats,
    cols: Indices,
    strengths: Floats,
    eligible: Array,
    barred: Indices,
    count: int,
    blend: bool,
    least_misery: bool,
) -> tuple[Indices, Floats]:
    """Up to `count` items, best first, and their figures. Of equal items the earlier comes first."""
    offset, unit, noise, _, low, high, liked_from = constants
    bottom, top = (low - offset) / unit, (high - offset) / unit
    if blend:
        bounds = pick_scores(indptr, targets, weights, floors, cols, strengths)
    else:
        bounds = np.full(len(floors), np.inf, np.float32)
    for item in barred:
        bounds[item] = -np.inf

    kept, to_beat = [(0.0, 0) for _ in range(0)], -np.inf
    for item in range(len(bounds)):
        # Liking can only lower a pick score, so most items are passed over without being predicted.
        if bounds[item] <= to_beat or not eligible[item]:
            continue
        score, member = _rating(means, item_means, item, bottom, top, least_misery)
        if blend:
            spread = _spread(means, variances, item_means, item_variances, item, noise, member)
            score = bounds[item] * liking((score - liked_from) / spread) ** LIKING_POWER
        elif len(cols) == 0:
            score *= counts[item] / (counts[item] + STRANGER_DAMPING)
        if len(kept) < count:
            heapq.heappush(kept, (score, -item))
        elif score > to_beat:
            heapq.heapreplace(kept, (score, -item))
        if len(kept) == count:
            to_beat = kept[0][0]

    items, scores = np.empty(len(kept), np.int64), np.empty(len(kept))
    for place in range(len(kept) - 1, -1, -1):
        score, negated = heapq.heappop(kept)
        items[place], scores[place] = -negated, score if blend else min(max(offset + unit * score, low), high)
    figures = forecasts(item_means, item_variances, constants, means, variances, items, least_misery)
    for place in range(len(items)):
        figures[place, SCORE] = scores[place]
    return items, figures


@kernel
def forecasts(
    item_means: Floats,
    item_variances: Floats,
    constants: Numbers,
    means: Floats,
    variances: Floats,
    items: Indices,
    least_misery: bool,
) -> Floats:
    """The audience's figures for each item, with a score of zero."""
    offset, unit, noise, interval_factor, low, high, _ = constants
    bottom, top = (low - offset) / unit, (high - offset) / unit
    figures = np.zeros((len(items), 4))
    for place in range(len(items)):
        rating, member = _rating(means, item_means, items[place], bottom, top, least_misery)
        spread = _spread(means, variances, item_means, item_variances, items[place], noise, member)
        rating, reach = min(max(offset + unit * rating, low), high), unit * interval_factor * spread
        figures[place, RATING] = rating
        figures[place, LOW], figures[place, HIGH] = max(rating - reach, low), min(rating + reach, high)
    return figures


@kernel
def liking(margin: float) -> float:
    """The chance of a good rating, when the prediction is `margin` standard deviations above one."""
    return 1 / (1 + math.exp(min(-SLOPE * margin, 500.0)))


@kernel
def _rating(
    means: Floats, item_means: Floats, item: int, bottom: float, top: float, least_misery: bool
) -> tuple[float, int]:
    """The audience's rating, and the member whose it is: -1 for the average of all."""
    total, least, unhappiest = 0.0, np.inf, 0
    for member in range(len(means)):
        product = np.float32(0)
        for a in range(1, means.shape[1]):
            product += means[member, a] * item_means[item, a]
        raw = np.float64(product) + means[member, 0] + item_means[item, 0]
        rating = min(max(raw, bottom), top)
        rating += OVERSHOOT * (raw - rating)
        total += rating
        if rating < least:
            least, unhappiest = rating, member
    return (least, unhappiest) if least_misery else (total / len(means), -1)


@kernel
def _spread(
    means: Floats,
    variances: Floats,
    item_means: Floats,
    item_variances: Floats,
    item: int,
    noise: float,
    who: int,
) -> float:
    """The standard deviation of a member's rating, as in `Model.variance`; for -1, the members' average."""
    first, stop = (0, len(means)) if who < 0 else (who, who + 1)
    total = 0.0
    for member in range(first, stop):
        doubt = variances[member, 0] + item_variances[item, 0]
        for a in range(1, means.shape[1]):
            u, v, v_variance = means[member, a], item_means[item, a], item_variances[item, a]
            doubt += u * u * v_variance + (v * v + v_variance) * variances[member, a]
        total += math.sqrt(noise + doubt)
    return max(total / (stop - first), 1e-9)
