"""The choice of the pick model's penalty, by how high it ranks held-out picks.

A trial uses a small head and a sample of the rows, so it costs the same however many ratings there are.
"""

from functools import cache

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, PerRow
from solver.picks.evidence import Evidence, sharpened
from solver.picks.head import head_part, places_of, regression_weights, ridge_inverse, upper_gram
from solver.picks.model import Scale, is_liked
from solver.ratings import Ratings

TRIAL_HEAD = 768
TRIAL_ROWS = 2000
TRIAL_PICKS = 8000
FEWEST_PICKS = 100  # fewer cannot tell one penalty from another
STEP, MOST_STEPS = 2.0, 4
CAUTION = 0.005  # what a step away from the usual penalty must gain, as a share of the quality


def usual_penalty(count: int) -> float:
    """A rule of thumb for that many ratings, which the search starts from."""
    return 6 * float(np.cbrt(count))


def tune_penalty(rest: Ratings, held: tuple[Indices, Indices, Floats], scale: Scale) -> float:
    """The penalty under which a model of `rest` best finds the liked entries among `held`."""
    evidence, usual = Evidence.of(rest, scale), usual_penalty(rest.count)
    head = evidence.most_picked(TRIAL_HEAD)
    places = places_of(head, rest.shape[1])
    rows, cols, values = held
    wanted = is_liked(values, scale) & (places[cols] >= 0)
    if wanted.sum() < FEWEST_PICKS:
        return usual

    judges = _some_rows(rows[wanted], rest.shape[0])
    wanted &= judges[rows]
    lines, wanted_places = (judges.cumsum() - 1)[rows[wanted]], places[cols[wanted]]
    histories = evidence.picks.by_row.stack(_dense_rows, PerRow(judges), places, len(head))
    gram, discounts = upper_gram(evidence, head), evidence.discounts[head]

    @cache
    def quality(steps: int) -> float:
        inverse = ridge_inverse(gram.copy(), evidence.ridges(usual * STEP**steps)[head])
        weights = regression_weights(inverse, slice(None))
        weights = sharpened(weights, np.abs(weights).max(1, keepdims=True))
        scores = histories @ (discounts[:, None] * weights * discounts)
        scores[histories > 0] = -np.inf
        return _mean_gain(scores, lines, wanted_places) * (1 - CAUTION * steps**2)

    best = 0
    while abs(best) < MOST_STEPS and (better := max(best, best - 1, best + 1, key=quality)) != best:
        best = better
    if abs(best) == MOST_STEPS:
        return usual * STEP**best
    return float(usual * STEP ** (best + _peak(quality(best - 1), quality(best), quality(best + 1))))


def _some_rows(rows: Indices, size: int) -> Array:
    """A mask of as many of these rows as a trial has room for."""
    distinct, picks = np.unique(rows, return_counts=True)
    order = np.random.default_rng(0).permutation(len(distinct))[:TRIAL_ROWS]
    chosen = np.zeros(size, np.bool_)
    chosen[distinct[order[picks[order].cumsum() <= TRIAL_PICKS]]] = True
    return chosen


def _dense_rows(block: Block, chosen: Array, places: Indices, size: int) -> Floats:
    part = head_part(block.select(chosen.repeat(block.counts)), places)
    dense = np.zeros((chosen.sum(), size), np.float32)
    dense[(chosen.cumsum() - 1).repeat(part.counts), part.indices] = part.values
    return dense


def _mean_gain(scores: Floats, lines: Indices, places: Indices) -> float:
    """A gain that falls with rank much as NDCG@10's does, but smoothly, so with less noise."""
    ranks = (scores[lines] >= scores[lines, places][:, None]).sum(1)
    return float(np.average(1 / (3 + ranks), weights=1 / np.bincount(lines)[lines]))


def _peak(before: float, middle: float, after: float) -> float:
    """Where the parabola through three evenly spaced values is highest, if the middle one is the largest."""
    bend = 2 * middle - before - after
    return (after - before) / (2 * bend) if bend > 0 else 0.0
