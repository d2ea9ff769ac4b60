"""Variety in a list, by maximal marginal relevance (Carbonell and Goldstein, 1998)."""

from collections.abc import Sequence

import numpy as np

from solver.arrays import Floats, Indices

POOL = 200  # entries that may change places; the same for every page, so that pages never overlap


def likeness_of(directions: Floats, categories: Sequence[Sequence[str]]) -> Floats:
    """From 0 to 1 for every two items: by taste, and half by their categories where both have some."""
    by_taste = (directions @ directions.T).clip(0, 1)
    columns = {name: place for place, name in enumerate(sorted({name for own in categories for name in own}))}
    tags = np.zeros((len(categories), len(columns)), np.float32)
    for row, own in enumerate(categories):
        tags[row, [columns[name] for name in own]] = 1
    sizes = np.sqrt(tags.sum(1))
    both = np.outer(sizes, sizes)
    return np.where(both > 0, (by_taste + tags @ tags.T / both.clip(1)) / 2, by_taste)


def diversified(relevance: Floats, likeness: Floats, diversity: float, count: int) -> tuple[Indices, Floats]:
    """A new order for the first `count` entries, and their scores, which still only fall.

    `relevance` falls from at most 1 to at least 0. `likeness` covers the entries of the pool. Each place
    goes to the entry with the best mix of relevance and distance from those above it.
    """
    order, scores = np.arange(len(relevance)), (1 - diversity) * relevance
    pool = len(likeness)
    merit, closest = scores[:pool].copy(), np.zeros(pool)
    for place in range(min(count, pool)):
        margins = merit + diversity * (1 - closest).clip(0)
        best = int(margins.argmax())
        order[place], scores[place] = best, margins[best]
        merit[best], closest = -np.inf, np.maximum(closest, likeness[best])
    return order[:count], scores[:count]
