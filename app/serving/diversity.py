"""Reorders the top of a ranking so that its items are less alike."""

from collections.abc import Sequence

import numpy as np

from solver.arrays import Floats, Indices

DIVERSITY_POOL = 200  # entries that may change places; the same for every page, so that pages never overlap


def pairwise_similarity(vectors: Floats, categories: Sequence[Sequence[str]]) -> Floats:
    """Compare every two items from 0 to 1: by taste, and half by their categories where both have some."""
    by_taste = (vectors @ vectors.T).clip(0, 1)
    columns = {name: place for place, name in enumerate(sorted({name for own in categories for name in own}))}
    tags = np.zeros((len(categories), len(columns)), np.float32)
    for row, own in enumerate(categories):
        tags[row, [columns[name] for name in own]] = 1
    sizes = np.sqrt(tags.sum(1))
    both = np.outer(sizes, sizes)
    return np.where(both > 0, (by_taste + tags @ tags.T / both.clip(1)) / 2, by_taste)


def diversify(relevance: Floats, similarity: Floats, diversity: float, count: int) -> tuple[Indices, Floats]:
    """Reorder a list by maximal marginal relevance (Carbonell and Goldstein, 1998).

    Args:
        relevance: of each entry, falling from at most 1 to at least 0.
        similarity: between every two of the leading entries, which alone change places.
        diversity: from 0 to 1, how much distance from the entries above counts against relevance.
        count: how many entries are wanted.

    Returns:
        Their positions in the old order, and their new scores, which still only fall.
    """
    order, scores = np.arange(len(relevance)), (1 - diversity) * relevance
    pool = len(similarity)
    remaining, closest = scores[:pool].copy(), np.zeros(pool)
    for place in range(min(count, pool)):
        margins = remaining + diversity * (1 - closest).clip(0)
        best = int(margins.argmax())
        order[place], scores[place] = best, margins[best]
        remaining[best], closest = -np.inf, np.maximum(closest, similarity[best])
    return order[:count], scores[:count]
