"""Scores the items that a user has viewed, the latest highest."""

import numpy as np

from app.serving.lists.own_items import latest_first, viewed
from app.serving.lists.query import Query, Scorer
from app.serving.model import LoadedModel
from app.serving.profiles.profile import UserProfile, entry_positions
from solver.arrays import Array, Floats, Indices


def create(model: LoadedModel, query: Query) -> Scorer | None:
    is_wanted = query.kind == "recent" and query.options.order == "blend"
    return RecentScorer(model, query, query.profile) if is_wanted and query.profile else None


class RecentScorer(Scorer):
    def __init__(self, model: LoadedModel, query: Query, profile: UserProfile) -> None:
        self._model, self._catalogue, self._profile = model, query.catalogue, profile

    def scores(self, eligible: Array) -> Floats | None:
        if not (entries := self._profile.entries):
            return None
        views = latest_first(entries, viewed(self._model, self._profile))
        positions = entry_positions(self._catalogue, entries)[views]
        items, first = np.unique(positions[positions >= 0], return_index=True)
        scores = np.full(items.max(initial=0) + 1, -np.inf, np.float32)
        scores[items[first.argsort()]] = 1 / np.arange(1, len(items) + 1)
        return scores

    def contributions(self, items: Indices) -> Floats:
        return np.asarray(self._profile.items[:, None] == items, np.float64)
