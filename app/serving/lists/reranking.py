"""Varying a ranking: the option `diversity` reorders its top, and `explore` adds little-known items."""

from collections.abc import Callable, Sequence
from itertools import chain, zip_longest
from zlib import crc32

import numpy as np

from app.serving.lists.query import Query
from app.serving.lists.rules import Ranking, best_of
from app.serving.lists.selection import Selection
from app.serving.lists.text_matches import TextMatches
from solver.arrays import Array, Floats, Indices

# The pools are the same for every page, so that pages never overlap.
DIVERSITY_POOL = 200  # entries that may change places
EXPLORE_POOL = 200  # new items, and as many little-known ones
FEW_USERS = 4
GOOD_FIT = 0.3  # see `TextMatches.fits`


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


def little_known(users: Floats) -> Array:
    """Tell which of a model's items have few users, given the number of users of each."""
    median = float(np.median(users))
    return np.asarray(users <= max(min(FEW_USERS, median), median / 10))


def explored_items(
    query: Query,
    selection: Selection,
    is_little_known: Array,
    matches: TextMatches,
    ranking: Callable[[Selection, int], Ranking],
) -> list[int]:
    """Take new items and the model's little-known ones in turn. Those whose text fits the user go first.

    Args:
        query: for a user, a visitor or a group.
        selection: the items that the list may hold.
        is_little_known: a mask of the model's items.
        matches: of the query.
        ranking: returns a selection's best items by the model.
    """
    catalogue, size = query.catalogue, query.catalogue.model_size
    rare, new = np.zeros_like(selection.eligible), selection.remaining()
    rare[:size], new[:size] = selection.eligible[:size] & is_little_known, False

    known = ranking(selection._replace(eligible=rare), EXPLORE_POOL)[0]
    fitting, fits = best_of(catalogue, selection, matches.new_items(new), EXPLORE_POOL)
    # Where text cannot say whom an item suits, different users try different items.
    seed = crc32(query.profile.items.tobytes()) if query.profile else 0
    others = catalogue.first_by_id(new, EXPLORE_POOL, start=seed / 2**32)
    others = others[np.argsort(-selection.factors(others), kind="stable")]

    suits = selection.boost(matches.fits(known), known) >= GOOD_FIT
    first = _in_turn(fitting[fits >= GOOD_FIT], known[suits])
    second = _in_turn(np.append(fitting[fits < GOOD_FIT], others), known[~suits])
    explored: list[int] = selection.shown(np.fromiter(dict.fromkeys(first + second), np.int64)).tolist()
    return explored


def _in_turn(*rankings: Indices) -> list[int]:
    return [item for item in chain(*zip_longest(*(each.tolist() for each in rankings))) if item is not None]
