"""The caller's rules: which items may be in a list, and how varied it is."""

from collections.abc import Iterator, Sequence

import numpy as np

from app.serving.catalogue import NO_ITEMS, Catalogue
from app.serving.query import Query
from solver.arrays import Array, Floats, Indices

DIVERSITY_POOL = 200  # entries that may change places; the same for every page, so that pages never overlap


def eligible_items(query: Query, catalogue: Catalogue) -> Array:
    """Return a mask of the model's items that the catalogue and the options allow. Do not write to it."""
    options, eligible = query.options, catalogue.visible
    if options.categories:
        members = [catalogue.by_category.get(category, NO_ITEMS) for category in set(options.categories)]
        eligible = eligible & _mask(np.concatenate(members), len(eligible))
    if options.candidates is not None:
        eligible = eligible & _mask(catalogue.model_items.known(options.candidates), len(eligible))
    if options.exclude:
        eligible = eligible & ~_mask(catalogue.model_items.known(options.exclude), len(eligible))
    return eligible


def eligible_cold_items(query: Query, catalogue: Catalogue) -> Iterator[str]:
    """Yield, in order of id, the items outside the model that the same rules allow."""
    options = query.options
    categories, excluded = set(options.categories), set(options.exclude)
    if query.profile and not options.include_rated:
        excluded.update(query.profile.cold_items)
    candidates = None if options.candidates is None else set(options.candidates)
    for item_id in catalogue.cold_items:
        if item_id in excluded or (candidates is not None and item_id not in candidates):
            continue
        if not categories or not categories.isdisjoint(catalogue.items[item_id].categories):
            yield item_id


def own_items(query: Query) -> Indices:
    """Return the model's items that the list is about, and which it therefore leaves out."""
    if query.similar_to is not None:
        return np.array([query.similar_to])
    return query.profile.items if query.profile and not query.options.include_rated else NO_ITEMS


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


def _mask(indices: Indices, size: int) -> Array:
    mask = np.zeros(size, np.bool_)
    mask[indices] = True
    return mask
