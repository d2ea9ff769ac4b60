"""The lists of a snapshot without a blend, such as one of format 1 or 2, until the next refit.

An item's score is its item-to-item score times a power of the chance that it gets a liked rating.
"""

import numpy as np

from app.serving.model import LoadedModel
from app.serving.profiles import UserProfile
from app.serving.query import Query, Scorer
from solver.arrays import Array, Floats, Indices

LIKING_POWER = 0.5  # the item-to-item model already leans to what is liked, so liking counts for half


def create(model: LoadedModel, query: Query) -> Scorer | None:
    if not model.snapshot.ranker and query.profile and query.is_blended:
        return ItemItemScorer(model, query.profile, query.options.strategy == "least_misery")
    return None


class ItemItemScorer(Scorer):
    has_factors = True

    def __init__(self, model: LoadedModel, profile: UserProfile, least_misery: bool) -> None:
        self._model, self._dislikes_raise = model.snapshot.item_item, model.snapshot.liking.dislikes_raise
        self._predictor, self._profile, self._least_misery = model.predictor, profile, least_misery
        parts = [each.strengths[: len(each.items)] for each in profile.members or [profile]]
        for place, member in enumerate(profile.members):  # an equal say, however many ratings they have
            parts[place] = (
                parts[place] / self._model.scores(member.items, abs(parts[place])).max() / len(parts)
            )
        self._strengths = np.concatenate(parts)

    def scores(self, eligible: Array) -> Floats:
        return self._model.scores(self._profile.items, self._strengths, self._dislikes_raise)

    def factors(self, items: Indices) -> Floats:
        if not (self._predictor and (factors := self._profile.factors)):
            return np.ones(len(items))
        return self._predictor.like_probabilities(factors, items, self._least_misery) ** LIKING_POWER

    def contributions(self, items: Indices) -> Floats:
        terms = self._strengths[:, None] * self._model.weights_between(self._profile.items, items)
        if not self._dislikes_raise:
            terms[self._strengths < 0] = terms[self._strengths < 0].clip(max=0)
        return np.asarray(terms / (self._model.floors[items] + np.abs(terms.sum(0))))
