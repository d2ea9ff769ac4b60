"""What a model makes of one user's ratings and events, or of a group's, and a cache of that."""

import threading
from collections import OrderedDict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from app.serving.catalogue import NO_ITEMS, Catalogue
from app.serving.model import LoadedModel
from app.serving.predictor import UserFactors
from app.serving.taste import TextSummary
from app.snapshot import Snapshot
from app.store import History
from app.values import DEFAULT_EVENT_TYPE, now
from solver import UNKNOWN
from solver.arrays import Array, Floats, Indices
from solver.ranking import RATING, Choices, summarise
from solver.ranking.timeline import SECOND
from solver.ranking.weighing import event_strengths

CACHE_CAPACITY = 1_200_000  # ratings and events, at about 80 bytes each
USER_COST = 40  # what a profile's other arrays weigh, counted in those


class TopItems(NamedTuple):
    """The top of a user's default ranking. It is shorter than `asked` only if there are no more."""

    versions: tuple[int, int]  # of the items' visibility and of their categories
    asked: int
    items: Indices
    table: Array


@dataclass(slots=True)
class UserProfile:
    """A user's items are `items` and then `cold_items`. Their rows in the other arrays are in that order."""

    items: Indices  # those that the model knows
    cold_items: tuple[str, ...]
    strengths: Floats  # how much each counts; below zero for a dislike
    ratings: Floats  # NaN where there is none
    types: Indices  # of the event that decides each strength, as a place in `type_names`, or else RATING
    type_names: Sequence[str]
    event_rows: Indices  # for each event, its item's row
    event_types: Indices
    factors: UserFactors | None  # None without a rating model
    choices: Choices | None = None  # what the ranker reads; None for a group
    choice_rows: Indices = field(default_factory=lambda: NO_ITEMS)  # each item's row in `choices`
    event_strengths: Floats = field(default_factory=lambda: np.zeros(0))  # as the next, empty for a group
    event_times: Indices = field(default_factory=lambda: NO_ITEMS)
    members: tuple["UserProfile", ...] = ()  # of a group
    top_items: TopItems | None = None  # cached here by `Recommender`
    text_summary: TextSummary | None = None  # and by `TextMatches`

    @property
    def has_known_items(self) -> bool:
        """Whether any of the model's items counts for or against, which a mere impression does not."""
        return bool(np.count_nonzero(self.strengths[: len(self.items)]))

    def has_events(self, types: Collection[str] | None = None) -> Array:
        """Tell which items the user has an event for, or one of these types."""
        found, rows = np.zeros(len(self.strengths), np.bool_), self.event_rows
        if types is not None:
            rows = rows[np.array([name in types for name in self.type_names], np.bool_)[self.event_types]]
        found[rows] = True
        return found


class VisitorEvent(NamedTuple):
    """An event that counts for one request alone."""

    item_id: str
    type: str = DEFAULT_EVENT_TYPE
    value: float = 1.0
    timestamp: int | None = None


def with_events(history: History, events: Sequence[VisitorEvent], moment: int = 0) -> History:
    """Add events, oldest first, to a history. One without a time follows the `moment`, and all before it."""
    times, latest = [], max([moment, *history.rating_times, *history.event_times[-1:]])
    for event in events:
        times.append(latest + SECOND if event.timestamp is None else event.timestamp)
        latest = max(latest, times[-1])
    return history._replace(
        event_item_ids=[*history.event_item_ids, *(event.item_id for event in events)],
        event_types=[*history.event_types, *(event.type for event in events)],
        event_values=[*history.event_values, *(event.value for event in events)],
        event_times=[*history.event_times, *times],
    )


def fitted_row(snapshot: Snapshot, user_id: str, revision: int) -> int:
    """Return the user's row in the model if their history has not changed since its fit, or else UNKNOWN."""
    row = snapshot.users.index(user_id)
    return row if row != UNKNOWN and snapshot.user_revisions[row] == revision else UNKNOWN


