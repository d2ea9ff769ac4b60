"""Scores items by the chance that they go into the same order as the cart's, or as one product."""

import numpy as np

from app.serving.lists.query import CartItem, Query, Scorer
from app.serving.model import LoadedModel
from app.serving.profiles.profile import UserProfile, history_positions, moment_of, standing_entries
from solver.arrays import Array, Floats, Indices
from solver.ranking.baskets import Cart, CartEvidence, CartRanker

NEXT_TO_NOTHING = 1e-9


def create(model: LoadedModel, query: Query) -> Scorer | None:
    ranker, profile = model.snapshot.baskets.cart, query.profile
    if not (query.cart and query.options.order == "blend" and ranker and profile):
        return None
    own = set(history_positions(query.catalogue, profile).tolist())
    if not (sources := [each for each in query.cart if each.position in own]):
        return EmptyCartScorer(ranker)
    return BasketScorer(model, ranker, profile, sources, query.kind == "together")


class EmptyCartScorer(Scorer):
    """For the trial of a reason, which has taken the cart's only item out. What is left is what sells."""

    def __init__(self, ranker: CartRanker) -> None:
        self._floors = ranker.floors

    def scores(self, eligible: Array) -> Floats:
        return NEXT_TO_NOTHING * self._floors


class BasketScorer(Scorer):
    has_factors = True

    def __init__(
        self,
        model: LoadedModel,
        ranker: CartRanker,
        profile: UserProfile,
        sources: list[CartItem],
        is_page: bool,
    ) -> None:
        owners, items, weights = zip(*sources, strict=True)
        self._profile, self._owners = profile, np.repeat(owners, list(map(len, items)))
        history = None
        if profile.entries and profile.event_count > profile.unstored_events:
            history = standing_entries(model, profile.entries)
        cart = Cart(
            np.concatenate(items, dtype=np.int64),
            np.concatenate(weights, dtype=np.float32),
            is_page,
            history,
            moment_of(model),
        )
        self._evidence = CartEvidence(ranker, model.snapshot.ranker.habits, cart)

    def scores(self, eligible: Array) -> Floats:
        return self._evidence.scores.copy()

    def factors(self, items: Indices) -> Floats:
        return np.asarray(self._evidence.chances(items) / self._evidence.scores[items])

    def contributions(self, items: Indices) -> Floats:
        """The cart's items raise what goes with them, and an earlier purchase raises itself."""
        own = self._profile.items[:, None]
        return np.asarray((own == self._owners) @ self._evidence.contributions(items) + (own == items))
