"""Scores items by their share of the latest choices, or of the latest events of one type."""

from app.serving.lists.query import Query, Scorer
from app.serving.model import LoadedModel
from solver.arrays import Array, Floats


def create(model: LoadedModel, query: Query) -> Scorer | None:
    is_wanted = query.kind == "trending" and query.options.order == "blend"
    return TrendingScorer(model.trending(query.event_type)) if is_wanted else None


class TrendingScorer(Scorer):
    def __init__(self, shares: Floats) -> None:
        self._shares = shares

    def scores(self, eligible: Array) -> Floats:
        return self._shares.copy()
