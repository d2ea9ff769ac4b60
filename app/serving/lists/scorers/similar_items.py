"""Scores items by their similarity to one item: half by their vectors, half for being chosen with it."""

import numpy as np

from app.serving.lists.query import Query, Scorer
from app.serving.model import LoadedModel
from solver.arrays import Array, Floats


def create(model: LoadedModel, query: Query) -> Scorer | None:
    return None if query.similar_to is None else SimilarItemsScorer(model, query.similar_to)


class SimilarItemsScorer(Scorer):
    def __init__(self, model: LoadedModel, item: int) -> None:
        self._model, self._item = model, item

    def scores(self, eligible: Array) -> Floats:
        model, item = self._model, self._item
        scores: Floats = model.item_vectors @ model.item_vectors[item]
        neighbours, weights = model.snapshot.item_item.neighbours(item)
        if (largest := weights.max(initial=0)) > 0:
            scores[neighbours] += np.maximum(weights, 0) / largest
        scores *= model.item_trust * (model.item_trust[item] / 2)
        return scores
