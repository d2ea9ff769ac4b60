"""Reading the rating scale from how the values are distributed, so that a few outliers change nothing.

The *bulk* is all values but the most extreme 1% at either end. Functions take all ratings, or a sample.
"""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
Scale = tuple[float, float]  # the lowest and the highest rating

SAMPLE_SIZE = 200_000
TAIL_SHARE, MIN_TAIL = 0.01, 3
MIN_RATINGS = 50  # with fewer, a rare value is an outlier only if it is very far out
MIN_COUNTS = 20  # fewer values are never taken for counts
MAX_DROP = 200  # a value is an outlier if it is this many times rarer than the one before it
MAX_STEPS = 25  # a scale with more steps, such as a slider's, is not judged by `MAX_DROP`
LARGEST_USUAL_TOP = 100


def learn_scale(values: Values, low: float | None = None, high: float | None = None) -> Scale:
    """Return the lowest and the highest value that is not an outlier.

    Args:
        values: the ratings.
        low, high: ends that the operator has set, which are kept.
    """
    least, greatest = _ordinary_range(values)
    if looks_like_counts(values, high):  # least squares would fit little else than the long tail
        greatest = min(greatest, _bulk(values)[1])
    low = (least if high is None else min(least, high)) if low is None else low
    return float(low), float(max(greatest, low) if high is None else high)


def liking_range(values: Values, scale: Scale, liked_from: float, fixed_high: float | None = None) -> Scale:
    """Return the ratings that stand for the strongest dislike and the strongest like.

    Args:
        values: the ratings.
        scale: what `learn_scale` made of them.
        liked_from: how far from the first to the second a rating has to be to count as liked.
        fixed_high: the top of the scale, if the operator has set it.
    """
    are_counts, values = looks_like_counts(values, fixed_high), values.clip(*scale)
    low, high = _bulk(values)
    if are_counts:  # any amount shows interest
        low = high = float(values.min(where=values > 0, initial=high))
    elif low == high <= 0:  # a rare thumb up
        high = float(values.max())
    if high > 0 and (high <= LARGEST_USUAL_TOP or low == high):
        # Usual scales begin near zero, so among 4s and 5s a 4 is no dislike.
        low = min(low, high / 5)
    upper_quartile = float(np.quantile(values, 0.75, method="lower"))
    if upper_quartile > low:  # at least a quarter of the ratings are liked
        high = min(high, low + (upper_quartile - low) / liked_from)
    return low, high


def looks_like_counts(values: Values, fixed_high: float | None = None) -> bool:
    """Tell whether the values are amounts rather than opinions: mostly near zero, and ever rarer upwards.

    Very harsh ratings look the same. So if the operator has set the top of a scale, they are ratings.
    """
    low, median, quartile, high = np.quantile(values, (0.05, 0.5, 0.75, 0.99), method="lower")
    if fixed_high is not None or len(values) < MIN_COUNTS or high == low or not 0 <= low <= max(1, high / 5):
        return False
    if (low, high) == (1, 2):
        return bool(median == 1)
    return bool(
        np.minimum(values, high).mean() < low + (high - low) / 3
        and np.median(values[values > low]) <= (low + high) / 2
        and median - low <= low + 1.5 * (quartile - median)
    )


def _bulk(values: Values) -> Scale:
    tail = min(max(int(TAIL_SHARE * len(values)), MIN_TAIL), len(values) // 10)
    ordered = np.partition(values, (tail, -1 - tail))
    return float(ordered[tail]), float(ordered[-1 - tail])


def _ordinary_range(values: Values) -> Scale:
    low, high = _bulk(values)
    reach = _reach(low, high)
    distinct, counts = np.unique(
        values[(low - reach <= values) & (values <= high + reach)], return_counts=True
    )
    least, greatest = float(distinct[0]), float(distinct[-1])
    if len(values) < MIN_RATINGS:
        return least, greatest
    if low == high:  # below one usual value lies a dislike; above a positive one, a repeat
        return least, high if high > 0 else greatest

    steps = np.diff(distinct[(low <= distinct) & (distinct <= high)])
    max_gap = 1.01 * max(float(steps.min()), (high - low) / 4)
    max_drop = MAX_DROP if len(steps) <= MAX_STEPS else np.inf
    greatest = _end_of_tail(distinct[distinct >= high], counts[distinct >= high], max_gap, max_drop)
    if low <= high / 4:  # otherwise clipping a rare 1 to the bulk would turn a dislike into a like
        least = _end_of_tail(
            distinct[distinct <= low][::-1], counts[distinct <= low][::-1], max_gap, max_drop
        )
    return least, greatest


def _reach(low: float, high: float) -> float:
    """Return how far beyond the bulk a rare rating may lie at the very most.

    The bulk's own width is no guide alone: among ratings of 9 and 10, a 1 is eight widths away. Scales
    tend to begin near zero, so the bulk's size counts too, unless it dwarfs the width.
    """
    width, size = high - low, max(abs(low), abs(high))
    if width == 0:
        return 4 * size or np.inf
    return 2 * float(np.clip(size, width, 50 * width))


def _end_of_tail(distinct: Values, counts: NDArray[np.intp], max_gap: float, max_drop: float) -> float:
    """Follow the values outwards from the bulk's end, up to the first wide gap or steep drop."""
    breaks = (np.abs(np.diff(distinct)) > max_gap) | (counts[:-1] > max_drop * counts[1:])
    return float(distinct[np.append(breaks, True).argmax()])
