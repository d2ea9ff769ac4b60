"""The rating scale: learned from the ratings, unmoved by a few that lie far outside the rest."""

import numpy as np

from solver import Ratings
from solver.arrays import Floats, Indices
from solver.blocks import Block
from solver.picks import Scale

FEW_SHARE = 0.01  # of the ratings, at either end: more than that are part of the scale
FEW_AT_LEAST, FEW_AT_MOST = 3, 10_000
SMALLEST_MAJORITY = 10  # ratings for each of the few


def learn_scale(ratings: Ratings, low: float | None = None, high: float | None = None) -> Scale:
    """The lowest and highest rating that is no outlier. An end that is given is kept."""
    if low is None or high is None:
        least, greatest = _learned(ratings)
        low = (least if high is None else min(least, high)) if low is None else low
        high = max(greatest, low) if high is None else high
    return float(low), float(high)


def outside(ratings: Ratings, scale: Scale, most: int) -> tuple[int, list[tuple[int, int, float]]]:
    """How many ratings are off the scale, and the row, column and value of the first `most`."""
    counts, rows, cols, values = zip(*ratings.by_row.map(_outside, scale, most), strict=True)
    entries = zip(*(np.concatenate(part)[:most].tolist() for part in (rows, cols, values)), strict=True)
    return sum(counts), list(entries)


def clamped(ratings: Ratings, scale: Scale) -> Ratings:
    return ratings.derive(_clamped, scale)


def _learned(ratings: Ratings) -> Scale:
    few = int(np.clip(FEW_SHARE * ratings.count, FEW_AT_LEAST, FEW_AT_MOST))
    few = min(few, ratings.count // SMALLEST_MAJORITY)
    extremes = np.sort(np.concatenate(list(ratings.by_row.map(_extremes, few + 1))))
    low, high = extremes[few], extremes[-1 - few]
    reach = _reach(low, high)
    ordinary = extremes[(low - reach <= extremes) & (extremes <= high + reach)]
    return float(ordinary[0]), float(ordinary[-1])


def _reach(low: float, high: float) -> float:
    """How far beyond the bulk of the ratings a rare one may still lie.

    The bulk's own width is no guide alone: among ratings of 9 and 10, a 1 is eight widths away. Scales
    tend to begin near zero, so the bulk's size counts too, unless it dwarfs the width.
    """
    width, size = high - low, max(abs(low), abs(high))
    if width == 0:
        return 4 * size or np.inf
    return 2 * float(np.clip(size, width, 50 * width))


def _extremes(block: Block, count: int) -> Floats:
    if len(block.values) <= 2 * count:
        return block.values
    ordered = np.partition(block.values, (count - 1, -count))
    return np.concatenate([ordered[:count], ordered[-count:]])


def _outside(block: Block, scale: Scale, most: int) -> tuple[int, Indices, Indices, Floats]:
    off = block.select((block.values < scale[0]) | (block.values > scale[1]))
    return len(off.values), off.rows[:most], off.indices[:most], off.values[:most]


def _clamped(block: Block, scale: Scale) -> Block:
    return block.with_values(np.clip(block.values, *scale))
