"""Fitting the pick model, in time and memory that grow only linearly with the catalogue."""

import numpy as np

from solver.arrays import Indices
from solver.picks.evidence import Evidence, sharpened
from solver.picks.head import head_weights
from solver.picks.model import PickModel, Scale
from solver.picks.tail import tail_weights
from solver.ratings import Ratings

LARGEST_HEAD = 4096  # 64 MiB, and about a second to invert
SMALLEST_HEAD = 1024
HEAD_SHARE = 0.98  # of the ratings: the columns that hold the rest gain nothing from a regression
HEAD_RATINGS = 8  # nor do those with fewer ratings than this
POPULARITY_WEIGHT = 0.01  # enough to order the columns that nothing else speaks for


def fit_picks(ratings: Ratings, scale: Scale, penalty: float) -> PickModel:
    evidence, counts = Evidence.of(ratings, scale), ratings.col_counts
    head = evidence.most_picked(_head_size(counts))
    weights = head_weights(evidence, head, penalty).tocsr()
    if len(head) < len(counts):
        weights += tail_weights(evidence, head, penalty).tocsr()
    weights.eliminate_zeros()
    sources = np.arange(len(counts), dtype=np.int32).repeat(np.diff(weights.indptr))
    largest, discounts = abs(weights).max(axis=1).toarray().ravel(), evidence.discounts
    return PickModel(
        indptr=weights.indptr.astype(np.int64),
        targets=weights.indices.astype(np.int32, copy=False),
        weights=sharpened(weights.data, largest[sources]) * discounts[sources] * discounts[weights.indices],
        counts=counts.astype(np.float32),
        floors=(POPULARITY_WEIGHT * (counts + 0.1) / ratings.shape[0]).astype(np.float32),
    )


def _head_size(counts: Indices) -> int:
    holding_most = np.searchsorted(np.sort(counts)[::-1].cumsum(), HEAD_SHARE * counts.sum()) + 1
    return int(np.clip(min(holding_most, (counts >= HEAD_RATINGS).sum()), SMALLEST_HEAD, LARGEST_HEAD))
