"""Scores items by their similarity to one item: half for being rated alike, half for being chosen with it."""

import numpy as np

from app.serving.model import LoadedModel
from app.serving.query import Query, Scorer
from solver.arrays import Array, Floats

HALF_SCORE_RATINGS = 10  # two items with this many ratings each get half of their score


def create(model: LoadedModel) -> Scorer:
    return SimilarItemsScorer(model)


class SimilarItemsScorer(Scorer):
    def __init__(self, model: LoadedModel) -> None:
        counts = model.snapshot.item_item.counts
        self._model, self._evidence = model, np.sqrt(counts / (counts + HALF_SCORE_RATINGS))

    def scores(self, query: Query, eligible: Array) -> Floats | None:
        if (item := query.similar_to) is None:
            return None
        scores: Floats = self._model.item_vectors @ self._model.item_vectors[item]
        neighbours, weights = self._model.snapshot.item_item.neighbours(item)
        if (largest := weights.max(initial=0)) > 0:
            scores[neighbours] += weights.clip(0) / largest
        scores *= self._evidence * (self._evidence[item] / 2)
        return scores