def build_profile(
    model: LoadedModel, catalogue: Catalogue, history: History, row: int = UNKNOWN
) -> UserProfile:
    """Make a user's profile.

    Args:
        model: the model in service.
        catalogue: says which ids still mean the item that the model knows.
        history: the user's ratings and events. Ratings without times were given just now.
        row: their `fitted_row`. Without one, the ratings are folded in.
    """
    snapshot, rated, size = model.snapshot, len(history.ratings), catalogue.model_size
    ids = [*history.item_ids, *history.event_item_ids]
    items, cold_ids = catalogue.indices(ids), []
    if len(cold := np.flatnonzero(items == UNKNOWN)):  # they get the indices after the model's
        cold_ids = sorted({ids[entry] for entry in cold.tolist()})
        places = {item_id: size + place for place, item_id in enumerate(cold_ids)}
        items[cold] = [places[ids[entry]] for entry in cold.tolist()]

    given = np.array(history.ratings, np.float64)
    strengths, types = np.empty(len(ids), np.float32), np.full(len(ids), RATING)
    codes = {name: code for code, name in enumerate(dict.fromkeys(history.event_types))}
    if rated:
        strengths[:rated] = snapshot.liking.strengths(given)
    if codes:
        types[rated:] = list(map(codes.__getitem__, history.event_types))
        weights = np.array(list(map(snapshot.event_weights.of, codes)))[types[rated:]]
        strengths[rated:] = event_strengths(weights, np.array(history.event_values, np.float64))
    rating_times = history.rating_times or [now()] * rated
    times = np.fromiter(chain(rating_times, history.event_times), np.int64, len(ids))
    np.maximum(times, snapshot.undated_until, out=times)
    clock = snapshot.ranker.trends.clock if snapshot.ranker else 0
    choices = summarise(items, times, strengths, types == RATING, clock)

    # In order of index, so that every sum, and so every tie, comes out the same.
    order = choices.items.argsort()
    distinct, known = choices.items[order], len(order) - len(cold_ids)
    rows, ratings = distinct.searchsorted(items), np.full(len(order), np.nan)
    ratings[rows[:rated]] = given
    factors = None
    if predictor := model.predictor:
        is_rated = ~np.isnan(ratings)
        factors = (
            predictor.fold_in(distinct[is_rated], ratings[is_rated])
            if row == UNKNOWN
            else predictor.fitted(row)
        )
    return UserProfile(
        items=distinct[:known],
        cold_items=tuple(cold_ids),
        strengths=choices.strengths[order],
        ratings=ratings,
        types=types[choices.entries[order]],
        type_names=tuple(codes),
        event_rows=rows[rated:],
        event_types=types[rated:],
        factors=factors,
        choices=choices,
        choice_rows=order,
        event_strengths=strengths[rated:],
        event_times=times[rated:],
    )


def group_profile(members: Sequence[UserProfile]) -> UserProfile:
    """Join the members' items, of which some may be the same. Scorers give each member an equal say."""
    if len(members) == 1:
        return members[0]
    is_cold = np.concatenate([np.arange(len(each.strengths)) >= len(each.items) for each in members])
    order = np.argsort(is_cold, kind="stable")
    first_rows = np.cumsum([0, *(len(each.strengths) for each in members)])
    first_types = np.cumsum([0, *(len(each.type_names) for each in members)])
    types = [
        np.where(each.types == RATING, RATING, each.types + first)
        for each, first in zip(members, first_types, strict=False)
    ]
    event_rows = np.concatenate(
        [each.event_rows + first for each, first in zip(members, first_rows, strict=False)]
    )
    factors = [each.factors for each in members if each.factors]
    return UserProfile(
        items=np.concatenate([each.items for each in members]),
        cold_items=tuple(item_id for each in members for item_id in each.cold_items),
        strengths=np.concatenate([each.strengths for each in members])[order],
        ratings=np.concatenate([each.ratings for each in members])[order],
        types=np.concatenate(types)[order],
        type_names=[name for each in members for name in each.type_names],
        event_rows=order.argsort()[event_rows],
        event_types=np.concatenate(
            [each.event_types + first for each, first in zip(members, first_types, strict=False)]
        ),
        factors=UserFactors(*map(np.concatenate, zip(*factors, strict=True))) if factors else None,
        members=tuple(members),
    )


def history_positions(catalogue: Catalogue, profile: UserProfile) -> Indices:
    """Return the position of each of a profile's items, or UNKNOWN for one that does not exist."""
    return (
        np.append(profile.items, catalogue.find(profile.cold_items)) if profile.cold_items else profile.items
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
    return USER_COST + len(profile.strengths) + len(profile.cold_items) + len(profile.event_rows) // 2
