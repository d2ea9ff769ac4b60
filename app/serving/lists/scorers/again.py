"""Scores the items that a customer has bought by how likely they are to be in their next basket."""

import numpy as np

from app.serving.lists.query import Query, Scorer
from app.serving.model import LoadedModel
from app.serving.profiles.profile import UserProfile, entry_positions, moment_of, standing_entries
from solver.arrays import Array, Floats, Indices
from solver.ranking.baskets import FIXED_AGAIN


def create(model: LoadedModel, query: Query) -> Scorer | None:
    is_wanted = query.kind == "again" and query.options.order == "blend"
    return AgainScorer(model, query, query.profile) if is_wanted and query.profile else None


class AgainScorer(Scorer):
    def __init__(self, model: LoadedModel, query: Query, profile: UserProfile) -> None:
        self._model, self._catalogue, self._profile = model, query.catalogue, profile

    def scores(self, eligible: Array) -> Floats | None:
        if not (entries := self._profile.entries):
            return None
        items, first = np.unique(entries.items, return_index=True)
        positions, model = entry_positions(self._catalogue, entries)[first], self._model
        ranker, habits = model.snapshot.baskets.again or FIXED_AGAIN, model.snapshot.ranker.habits
        chances = ranker.chances(habits, standing_entries(model, entries), moment_of(model), items)
        scores = np.full(max(positions.max(initial=0) + 1, self._catalogue.model_size), -np.inf, np.float32)
        scores[positions[positions >= 0]] = chances[positions >= 0]
        return scores

    def contributions(self, items: Indices) -> Floats:
        return np.asarray(self._profile.items[:, None] == items, np.float64)
