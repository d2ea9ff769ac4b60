"""Scores items by their predicted rating, or in a blend weighs them by the chance that they are liked."""

import numpy as np
from scipy.special import expit

from app.serving.model import LoadedModel
from app.serving.predictor import SLOPE, RatingPredictor, UserFactors
from app.serving.profiles import UserProfile
from app.serving.query import Query, Scorer
from solver import UNKNOWN
from solver.arrays import Array, Floats, Indices
from solver.kernels.scores import pair_scores, pair_variances

LIKING_POWER = 0.5  # the item-to-item model already leans to what is liked, so liking counts for half
PRIOR_RATINGS = 10.0  # for a user of unknown taste, every item has this many more ratings at the mean


def create(model: LoadedModel) -> Scorer | None:
    return RatingScorer(model, model.predictor) if model.predictor else None


class RatingScorer(Scorer):
    def __init__(self, model: LoadedModel, predictor: RatingPredictor) -> None:
        self._predictor, self._snapshot = predictor, model.snapshot

    def scores(self, query: Query, eligible: Array) -> Floats | None:
        profile, options = query.profile, query.options
        if not (profile and profile.factors) or options.order != "rating":
            return None
        size = query.catalogue.model_size
        items, scores = np.flatnonzero(eligible[:size]), np.zeros(size)
        ratings = self._predictor.ratings(profile.factors, items, options.strategy == "least_misery")
        if not len(profile.items):
            counts = self._snapshot.item_item.counts[items]
            ratings *= counts / (counts + PRIOR_RATINGS)
        scores[items] = self._predictor.to_scale(ratings)
        return scores

    def factors(self, query: Query, items: Indices) -> Floats | None:
        profile, options = query.profile, query.options
        if not (profile and profile.factors) or options.order != "blend":
            return None
        least_misery = options.strategy == "least_misery"
        items = query.catalogue.model_indices(items)
        return self._predictor.like_probabilities(profile.factors, items, least_misery) ** LIKING_POWER

    def contributions(self, query: Query, items: Indices) -> Floats | None:
        """Each rating's term in the prediction, without the user's bias, which lifts all items alike."""
        if not ((profile := query.profile) and profile.factors):
            return None
        members = profile.members or (profile,)
        shares = np.concatenate([self._shares(member) for member in members])[:, 1:] / len(members)
        terms: Floats = shares @ self._predictor.model.cols.mean[items, 1:].T
        if query.options.order == "blend":
            owners = np.arange(len(members)).repeat([len(member.items) for member in members])
            terms *= self._log_factor_slopes(profile.factors, items)[owners]
        return terms

    def _shares(self, member: UserProfile) -> Floats:
        """Return what each rating of a known item adds to the member's vector."""
        items = np.append(member.items, np.full(len(member.cold_items), UNKNOWN))
        ratings = member.ratings.clip(*self._snapshot.scale)
        return self._predictor.model.contributions(items, ratings)[: len(member.items)]

    def _log_factor_slopes(self, users: UserFactors, items: Indices) -> Floats:
        """Return how fast the factor's logarithm rises with the prediction, shape (members, items)."""
        cols, noise = self._predictor.model.cols, self._predictor.model.noise
        cells = np.arange(len(users.means)).repeat(len(items)), np.tile(items, len(users.means))
        deviations = np.sqrt(noise + pair_variances(*users, cols.mean, cols.variance, *cells)).clip(1e-9)
        margins = (pair_scores(users.means, cols.mean, *cells) - self._predictor.liked_from) / deviations
        return np.reshape(LIKING_POWER * SLOPE * expit(-SLOPE * margins) / deviations, (-1, len(items)))
