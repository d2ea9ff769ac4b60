"""Scores items by how often they are chosen together with those that the user has rated."""

import numpy as np

from app.serving.model import LoadedModel
from app.serving.query import Query, Scorer
from solver.arrays import Array, Floats, Indices


def create(model: LoadedModel) -> Scorer:
    return ItemItemScorer(model)


class ItemItemScorer(Scorer):
    def __init__(self, model: LoadedModel) -> None:
        self._model, self._dislikes_raise = model.snapshot.item_item, model.snapshot.liking.dislikes_raise

    def scores(self, query: Query, eligible: Array) -> Floats | None:
        if not query.profile or query.options.order != "blend":
            return None
        return self._model.scores(query.profile.items, query.profile.strengths, self._dislikes_raise)

    def contributions(self, query: Query, items: Indices) -> Floats | None:
        if not (profile := query.profile) or query.options.order != "blend":
            return None
        terms = profile.strengths[:, None] * self._model.weights_between(profile.items, items)
        if not self._dislikes_raise:
            terms[profile.strengths < 0] = terms[profile.strengths < 0].clip(max=0)
        return np.asarray(terms / (self._model.floors[items] + np.abs(terms.sum(0))))
