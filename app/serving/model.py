"""A snapshot in service, with what is derived from it once."""

from functools import cached_property, lru_cache, partial

import numpy as np

from app.domain.errors import Conflict
from app.serving.predictor import RatingPredictor
from app.snapshot import Snapshot
from solver import UNKNOWN, Posterior
from solver.arrays import Array, Floats

TYPE_SETS, TRENDING_TYPES = 1024, 16
NO_VERSION = 0  # of what stands in for a model until there is one
HALF_TRUST_USERS = 10  # two items with this many users each get half of their similarity


class TasteVectors:
    """One side of the rating model as vectors of length at most 1, whose dot product is a similarity.

    Biases are left out, and each component counts by how much it moves ratings. A vector's uncertainty
    counts towards its length, so an item with three ratings is not very similar to anything.

    Args:
        own: the side to compare.
        other: the opposite side.
        counts: of ratings. With them, popular items are not similar just for being popular.
    """

    def __init__(self, own: Posterior, other: Posterior, counts: Floats | None = None) -> None:
        shares = np.ones(len(own.mean) - 1, np.float32) if counts is None else counts
        self._centre = shares @ own.mean[:-1, 1:] / shares.sum()
        self._weights = np.sqrt(np.square(other.mean[:-1, 1:]).mean(0))
        self.table = self.of(own.mean[:-1], own.variance[:-1])

    def of(self, means: Floats, variances: Floats) -> Floats:
        vectors = (means[:, 1:] - self._centre) * self._weights
        lengths = np.sqrt(np.einsum("ra,ra->r", vectors, vectors) + variances[:, 1:] @ self._weights**2)
        return np.asarray(vectors / np.where(lengths > 0, lengths, 1)[:, None])


class LoadedModel:
    def __init__(self, snapshot: Snapshot, version: int) -> None:
        self.snapshot, self.version = snapshot, version
        self.predictor = RatingPredictor(snapshot, snapshot.model) if snapshot.model else None
        self.users_per_item = snapshot.item_item.counts  # who had rated or chosen it before the fit
        # Reading names takes long, and most users have the same few types.
        weights = snapshot.event_weights
        self.return_weight = weights.return_weight
        self.weights_and_roles = lru_cache(TYPE_SETS)(
            lambda names: (weights.weights(names), weights.roles(names))
        )
        self.has_purchases = "purchase" in map(weights.meanings.of, snapshot.event_types)
        self.trending = lru_cache(TRENDING_TYPES)(partial(_trending, snapshot))

    def popularity(self, item_id: str) -> float:
        """Return how much an item was chosen, to tell which of a product's variants to show."""
        if (count := self.snapshot.variant_counts.get(item_id)) is not None:
            return count
        return (
            0 if (item := self.snapshot.items.index(item_id)) == UNKNOWN else self.users_per_item.item(item)
        )

    def require_predictor(self) -> RatingPredictor:
        if self.predictor is None:
            raise Conflict(
                f"Model {self.version} has learned from events alone, so it cannot predict ratings or order"
                " by them. Ask for a list in the default order, or send some ratings and wait for a refit."
            )
        return self.predictor

    @cached_property
    def item_vectors(self) -> Floats:
        """Vectors of length at most 1: by how items are rated, or with events by who chooses them."""
        snapshot = self.snapshot
        if (model := snapshot.model) and not snapshot.report.events:
            return TasteVectors(model.cols, model.rows, snapshot.rating_counts).table
        vectors = snapshot.embedding.cols[:, 1:]  # the first component is only popularity
        return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12))

    @cached_property
    def has_baskets(self) -> Array:
        """A mask of the items that some order held beside another."""
        cart = self.snapshot.baskets.cart
        return cart.counts > 0 if cart else np.zeros(len(self.snapshot.items), np.bool_)

    @cached_property
    def item_trust(self) -> Floats:
        """From 0 to 1: a factor for each item's similarities, which grows with its number of users."""
        return np.asarray(np.sqrt(self.users_per_item / (self.users_per_item + HALF_TRUST_USERS)))

    @cached_property
    def user_vectors(self) -> TasteVectors | None:
        return TasteVectors(model.rows, model.cols) if (model := self.snapshot.model) else None


def _trending(snapshot: Snapshot, name: str | None) -> Floats:
    """Return each item's share of the recent choices, or of the events of one type or meaning."""
    everything, meaning_of = snapshot.ranker.trends.trending, snapshot.event_weights.meanings.of
    types = [place for place, each in enumerate(snapshot.event_types) if name in (each, meaning_of(each))]
    if types and snapshot.type_trends:
        return snapshot.type_trends.shares(types, len(everything))
    # Without `type_trends`, the log has only one type. One that has no purchases uses its other events.
    return everything if types or name in (None, "purchase") else np.zeros_like(everything)
