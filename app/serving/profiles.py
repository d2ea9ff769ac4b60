"""What a model makes of one user's ratings or a group's, and a cache of that."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.serving.catalogue import Catalogue
from app.serving.model import LoadedModel
from app.serving.predictor import UserFactors
from app.serving.taste import TextSummary
from app.snapshot import Snapshot
from app.store import History
from solver import UNKNOWN
from solver.arrays import Array, Floats, Indices

CACHE_CAPACITY = 4_000_000  # ratings, at 20 bytes each
USER_COST = 120  # what a profile's other arrays weigh, counted in ratings


@dataclass(slots=True)
class UserProfile:
    items: Indices  # the rated items that the model knows
    ratings: Floats  # as given: those of `items`, then those of `cold_items`
    strengths: Floats  # how much each of `items` counts; see `Liking.strengths`
    cold_items: tuple[str, ...]  # rated, but unknown to the model
    factors: UserFactors | None  # None without a rating model
    members: tuple["UserProfile", ...] = ()  # of a group
    top_items: tuple[Indices, Array] | None = None  # a ranking that `Recommender` caches here
    text_summary: TextSummary | None = None  # and what `TextMatches` does


def fitted_row(snapshot: Snapshot, user_id: str, revision: int) -> int:
    """Return the user's row in the model if their ratings have not changed since its fit, or else UNKNOWN."""
    row = snapshot.users.index(user_id)
    return row if row != UNKNOWN and snapshot.user_revisions[row] == revision else UNKNOWN


def build_profile(
    model: LoadedModel, catalogue: Catalogue, history: History, row: int = UNKNOWN
) -> UserProfile:
    """Make a user's profile.

    Args:
        model: the model in service.
        catalogue: says which ids still mean the item that the model knows.
        history: the user's ratings.
        row: their `fitted_row`. Without one, the ratings are folded in.
    """
    items, ratings = catalogue.indices(history.item_ids), np.array(history.ratings, np.float64)
    # A fixed order makes every sum, and so every tie, come out the same. Unsigned, UNKNOWN sorts last.
    order = np.argsort(items.view(np.uint64))
    known = np.count_nonzero(items != UNKNOWN)
    if len(items) - known > 1:
        order[known:] = order[known:][np.argsort(ratings[order[known:]])]
    items, ratings = items[order], ratings[order]
    factors = None
    if predictor := model.predictor:
        factors = predictor.fold_in(items, ratings) if row == UNKNOWN else predictor.fitted(row)
    cold_items = tuple(history.item_ids[place] for place in order[known:].tolist())
    strengths = model.snapshot.liking.strengths(ratings[:known])
    return UserProfile(items[:known], ratings, strengths, cold_items, factors)


def group_profile(model: LoadedModel, members: Sequence[UserProfile]) -> UserProfile:
    """Join profiles so that every member has an equal say, however many ratings they have."""
    if len(members) == 1:
        return members[0]
    item_item = model.snapshot.item_item
    strengths = [
        each.strengths / item_item.scores(each.items, abs(each.strengths)).max() / len(members)
        for each in members
    ]
    factors = [each.factors for each in members if each.factors]
    return UserProfile(
        items=np.concatenate([each.items for each in members]),
        ratings=np.concatenate(
            [each.ratings[: len(each.items)] for each in members]
            + [each.ratings[len(each.items) :] for each in members]
        ),
        strengths=np.concatenate(strengths),
        cold_items=tuple(item_id for each in members for item_id in each.cold_items),
        factors=UserFactors(*map(np.concatenate, zip(*factors, strict=True))) if factors else None,
        members=tuple(members),
    )


class ProfileCache:
    """Profiles by user and revision. The oldest entries make room, so that a hit need not take the lock."""

    def __init__(self, capacity: int = CACHE_CAPACITY) -> None:
        self._profiles: OrderedDict[str, tuple[int, UserProfile]] = OrderedDict()
        self._room = capacity
        self._lock = threading.Lock()

    def get(self, user_id: str, revision: int) -> UserProfile | None:
        cached = self._profiles.get(user_id)
        return cached[1] if cached and cached[0] == revision else None

    def put(self, user_id: str, revision: int, profile: UserProfile) -> None:
        with self._lock:
            if replaced := self._profiles.pop(user_id, None):
                self._room += _cost(replaced[1])
            self._profiles[user_id] = revision, profile
            self._room -= _cost(profile)
            while self._room < 0:
                _, (_, evicted) = self._profiles.popitem(last=False)
                self._room += _cost(evicted)


def _cost(profile: UserProfile) -> int:
    return USER_COST + len(profile.items) + 4 * len(profile.cold_items)
