"""What a model makes of one user's ratings and events."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from app.serving.catalogue import NO_ITEMS, Catalogue
from app.serving.model import LoadedModel
from app.serving.predictor import UserFactors
from app.snapshot import Snapshot
from app.store import Bookmark, History, LaterEvents
from app.values import now
from solver import UNKNOWN
from solver.arrays import Array, Floats, Indices
from solver.ranking import RATING, Choices, summarise
from solver.ranking.history import revise
from solver.ranking.weighing import event_strengths
from solver.text import Profile, TextIndex

SAMPLED_SOURCES = 30  # items of a history, to find how well its own items score


class TextTaste(NamedTuple):
    """The terms that describe a user's items."""

    profile: Profile
    own_score: float  # what the user's own items score on average, or 0 if they have no text

    @classmethod
    def of(cls, index: TextIndex, slots: Indices, strengths: Floats) -> "TextTaste":
        profile = index.taste_profile(slots, strengths)
        own = index.scores(profile, slots[:: len(slots) // SAMPLED_SOURCES + 1].copy())
        if len(profile.terms) and not own.any():
            own = index.scores(profile, slots)
        return cls(profile, float(own.sum()) / max(int(np.count_nonzero(own)), 1))

    def fits(self, index: TextIndex, slots: Indices) -> Floats:
        """Return how well each item fits, where the user's own average 1."""
        return index.scores(self.profile, slots) / (self.own_score or 1)


@dataclass(slots=True)
class TextSummary:
    """A user's matches in the whole catalogue, as of one version of its text."""

    version: int
    taste: TextTaste
    total_weight: float  # of the new items that fit, which share one part of the best score
    best: float  # the highest score that text gives, as a share of the model's best
    watched: Indices  # the slots of the user's items and best matches, whose change would outdate this
    ceiling: tuple[int, float]  # the same or a later version, and a bound on `best` at it


class Entries(NamedTuple):
    """A user's ratings, and then their events in the order of their history."""

    items: Indices  # indices in the model; cold items are numbered after the model's, in order of id
    times: Indices
    strengths: Floats
    types: Indices  # a place in the profile's `type_names`, or else RATING
    rated: int  # how many are ratings


class TopItems(NamedTuple):
    """The top of a user's default ranking. It is shorter than `requested` only if there are no more."""

    versions: tuple[int, int]  # of the items' visibility and of their categories
    requested: int
    items: Indices
    rows: Array  # each item's score, predicted rating and interval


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
    is_folded_in: bool = False  # whether the factors come from the ratings, rather than from the fit
    entries: Entries | None = None  # None for a group
    choices: Choices | None = None  # what the ranker reads; None for a group
    choice_rows: Indices = field(default_factory=lambda: NO_ITEMS)  # each item's row in `choices`
    members: tuple["UserProfile", ...] = ()  # of a group
    top_items: TopItems | None = None  # cached here by `Recommender`
    text_summary: TextSummary | None = None  # cached here by `TextMatches`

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


def fitted_row(snapshot: Snapshot, user_id: str, revision: int, bookmark: Bookmark | None = None) -> int:
    """Return the user's row in the model if their ratings have not changed since its fit, or else UNKNOWN.

    Args:
        bookmark: in their history at that revision. It shows whether they have only gained events since.
    """
    row = snapshot.users.index(user_id)
    unchanged_since = min(bookmark.base_revision, revision) if bookmark else revision
    return row if row != UNKNOWN and unchanged_since <= snapshot.user_revisions[row] <= revision else UNKNOWN


def build_profile(
    model: LoadedModel,
    catalogue: Catalogue,
    history: History,
    row: int = UNKNOWN,
    earlier: UserProfile | None = None,
) -> UserProfile:
    """Make a user's profile.

    Args:
        model: the model in service.
        catalogue: says which ids still mean the item that the model knows.
        history: the user's ratings and events. Ratings without times were given just now.
        row: their `fitted_row`. Without one, the ratings are folded in.
        earlier: their last profile under this model, which saves that if only their events have changed.
    """
    snapshot, rated = model.snapshot, len(history.ratings)
    items, cold_ids = _item_indices(catalogue, [*history.item_ids, *history.event_item_ids])
    given, type_names = np.array(history.ratings, np.float64), tuple(dict.fromkeys(history.event_types))
    strengths, types = np.empty(len(items), np.float32), np.full(len(items), RATING, np.int32)
    if rated:
        strengths[:rated] = snapshot.liking.strengths(given)
    if type_names:
        types[rated:], strengths[rated:] = _weigh_events(
            model, type_names, history.event_types, history.event_values
        )
    rating_times = history.rating_times or [now()] * rated
    times = np.fromiter(chain(rating_times, history.event_times), np.int64, len(items))
    entries = Entries(items, np.maximum(times, snapshot.undated_until), strengths, types, rated)
    choices = summarise(*entries[:3], types == RATING, _clock(snapshot))
    profile = _assemble(entries, choices, cold_ids, type_names, items[:rated], given)
    _set_factors(model, profile, row, earlier if earlier and _have_same_ratings(earlier, profile) else None)
    return profile


def extend_profile(
    model: LoadedModel, catalogue: Catalogue, profile: UserProfile, later: LaterEvents
) -> UserProfile:
    """Return what `build_profile` would make of a user's history with the `later` events.

    Only the items of those events are summed up again, and the ratings are not solved again. Any event of
    the profile that is not kept must be among the later ones.
    """
    snapshot, old, choices = model.snapshot, profile.entries, profile.choices
    if not (old and choices):
        raise ValueError("a group's profile cannot be extended")
    start, known_items = old.rated + later.kept, profile.items
    items, cold_ids = _item_indices(catalogue, later.item_ids, profile.cold_items)
    if profile.cold_items:  # they are numbered in order of id, so a new one may shift them
        cold, _ = _item_indices(catalogue, profile.cold_items, cold_ids)
        known_items = np.append(known_items, cold)
        old = old._replace(items=_renumbered(old.items, catalogue.model_size, cold))
        choices = choices._replace(items=_renumbered(choices.items, catalogue.model_size, cold))

    type_names = tuple(dict.fromkeys([*profile.type_names, *later.types]))
    types, strengths = _weigh_events(model, type_names, later.types, later.values)
    times = np.array([max(time, snapshot.undated_until) for time in later.times], np.int64)
    entries = Entries(
        np.concatenate((old.items[:start], items)),
        np.concatenate((old.times[:start], times)),
        np.concatenate((old.strengths[:start], strengths)),
        np.concatenate((old.types[:start], types)),
        old.rated,
    )
    choices = revise(choices, start, *entries[:3], entries.types == RATING, _clock(snapshot))
    extended = _assemble(entries, choices, cold_ids, type_names, known_items, profile.ratings)
    extended.factors, extended.is_folded_in = profile.factors, profile.is_folded_in
    return extended


def _item_indices(
    catalogue: Catalogue, item_ids: Sequence[str], cold_ids: tuple[str, ...] = ()
) -> tuple[Indices, tuple[str, ...]]:
    """Return the items' indices, and `cold_ids` plus any new cold ids. Cold items follow the model's."""
    items = catalogue.indices(item_ids)
    if cold := (items == UNKNOWN).nonzero()[0].tolist():
        cold_ids = tuple(sorted({*cold_ids, *(item_ids[entry] for entry in cold)}))
        places = {item_id: catalogue.model_size + place for place, item_id in enumerate(cold_ids)}
        items[cold] = [places[item_ids[entry]] for entry in cold]
    return items, cold_ids


def _renumbered(items: Indices, model_size: int, cold: Indices) -> Indices:
    """Give the items that the model lacks the indices in `cold`, in place of those from `model_size` on."""
    return np.where(items < model_size, items, cold.take(items - model_size, mode="clip"))


def _weigh_events(
    model: LoadedModel, type_names: Sequence[str], types: Sequence[str], values: Sequence[float]
) -> tuple[Indices, Floats]:
    """Return each event's type as a place in `type_names`, and its strength."""
    places = {name: place for place, name in enumerate(type_names)}
    codes = np.fromiter(map(places.__getitem__, types), np.int32, len(types))
    weights = np.array(list(map(model.event_weight, type_names)))
    return codes, event_strengths(weights.take(codes), np.array(values, np.float64))


def _clock(snapshot: Snapshot) -> int:
    return snapshot.ranker.trends.clock if snapshot.ranker else 0


def _assemble(
    entries: Entries,
    choices: Choices,
    cold_ids: tuple[str, ...],
    type_names: Sequence[str],
    rated_items: Indices,
    given: Floats,
) -> UserProfile:
    """Make a profile without factors. `given` has the rating of each of the `rated_items`, or NaN."""
    # In order of index, so that every sum, and so every tie, comes out the same.
    order = choices.items.argsort()
    distinct, events = choices.items[order], slice(entries.rated, None)
    row_of = np.empty(distinct[-1] + 1 if len(order) else 0, np.int32)
    row_of[distinct] = np.arange(len(order), dtype=np.int32)
    ratings = np.full(len(order), np.nan)
    if entries.rated:
        ratings[row_of.take(rated_items)] = given
    return UserProfile(
        items=distinct[: len(order) - len(cold_ids)],
        cold_items=cold_ids,
        strengths=choices.strengths[order],
        ratings=ratings,
        types=entries.types[choices.entries[order]],
        type_names=type_names,
        event_rows=row_of.take(entries.items[events]),
        event_types=entries.types[events],
        factors=None,
        entries=entries,
        choices=choices,
        choice_rows=order,
    )


def _set_factors(model: LoadedModel, profile: UserProfile, row: int, earlier: UserProfile | None) -> None:
    """Take the fit's factors, those of an `earlier` profile with the same ratings, or new ones."""
    profile.is_folded_in = row == UNKNOWN
    if not (predictor := model.predictor):
        return
    if row != UNKNOWN:
        profile.factors = predictor.fitted(row)
    elif earlier and earlier.is_folded_in:
        profile.factors = earlier.factors
    else:
        profile.factors = predictor.fold_in(*_rated(profile))


def _rated(profile: UserProfile) -> tuple[Indices, Floats]:
    """Return the items that one user has rated, in order of index, and their ratings."""
    if not (profile.entries and profile.entries.rated and profile.choices):
        return NO_ITEMS, profile.ratings[:0]
    is_rated = ~np.isnan(profile.ratings)
    return profile.choices.items[profile.choice_rows[is_rated]], profile.ratings[is_rated]


def _have_same_ratings(first: UserProfile, second: UserProfile) -> bool:
    return all(map(np.array_equal, _rated(first), _rated(second)))


def history_positions(catalogue: Catalogue, profile: UserProfile) -> Indices:
    """Return the position of each of a profile's items, or UNKNOWN for one that does not exist."""
    return (
        np.append(profile.items, catalogue.find(profile.cold_items)) if profile.cold_items else profile.items
    )
