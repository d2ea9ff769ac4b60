"""The items for the places that `explore` keeps: those with few users, best suited first."""

from collections.abc import Callable
from itertools import chain, zip_longest
from zlib import crc32

import numpy as np

from app.serving.query import Query
from app.serving.rules import Ranking, Selection, best_of
from app.serving.text_matches import TextMatches
from solver.arrays import Array, Floats, Indices

POOL = 200  # items of each kind; the same for every page, so that pages never overlap
FEW_USERS = 4
GOOD_FIT = 0.3  # see `TextMatches.fits`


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
    rare, new = np.zeros_like(selection.eligible), selection.eligible.copy()
    rare[:size], new[:size] = selection.eligible[:size] & is_little_known, False
    new[selection.own] = new[selection.excluded] = False

    known = ranking(selection._replace(eligible=rare), POOL)[0]
    fitting, fits = best_of(catalogue, selection, matches.new_items(new), POOL)
    # Where text cannot say whom an item suits, different users try different items.
    seed = crc32(query.profile.items.tobytes()) if query.profile else 0
    others = catalogue.first_by_id(new, POOL, start=seed / 2**32)
    others = others[np.argsort(-selection.factors(others), kind="stable")]

    suits = selection.boost(matches.fits(known), known) >= GOOD_FIT
    first = _in_turn(fitting[fits >= GOOD_FIT], known[suits])
    second = _in_turn(np.append(fitting[fits < GOOD_FIT], others), known[~suits])
    return list(dict.fromkeys(first + second))


def _in_turn(*rankings: Indices) -> list[int]:
    return [item for item in chain(*zip_longest(*(each.tolist() for each in rankings))) if item is not None]
