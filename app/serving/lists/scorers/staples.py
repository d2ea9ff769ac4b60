"""Lowers the items that are in most orders, such as postage. They would lead every row, and help nobody."""

import numpy as np

from app.serving.lists.query import Query, Scorer
from app.serving.model import LoadedModel
from solver.arrays import Floats, Indices

FACTOR = 1e-6


def create(model: LoadedModel, query: Query) -> Scorer | None:
    staples = model.snapshot.baskets.staples
    is_wanted = len(staples) and query.kind != "recent" and query.options.order == "blend"
    return StapleScorer(staples) if is_wanted else None


class StapleScorer(Scorer):
    has_factors = True

    def __init__(self, staples: Indices) -> None:
        self._staples = staples

    def factors(self, items: Indices) -> Floats:
        return np.where((items[:, None] == self._staples).any(1), FACTOR, 1)
