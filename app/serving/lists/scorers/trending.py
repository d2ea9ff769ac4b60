"""Scores items by their share of the latest choices."""

from app.serving.lists.query import Query, Scorer
from app.serving.model import LoadedModel
from solver.arrays import Array, Floats


def create(model: LoadedModel, query: Query) -> Scorer | None:
    return TrendingScorer(model) if query.trending and query.options.order == "blend" else None


class TrendingScorer(Scorer):
    def __init__(self, model: LoadedModel) -> None:
        self._trending = model.snapshot.ranker.trends.trending

    def scores(self, eligible: Array) -> Floats:
        return self._trending.copy()
