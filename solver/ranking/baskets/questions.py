"""Turning hidden baskets into questions: what else was in this one, and what did its customer buy again?"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from solver.arrays import Floats, Indices
from solver.kernels.top_k import largest
from solver.ranking.baskets.again import AgainRanker
from solver.ranking.baskets.cart import MAX_ITEMS, Cart, CartEvidence, CartRanker
from solver.ranking.baskets.orders import Baskets
from solver.ranking.habits import Habits
from solver.ranking.history import Entries
from solver.ranking.ranker import POOL

Kind = Literal["together", "cart", "again"]

KNOWN_SHARE = 0.25  # of the carts, which are asked about with their customer's history
MAX_HISTORY = 200  # baskets
MAX_USER_SHARE, MIN_USER_BASKETS = 0.05, 20  # of the hidden baskets, so that no account dominates training


class Question(NamedTuple):
    kind: Kind
    candidates: Indices  # in ascending order
    first_scores: Floats  # float32 and positive
    describe: Callable[[Indices], Floats]  # gives the features of some candidates
    wanted: Indices
    by_counting: Callable[[], Indices]  # gives the best items by the plain rule


class Hidden:
    """Some of the baskets, each with all that its customer had bought before."""

    def __init__(self, baskets: Baskets) -> None:
        self._baskets, self._random = baskets, np.random.default_rng(0)
        self._by_user = baskets.users.argsort(kind="stable")
        self._places = self._by_user.argsort()
        self._firsts = baskets.users[self._by_user].searchsorted(baskets.users)

    def choose(self, start: int, needs_history: bool) -> Indices:
        """Return in random order the baskets from `start` on that have a history, or else several items."""
        is_fit = self._places > self._firsts if needs_history else self._baskets.lines.counts > 1
        chosen = self._random.permutation(start + np.flatnonzero(is_fit[start:]))
        users = self._baskets.users[chosen]
        allowed = max(MAX_USER_SHARE * len(chosen), MIN_USER_BASKETS)
        return np.asarray(chosen[self._random.random(len(chosen)) * np.bincount(users)[users] < allowed])

    def carts(self, chosen: Indices, ranker: CartRanker, habits: Habits) -> Iterator[Question]:
        """Ask in turn for all but one item of a basket, for its last one, and for the rest of any part."""
        for turn, basket in enumerate(chosen.tolist()):
            items = self._random.permutation(self._baskets.items_of(basket))
            size = (1, len(items) - 1, self._random.integers(1, len(items)))[turn % 3]
            held, is_page = items[: min(size, MAX_ITEMS)], turn % 3 == 0
            history = self._history(basket) if self._random.random() < KNOWN_SHARE else None
            cart = Cart(
                held, np.ones(len(held), np.float32), is_page, history, self._baskets.times.item(basket)
            )
            evidence = CartEvidence(ranker, habits, cart)
            evidence.scores[held] = 0
            pool = largest(evidence.scores, POOL)
            kind: Kind = "together" if is_page else "cart"
            counted = partial(_counted, ranker, held)
            yield Question(kind, pool, evidence.scores[pool], evidence.features, items[size:], counted)

    def repeats(self, chosen: Indices, ranker: AgainRanker, habits: Habits) -> Iterator[Question]:
        for basket in chosen.tolist():
            if not (history := self._history(basket)):
                continue
            own, counts = np.unique(history.items, return_counts=True)
            if len(wanted := np.intersect1d(own, self._baskets.items_of(basket))):
                describe = partial(ranker.features, habits, history, self._baskets.times.item(basket))
                yield Question(
                    "again", own, counts.astype(np.float32), describe, wanted, partial(_most, history)
                )

    def _history(self, basket: int) -> Entries | None:
        end = self._places[basket]
        earlier = self._by_user[max(self._firsts[basket], end - MAX_HISTORY) : end]
        return self._baskets.take(earlier).as_entries() if len(earlier) else None


def _counted(ranker: CartRanker, held: Indices) -> Indices:
    """Rank items by the shares of baskets that they had with the cart's, and then by their sales."""
    indptr, targets, weights, _ = ranker.tables
    scores = 1e-6 * ranker.floors
    for row in ranker.table_names.index("counted") * len(scores) + held:
        scores[targets[indptr[row] : indptr[row + 1]]] += weights[indptr[row] : indptr[row + 1]]
    scores[held] = 0
    best = largest(scores, POOL)
    return best[np.argsort(-scores[best], kind="stable")]


def _most(history: Entries) -> Indices:
    """Rank a customer's items by how often they bought them, and then by how lately."""
    items, latest, counts = np.unique(history.items[::-1], return_index=True, return_counts=True)
    return np.asarray(items[np.lexsort((latest, -counts))])
