"""A query's cart as the model takes it. An item that few orders held borrows from items like it."""

from collections.abc import Sequence

import numpy as np

from app.serving.catalogue.catalogue import NO_ITEMS, Catalogue
from app.serving.lists.lookalikes import KEPT, lookalikes
from app.serving.lists.query import CartItem
from app.serving.model import LoadedModel
from solver.arrays import Floats, Indices
from solver.kernels.top_k import top_k
from solver.ranking.baskets.cart import MAX_ITEMS

FEW_BASKETS = 4  # an item with fewer borrows
MAX_BORROWERS = 5  # in one cart, since each takes a search


def cart_items(model: LoadedModel, catalogue: Catalogue, positions: Sequence[int]) -> list[CartItem]:
    """Find what speaks for each item, given the latest first. Returns nothing if no order does."""
    if not (ranker := model.snapshot.baskets.cart):
        return []
    found, borrowers, staples = list[CartItem](), 0, model.snapshot.baskets.staples.tolist()
    for item in [each for each in positions if each not in staples][:MAX_ITEMS]:
        sources, count = (
            (np.array([item]), ranker.counts.item(item)) if item < catalogue.model_size else (NO_ITEMS, 0)
        )
        weights: Floats = np.ones(len(sources))
        if count < FEW_BASKETS and borrowers < MAX_BORROWERS:
            borrowers += 1
            like, shares = lookalikes(catalogue, item, model.has_baskets)
            if len(sources) and not (len(like) or count):
                like, shares = _chosen_with(model, item)
            sources, weights = np.append(sources, like), np.append(weights, shares / (1 + count))
        if len(sources):
            found.append(CartItem(item, sources, weights))
    return found if any(model.has_baskets[each.sources].any() for each in found) else []


def _chosen_with(model: LoadedModel, item: int) -> tuple[Indices, Floats]:
    """As `lookalikes`, for an item without text: those that the same users view or buy."""
    neighbours, weights = model.snapshot.item_item.neighbours(item)
    best = top_k(weights, (weights > 0) & model.has_baskets[neighbours], KEPT)
    return neighbours[best], weights[best] / (weights[best].sum() or 1)
