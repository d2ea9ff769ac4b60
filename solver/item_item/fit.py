"""Fitting the item-to-item model at a cost linear in the catalogue, and choosing its penalty."""

from functools import cache

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, PerRow
from solver.item_item.cooccurrence import cooccurrence_weights
from solver.item_item.ease import (
    ease_weights,
    head_part,
    positions_in,
    regression_weights,
    ridge_inverse,
    upper_gram,
)
from solver.item_item.implicit import Interactions, shrink_small_weights
from solver.item_item.model import ItemItemModel
from solver.liking import Liking
from solver.ratings import Ratings

MAX_HEAD = 4096  # 64 MiB, and about a second to invert
MIN_HEAD = 1024
HEAD_SHARE = 0.98  # of the ratings: the columns that hold the rest gain nothing from a regression
HEAD_RATINGS = 8  # nor do those with fewer ratings than this
POPULARITY_WEIGHT = 0.015  # enough to order the columns that nothing else speaks for

# A penalty is tried on a small head and a sample of the rows, so its cost does not grow with the ratings.
TRIAL_HEAD = 768
TRIAL_ROWS = 2000
TRIAL_RATINGS = 8000
MIN_RATINGS = 100  # fewer cannot tell one penalty from another
STEP, MAX_STEPS = 2.0, 4
CAUTION = 0.005  # what a step away from the usual penalty must gain, as a share of the quality


def fit_item_item(ratings: Ratings, liking: Liking | None, penalty: float) -> ItemItemModel:
    """Fit weights between columns: by EASE among the most popular, and by co-occurrence for the rest.

    Args:
        ratings: the observed entries.
        liking: what their values mean, or None if they say already how much each choice counts.
        penalty: EASE's ridge penalty, from `tune_penalty` or `default_penalty`.
    """
    interactions, counts = Interactions.of(ratings, liking), ratings.col_counts
    head = interactions.most_popular(_head_size(counts))
    weights = ease_weights(interactions, head, penalty).tocsr()
    if len(head) < len(counts):
        weights += cooccurrence_weights(interactions, head, penalty).tocsr()
    weights.eliminate_zeros()
    sources = np.arange(len(counts), dtype=np.int32).repeat(np.diff(weights.indptr))
    largest, discounts = abs(weights).max(axis=1).toarray().ravel(), interactions.discounts
    return ItemItemModel(
        indptr=weights.indptr.astype(np.int64),
        targets=weights.indices.astype(np.int32, copy=False),
        weights=shrink_small_weights(weights.data, largest[sources])
        * discounts[sources]
        * discounts[weights.indices],
        counts=counts.astype(np.float32),
        floors=(POPULARITY_WEIGHT * (interactions.popularity + 0.1) / ratings.shape[0]).astype(np.float32),
    )


def _head_size(counts: Indices) -> int:
    holding_most = np.searchsorted(np.sort(counts)[::-1].cumsum(), HEAD_SHARE * counts.sum()) + 1
    return int(np.clip(min(holding_most, (counts >= HEAD_RATINGS).sum()), MIN_HEAD, MAX_HEAD))


def default_penalty(count: int) -> float:
    """Return a rule of thumb for `count` ratings, which the search starts from."""
    return 6 * float(np.cbrt(count))


def tune_penalty(rest: Ratings, held: tuple[Indices, Indices, Floats], liking: Liking) -> float:
    """Find the penalty under which a model best ranks liked ratings that it has not seen.

    Args:
        rest: the ratings to fit on.
        held: the rows, columns and values of those to rank.
        liking: what the values mean.
    """
    interactions, usual = Interactions.of(rest, liking), default_penalty(rest.count)
    head = interactions.most_popular(TRIAL_HEAD)
    positions = positions_in(head, rest.shape[1])
    rows, cols, values = held
    wanted = liking.is_liked(values) & (positions[cols] >= 0)
    if wanted.sum() < MIN_RATINGS:
        return usual

    trial_rows = _some_rows(rows[wanted], rest.shape[0])
    wanted &= trial_rows[rows]
    lines, wanted_positions = (trial_rows.cumsum() - 1)[rows[wanted]], positions[cols[wanted]]
    histories = interactions.matrix.by_row.stack(_dense_rows, PerRow(trial_rows), positions, len(head))
    gram, discounts = upper_gram(interactions, head), interactions.discounts[head]

    @cache
    def quality(steps: int) -> float:
        inverse = ridge_inverse(gram.copy(), interactions.ridges(usual * STEP**steps)[head])
        weights = regression_weights(inverse, slice(None))
        weights = shrink_small_weights(weights, np.abs(weights).max(1, keepdims=True))
        scores = histories @ (discounts[:, None] * weights * discounts)
        scores[histories > 0] = -np.inf
        return _mean_gain(scores, lines, wanted_positions) * (1 - CAUTION * steps**2)

    best = 0
    while abs(best) < MAX_STEPS and (better := max(best, best - 1, best + 1, key=quality)) != best:
        best = better
    if abs(best) == MAX_STEPS:
        return usual * STEP**best
    return float(usual * STEP ** (best + _peak(quality(best - 1), quality(best), quality(best + 1))))


def _some_rows(rows: Indices, size: int) -> Array:
    """Return a mask of as many of these rows as a trial has room for."""
    distinct, counts = np.unique(rows, return_counts=True)
    order = np.random.default_rng(0).permutation(len(distinct))[:TRIAL_ROWS]
    chosen = np.zeros(size, np.bool_)
    chosen[distinct[order[counts[order].cumsum() <= TRIAL_RATINGS]]] = True
    return chosen


def _dense_rows(block: Block, chosen: Array, positions: Indices, size: int) -> Floats:
    part = head_part(block.select(chosen.repeat(block.counts)), positions)
    dense = np.zeros((chosen.sum(), size), np.float32)
    dense[(chosen.cumsum() - 1).repeat(part.counts), part.indices] = part.values
    return dense


def _mean_gain(scores: Floats, lines: Indices, positions: Indices) -> float:
    """Average a gain that falls with rank much as NDCG@10's does, but smoothly, so with less noise."""
    ranks = (scores[lines] >= scores[lines, positions][:, None]).sum(1)
    return float(np.average(1 / (3 + ranks), weights=1 / np.bincount(lines)[lines]))


def _peak(before: float, middle: float, after: float) -> float:
    """Find the top of the parabola through three evenly spaced values, of which the middle is largest."""
    bend = 2 * middle - before - after
    return (after - before) / (2 * bend) if bend > 0 else 0.0
