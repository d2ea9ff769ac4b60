"""Scores items by their predicted rating."""

import numpy as np

from app.serving.lists.query import Query, Scorer
from app.serving.model import LoadedModel
from app.serving.profiles.profile import UserProfile
from solver.arrays import Array, Floats, Indices

PRIOR_RATINGS = 10.0  # for a user of unknown taste, every item has this many more ratings at the mean


def create(model: LoadedModel, query: Query) -> Scorer | None:
    if query.profile and query.options.order == "rating":
        return RatingScorer(model, query.profile, query.options.strategy == "least_misery")
    return None


class RatingScorer(Scorer):
    def __init__(self, model: LoadedModel, profile: UserProfile, least_misery: bool) -> None:
        self._predictor, self._counts = model.require_predictor(), model.snapshot.rating_counts
        self._profile, self._least_misery = profile, least_misery

    def scores(self, eligible: Array) -> Floats:
        profile, predictor, size = self._profile, self._predictor, len(self._counts)
        items, scores = np.flatnonzero(eligible[:size]), np.zeros(size)
        ratings = predictor.ratings(profile.factors or predictor.unknown_user, items, self._least_misery)
        if np.isnan(profile.ratings[: len(profile.items)]).all():
            ratings *= self._counts[items] / (self._counts[items] + PRIOR_RATINGS)
        scores[items] = predictor.to_scale(ratings)
        return scores

    def contributions(self, items: Indices) -> Floats:
        members = self._profile.members or (self._profile,)
        terms = [self._predictor.contributions(each.items, each.ratings, items) for each in members]
        return np.asarray(np.concatenate(terms) / len(members))
