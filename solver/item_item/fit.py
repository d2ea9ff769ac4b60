"""Fitting the item-to-item model at a cost linear in the catalogue."""

import numpy as np

from solver.arrays import Indices
from solver.item_item.cooccurrence import cooccurrence_weights
from solver.item_item.ease import ease_weights
from solver.item_item.implicit import Interactions, shrink_small_weights
from solver.item_item.model import ItemItemModel
from solver.ratings import Ratings

MAX_HEAD = 4096  # 64 MiB, and about a second to invert
MIN_HEAD = 1024
HEAD_SHARE = 0.94  # of the ratings: the columns that hold the rest gain nothing from a regression
HEAD_RATINGS = 8  # nor do those with fewer ratings than this


def fit_item_item(ratings: Ratings, penalty: float) -> ItemItemModel:
    """Fit weights between columns: by EASE among the most popular, and by co-occurrence for the rest.

    Args:
        ratings: how much each choice counts.
        penalty: EASE's ridge penalty, such as `default_penalty`.
    """
    interactions, counts = Interactions.of(ratings), ratings.col_counts
    head = interactions.most_popular(_head_size(counts))
    weights = ease_weights(interactions, head, penalty).tocsr()
    if len(head) < len(counts):
        weights += cooccurrence_weights(interactions, head, penalty).tocsr()
    weights.eliminate_zeros()
    sources = np.arange(len(counts), dtype=np.int32).repeat(np.diff(weights.indptr))
    largest, discounts = abs(weights).max(axis=1).toarray().ravel(), interactions.discounts
    return ItemItemModel.of(
        indptr=weights.indptr.astype(np.int64),
        targets=weights.indices.astype(np.int32, copy=False),
        weights=shrink_small_weights(weights.data, largest[sources])
        * discounts[sources]
        * discounts[weights.indices],
        counts=counts,
    )


def _head_size(counts: Indices) -> int:
    holding_most = np.searchsorted(np.sort(counts)[::-1].cumsum(), HEAD_SHARE * counts.sum()) + 1
    return int(np.clip(min(holding_most, (counts >= HEAD_RATINGS).sum()), MIN_HEAD, MAX_HEAD))


def default_penalty(count: int) -> float:
    """Return a rule of thumb for `count` choices."""
    return 6 * float(np.cbrt(count))
