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
from solver.picks.best import Heap, empty_heap, offer
from solver.picks.model import pick_scores

LIKED_FROM = 0.65  # of the scale: on five stars, between the third and the fourth
SLOPE = 1.7  # makes the logistic curve follow the normal one, with tails that never tie at zero
LIKING_POWER = 0.5  # the pick model already leans to what is liked, so liking counts for half
STRANGER_DAMPING = 10.0  # a stranger's order by rating adds this many average ratings to every item
OVERSHOOT = 1e-9  # what counts of a prediction's excess over the scale: enough to break ties there

SCORE, RATING, LOW, HIGH = range(4)  # the columns of a table of figures

# Plain tuples, which Numba unpacks faster than named ones.
ItemSide = tuple[Floats, Floats, tuple[float, ...]]  # means, variances, `Constants`
PickSide = tuple[Indices, Indices, Floats, Floats, Floats]  # indptr, targets, weights, floors, counts
Audience = tuple[Floats, Floats, bool]  # means, variances, whether the unhappiest member decides


class Constants(NamedTuple):
    offset: float
    unit: float
    interval_factor: float
    low: float
    high: float
    noise: float  # standardised, as are the rest
    bottom: float
    top: float
    liked_from: float

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Constants":
        model, (low, high) = snapshot.model, snapshot.scale
        bottom, top = ((end - model.offset) / model.scale for end in (low, high))
        standardised = model.noise, bottom, top, bottom + LIKED_FROM * (top - bottom)
        return cls(
            *map(float, (model.offset, model.scale, snapshot.interval_factor, low, high, *standardised))
        )


OFFSET, UNIT, INTERVAL_FACTOR, LOWEST, HIGHEST, NOISE, BOTTOM, TOP, LIKED = range(len(Constants._fields))


@kernel
def best_items(
    side: ItemSide,
    picks: PickSide,
    audience: Audience,
    cols: Indices,
    strengths: Floats,
    eligible: Array,
    barred: Indices,
    count: int,
    blend: bool,
) -> tuple[Indices, Floats]:
    """Up to `count` items, best first, and their figures. Of equal items the earlier comes first."""
    indptr, targets, weights, floors, counts = picks
    if blend:
        picked = pick_scores(indptr, targets, weights, floors, cols, strengths)
        kept = _best_blends(side, audience, picked, eligible, barred, count)
    else:
        damping = 0.0 if len(cols) else STRANGER_DAMPING
        kept = _best_ratings(side, audience, counts, damping, eligible, barred, count)
    items, scores = np.empty(len(kept), np.int64), np.empty(len(kept))
    for place in range(len(kept) - 1, -1, -1):
        score, negated = heapq.heappop(kept)
        items[place], scores[place] = -negated, score if blend else _on_scale(side[2], score)
    figures = forecasts(side, audience, items)
    for place in range(len(items)):
        figures[place, SCORE] = scores[place]
    return items, figures


@kernel
def forecasts(side: ItemSide, audience: Audience, items: Indices) -> Floats:
    """The audience's figures for each item, with a score of zero."""
    constants, figures = side[2], np.zeros((len(items), 4))
    for place in range(len(items)):
        standardised, member = _rating(side, audience, items[place])
        rating = _on_scale(constants, standardised)
        reach = constants[UNIT] * constants[INTERVAL_FACTOR] * _spread(side, audience, items[place], member)
        figures[place, RATING] = rating
        figures[place, LOW] = max(rating - reach, constants[LOWEST])
        figures[place, HIGH] = min(rating + reach, constants[HIGHEST])
    return figures


@kernel
def _best_blends(
    side: ItemSide, audience: Audience, picked: Floats, eligible: Array, barred: Indices, count: int
) -> Heap:
    """Liking can only lower a pick score. So once the likeliest picks are in, few others need predicting."""
    for item in barred:
        picked[item] = -np.inf
    likeliest, bar = empty_heap(), -np.inf
    for item in range(len(picked)):
        if picked[item] > bar and eligible[item]:
            bar = offer(likeliest, np.float64(picked[item]), item, count)

    kept, bar = empty_heap(), -np.inf
    for _, negated in likeliest:
        bar = offer(kept, picked[-negated] * _appeal(side, audience, -negated), -negated, count)
        picked[-negated] = -np.inf
    for item in range(len(picked) if len(kept) == count else 0):
        if picked[item] >= bar and eligible[item]:
            bar = offer(kept, picked[item] * _appeal(side, audience, item), item, count)
    return kept


@kernel
def _best_ratings(
    side: ItemSide,
    audience: Audience,
    counts: Floats,
    damping: float,
    eligible: Array,
    barred: Indices,
    count: int,
) -> Heap:
    eligible, kept = eligible.copy(), empty_heap()
    for item in barred:
        eligible[item] = False
    bar = -np.inf
    for item in range(len(eligible)):
        if eligible[item]:
            rating = _rating(side, audience, item)[0]
            score = rating * counts[item] / (counts[item] + damping) if damping else rating
            if score > bar:
                bar = offer(kept, score, item, count)
    return kept


@kernel
def _appeal(side: ItemSide, audience: Audience, item: int) -> float:
    """The chance that the audience gives a good rating, to the power by which it counts."""
    rating, member = _rating(side, audience, item)
    margin = (rating - side[2][LIKED]) / _spread(side, audience, item, member)
    return math.pow(1 + math.exp(min(-SLOPE * margin, 500.0)), -LIKING_POWER)


@kernel
def _rating(side: ItemSide, audience: Audience, item: int) -> tuple[float, int]:
    """The audience's rating, and the member whose it is: -1 for the average of all."""
    (item_means, _, constants), (means, _, least_misery) = side, audience
    total, least, unhappiest = 0.0, np.inf, 0
    for member in range(len(means)):
        product = np.float32(0)
        for a in range(means.shape[1]):  # from 0, which fills whole SIMD registers
            term = means[member, a] * item_means[item, a]
            product += term if a else np.float32(0)
        raw = np.float64(product) + means[member, 0] + item_means[item, 0]
        rating = min(max(raw, constants[BOTTOM]), constants[TOP])
        rating += OVERSHOOT * (raw - rating)
        total += rating
        if rating < least:
            least, unhappiest = rating, member
    return (least, unhappiest) if least_misery else (total / len(means), -1)


@kernel
def _spread(side: ItemSide, audience: Audience, item: int, who: int) -> float:
    """The standard deviation of a member's rating, as in `Model.variance`; for -1, the members' average."""
    (item_means, item_variances, constants), (means, variances, _) = side, audience
    first, stop = (0, len(means)) if who < 0 else (who, who + 1)
    total = 0.0
    for member in range(first, stop):
        doubt = variances[member, 0] + item_variances[item, 0]
        for a in range(means.shape[1]):
            u, v, v_variance = means[member, a], item_means[item, a], item_variances[item, a]
            term = u * u * v_variance + (v * v + v_variance) * variances[member, a]
            doubt += term if a else np.float32(0)
        total += math.sqrt(constants[NOISE] + doubt)
    return max(total / (stop - first), 1e-9)


@kernel
def _on_scale(constants: tuple[float, ...], standardised: float) -> float:
    return min(max(constants[OFFSET] + constants[UNIT] * standardised, constants[LOWEST]), constants[HIGHEST])
