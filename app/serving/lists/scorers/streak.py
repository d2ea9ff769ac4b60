"""Raises the category that makes up nearly all of a user's latest dozen choices.

Such streaks are too rare in most logs for the blend to learn, so it would answer with what is popular.
"""

import math
from collections import defaultdict

import numpy as np

from app.domain.filters import CATEGORY, Filter
from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.query import Query, Scorer
from app.serving.model import LoadedModel
from app.serving.profiles.profile import UserProfile
from solver.arrays import Array, Floats, Indices
from solver.ranking.history import SLOW

LATEST = 60  # choices that are looked at
PRIOR_CHOICES = 8  # of no category, added to them, so that a few alike are no streak
# As a category's share rises between these, its factor rises from 1 to a power of its lift.
LOW_SHARE, HIGH_SHARE, LIFT_POWER = 0.45, 0.6, 0.75
MAX_LIFT = 20


def create(model: LoadedModel, query: Query) -> Scorer | None:
    if not (query.is_blended and (profile := query.profile) and profile.choices):
        return None
    catalogue, weights = query.catalogue, profile.choices.weights[:, SLOW]
    latest, total = weights[:LATEST], float(weights.sum())
    with_prior = total + PRIOR_CHOICES / (total or 1)  # the weights' squares add up to 1
    sums = _category_weights(catalogue, profile.choices.items, latest.tolist(), LOW_SHARE * with_prior)
    users, streaks = model.users_per_item, []
    for category, weight in sums.items():
        if (share := weight / with_prior) > LOW_SHARE:
            in_category = catalogue.cached_filter_mask(
                Filter(CATEGORY, "=", frozenset([category]), exact=True), 0
            )[: len(users)]
            lift = min(share * users.sum() / (users @ in_category + 1), MAX_LIFT)
            ramp = min((share - LOW_SHARE) / (HIGH_SHARE - LOW_SHARE), 1)
            streaks.append((LIFT_POWER * ramp * math.log(lift), category, in_category))
    if not streaks or (strongest := max(streaks, key=lambda streak: streak[:2]))[0] <= 0:
        return None
    return StreakScorer(profile, strongest[2], strongest[0], latest)


def _category_weights(
    catalogue: Catalogue, items: Indices, weights: list[float], needed: float
) -> dict[str, float]:
    """Add up the weights of the first items by category. Gives up once none can pass what is `needed`."""
    sums, most, left = defaultdict[str, float](float), 0.0, sum(weights)
    size, slot_of, categories = catalogue.model_size, catalogue.slot, catalogue.table.categories
    for item, weight in zip(items[: len(weights)].tolist(), weights, strict=True):
        if most + left <= needed:
            return {}
        left -= weight
        for category in categories[slot_of(item)] if item < size else ():
            sums[category] = total = sums[category] + weight
            most = total if total > most else most
    return sums


class StreakScorer(Scorer):
    has_factors = True

    def __init__(self, profile: UserProfile, in_category: Array, log_factor: float, latest: Floats) -> None:
        self._profile, self._in_category, self._log_factor, self._latest = (
            profile,
            in_category,
            log_factor,
            latest,
        )

    def factors(self, items: Indices) -> Floats:
        return np.where(self._in_category[items], math.exp(self._log_factor), 1)

    def contributions(self, items: Indices) -> Floats:
        own = self._profile.items
        weights = np.append(self._latest, 0).take(self._profile.choice_rows[: len(own)], mode="clip")
        weights *= self._in_category[own]
        return np.outer(weights / weights.sum(), self._log_factor * self._in_category[items])
