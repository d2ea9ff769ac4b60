"""What a model makes of one user's ratings and events."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from app.domain.values import DAY, EARLIEST_TIMESTAMP, now
from app.serving.catalogue.catalogue import NO_ITEMS, Catalogue
from app.serving.model import LoadedModel
from app.serving.predictor import Rater, RatingPredictor, UserFactors
from app.serving.profiles.text_taste import TextSummary
from app.snapshot import Snapshot
from app.store import Bookmark, History, LaterEvents
from solver import UNKNOWN, Course
from solver.arrays import Array, Floats, Indices
from solver.ranking import RATING, Choices
from solver.ranking import Entries as WeighedEntries
from solver.ranking.history import NO_CHOICES, revise
from solver.ranking.netting import net_values, outdated_ratings
from solver.ranking.weighing import event_strengths

LIVE_LOG = 60 * DAY  # a log that ended longer ago is an old one, in which time stands still
HOUR = DAY // 24


class Entries(NamedTuple):
    """A user's ratings, and then all their events in the order of their history, also those that are void."""

    # Of their products in the model. Cold items, which the model lacks, follow its own in order of id.
    items: Indices
    times: Indices
    values: Floats
    types: Indices  # a place in `type_names`, or else RATING
    strengths: Floats  # zero for an event that counts for nothing
    rated: int  # how many are ratings
    cold_ids: tuple[str, ...]
    type_names: tuple[str, ...]
    variants: Indices | None = None  # each one's slot in the catalogue, or UNKNOWN if it is for no variant

    @property
    def event_count(self) -> int:
        return len(self.items) - self.rated


class TopItems(NamedTuple):
    """The top of a user's default ranking. It is shorter than `requested` only if there are no more."""

    versions: tuple[int, int]  # of what is offered, and of the items' categories
    requested: int
    items: Indices
    rows: Array  # each item's score, predicted rating and interval


@dataclass
class UserProfile:
    """The items that count for or against: `items` and then `cold_items`, with rows in that order.

    The columns of those rows are made when first read, since a usual list needs none.
    """

    items: Indices  # those that the model knows
    cold_items: tuple[str, ...]
    type_names: Sequence[str]
    factors: UserFactors | None = None  # None without a rating model
    is_folded_in: bool = False  # whether the factors come from the ratings, rather than from the fit
    entries: Entries | None = None  # None for a group
    choices: Choices | None = None  # what the ranker reads; None for a group
    members: tuple["UserProfile", ...] = ()  # of a group
    unstored_events: int = 0  # how many of the last entries came with the request
    course: Course | None = None  # cached here by `rater_of`
    top_items: TopItems | None = None  # cached here by `Recommender`
    text_summary: TextSummary | None = None  # cached here by `TextMatches`

    @property
    def event_count(self) -> int:
        return self.entries.event_count if self.entries else 0

    @property
    def item_count(self) -> int:
        return len(self.items) + len(self.cold_items)

    @cached_property
    def choice_rows(self) -> Indices:
        """Each item's row in `choices`."""
        return self.choices.items.argsort() if self.choices else NO_ITEMS

    @cached_property
    def strengths(self) -> Floats:
        """How much each item counts; below zero for a dislike."""
        if not self.choices:
            return self.join([each.strengths for each in self.members])
        return self.choices.strengths[self.choice_rows]

    @cached_property
    def ratings(self) -> Floats:
        """NaN where there is none."""
        if not ((entries := self.entries) and self.choices):
            return self.join([each.ratings for each in self.members])
        ratings, rated = np.full(self.item_count, np.nan), slice(entries.rated)
        rows = self.choices.items.searchsorted(entries.items[rated], sorter=self.choice_rows)
        ratings[rows] = entries.values[rated]
        return ratings

    @cached_property
    def types(self) -> Indices:
        """The type of the event that decides each strength, as a place in `type_names`, or else RATING."""
        if self.entries and self.choices:
            return self.entries.types[self.choices.entries[self.choice_rows]]
        firsts = accumulate((len(each.type_names) for each in self.members), initial=0)
        return self.join(
            [
                np.where(each.types == RATING, RATING, each.types + first)
                for each, first in zip(self.members, firsts, strict=False)
            ]
        )

    def join(self, columns: Sequence[Array]) -> Array:
        """Make one column of a group from its members' columns."""
        parts = [np.split(own, [len(each.items)]) for own, each in zip(columns, self.members, strict=True)]
        return np.concatenate([known for known, _ in parts] + [cold for _, cold in parts])


def fitted_row(snapshot: Snapshot, user_key: int, revision: int, bookmark: Bookmark | None = None) -> int:
    """Return the user's row in the model if their ratings have not changed since its fit, or else UNKNOWN.

    Args:
        bookmark: in their history at that revision. It shows whether they have only gained events since.
    """
    if (row := snapshot.users.index(user_key)) == UNKNOWN or row in snapshot.left_out:
        return UNKNOWN
    unchanged_since = min(bookmark.base_revision, revision) if bookmark else revision
    return row if unchanged_since <= snapshot.user_revisions[row] <= revision else UNKNOWN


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
        earlier: their last profile under this model, whose factors are kept if their ratings are the same.
    """
    rated, type_names = len(history.ratings), tuple(dict.fromkeys(history.event_types))
    item_ids = [*history.item_ids, *history.event_item_ids]
    items, cold_ids = _item_indices(catalogue, item_ids)
    times = np.fromiter(
        chain(history.rating_times or [now()] * rated, history.event_times), np.int64, len(items)
    )
    values = np.fromiter(chain(history.ratings, history.event_values), np.float64, len(items))
    types = np.concatenate((np.full(rated, RATING, np.int32), _type_places(type_names, history.event_types)))
    strengths = model.snapshot.liking.strengths(values[:rated]) if rated else NO_CHOICES.strengths
    entries = Entries(items, _dated(model, times), values, types, strengths, rated, cold_ids, type_names)
    if catalogue.variants:
        is_kept = np.ones(len(items), np.bool_)
        is_kept[outdated_ratings(items[:rated], times[:rated], values[:rated])] = False
        entries = _select(entries._replace(variants=catalogue.variants.slots_of(item_ids)), is_kept)
    profile = _summarise(model, entries)
    _set_factors(model, profile, row, earlier if earlier and _have_same_ratings(earlier, profile) else None)
    return profile


def extend_profile(
    model: LoadedModel, catalogue: Catalogue, profile: UserProfile, later: LaterEvents
) -> UserProfile:
    """Return what `build_profile` would make of a user's history with the `later` events.

    Only the items of those events are summed up again, and the ratings are not solved again. Any event of
    the profile that is not kept must be among the later ones.
    """
    old, choices = profile.entries, profile.choices
    if not (old and choices):
        raise ValueError("a group's profile cannot be extended")
    start, type_names = old.rated + later.kept, tuple(dict.fromkeys([*old.type_names, *later.types]))
    items, cold_ids = _item_indices(catalogue, later.item_ids, old.cold_ids)
    if old.cold_ids:  # they are numbered in order of id, so a new one may shift them
        cold, _ = _item_indices(catalogue, old.cold_ids, cold_ids)
        old = old._replace(items=_renumbered(old.items, catalogue.model_size, cold))
        choices = choices._replace(items=_renumbered(choices.items, catalogue.model_size, cold))
    entries = Entries(
        np.concatenate((old.items[:start], items)),
        np.concatenate((old.times[:start], _dated(model, np.array(later.times, np.int64)))),
        np.concatenate((old.values[:start], later.values)),
        np.concatenate((old.types[:start], _type_places(type_names, later.types))),
        old.strengths,
        old.rated,
        cold_ids,
        type_names,
    )
    if catalogue.variants:
        earlier = np.full(start, UNKNOWN, np.int32) if old.variants is None else old.variants[:start]
        entries = entries._replace(variants=np.append(earlier, catalogue.variants.slots_of(later.item_ids)))
    extended = _summarise(model, entries, choices, start)
    extended.factors, extended.is_folded_in = profile.factors, profile.is_folded_in
    extended.course = profile.course
    return extended


def without_item(
    model: LoadedModel, catalogue: Catalogue, profile: UserProfile, position: int
) -> UserProfile:
    """Return one user's profile without their ratings and events of the item at this position."""
    if not (old := profile.entries) or (is_kept := entry_positions(catalogue, old) != position).all():
        return profile
    reduced = _summarise(model, entries := _select(old, is_kept))
    reduced.factors = profile.factors
    if entries.rated < old.rated:
        _set_factors(model, reduced, UNKNOWN, None)
    return reduced


def rater_of(predictor: RatingPredictor, profile: UserProfile) -> Rater:
    """Return what a user's ratings are predicted from. Lists never ask, so they pay nothing for drift."""
    if not (predictor.model.drift and (entries := profile.entries) and (rated := entries.rated)):
        return profile.factors or predictor.unknown_user
    if not profile.course:
        profile.course = predictor.follow(
            entries.items[:rated], entries.values[:rated], entries.times[:rated]
        )
    return profile.course


def _select(entries: Entries, is_kept: Array) -> Entries:
    """Keep some entries. Their `strengths` may end after the ratings'."""
    columns: Sequence[Array] = entries[:5]
    items, times, values, types, strengths = (column[is_kept[: len(column)]] for column in columns)
    rated = int(np.count_nonzero(types == RATING))
    variants = None if entries.variants is None else entries.variants[is_kept]
    return Entries(
        items, times, values, types, strengths, rated, entries.cold_ids, entries.type_names, variants
    )


def _item_indices(
    catalogue: Catalogue, item_ids: Sequence[str], cold_ids: tuple[str, ...] = ()
) -> tuple[Indices, tuple[str, ...]]:
    """Return the items' indices, and `cold_ids` plus any new cold ids. Cold items follow the model's."""
    items = catalogue.indices(item_ids)
    if cold := (items == UNKNOWN).nonzero()[0].tolist():
        item_ids = list(catalogue.variants.product_ids(item_ids))
        cold_ids = tuple(sorted({*cold_ids, *(item_ids[entry] for entry in cold)}))
        places = {item_id: catalogue.model_size + place for place, item_id in enumerate(cold_ids)}
        items[cold] = [places[item_ids[entry]] for entry in cold]
    return items, cold_ids


def _renumbered(items: Indices, model_size: int, cold: Indices) -> Indices:
    """Give the items that the model lacks the indices in `cold`, in place of those from `model_size` on."""
    return np.where(items < model_size, items, cold.take(items - model_size, mode="clip"))


def _type_places(type_names: Sequence[str], types: Sequence[str]) -> Indices:
    places = {name: place for place, name in enumerate(type_names)}
    return np.fromiter(map(places.__getitem__, types), np.int32, len(types))


def _dated(model: LoadedModel, times: Indices) -> Indices:
    """Give files' rows without a date the time that they have in the fit."""
    times[times < EARLIEST_TIMESTAMP] = model.snapshot.undated_at
    return times


def _summarise(
    model: LoadedModel, entries: Entries, earlier: Choices = NO_CHOICES, start: int = 0
) -> UserProfile:
    """Weigh the events, and make a profile without factors. Of the `strengths`, only the ratings' are read.

    `earlier` sums up the entries before `start`.
    """
    snapshot = model.snapshot
    items, times, values, types, strengths, rated, cold_ids, type_names, variants = entries
    if type_names:
        (weights, roles), of_events = model.weights_and_roles(type_names), types[rated:]
        net = net_values(items[rated:], times[rated:], roles.take(of_events), values[rated:])
        found = event_strengths(weights.take(of_events), net, model.return_weight)
        strengths = np.concatenate((strengths[:rated], found))
    clock = snapshot.ranker.trends.clock
    counted_at = np.maximum(times, snapshot.undated_until)
    choices = revise(earlier, start, items, counted_at, strengths, types == RATING, clock)

    # In order of index, so that every sum, and so every tie, comes out the same.
    distinct, size = np.sort(choices.items), len(snapshot.items)
    known = int(distinct.searchsorted(size)) if cold_ids else len(distinct)
    return UserProfile(
        items=distinct[:known],
        cold_items=tuple(cold_ids[item - size] for item in distinct[known:].tolist()),
        type_names=type_names,
        entries=Entries(items, times, values, types, strengths, rated, cold_ids, type_names, variants),
        choices=choices,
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


def entry_positions(catalogue: Catalogue, entries: Entries) -> Indices:
    """Return the position of each entry's item, or UNKNOWN for one that does not exist."""
    if not entries.cold_ids:
        return entries.items
    return _renumbered(entries.items, catalogue.model_size, catalogue.find(entries.cold_ids))


def roles_of(model: LoadedModel, entries: Entries) -> Array:
    """Return the role of each entry's type, or RATING."""
    return np.array([*model.weights_and_roles(entries.type_names)[1], RATING], np.int8).take(entries.types)


def standing_entries(model: LoadedModel, entries: Entries) -> WeighedEntries:
    """Return a profile's entries as a fit has them."""
    times, clock = np.maximum(entries.times, model.snapshot.undated_until), model.snapshot.ranker.trends.clock
    return WeighedEntries(entries.items, times, entries.strengths, roles_of(model, entries), clock).standing()


def moment_of(model: LoadedModel) -> int:
    """Return the time as of which purchases are due. It moves hourly, so pages share one ranking."""
    moment, clock = now() // HOUR * HOUR, model.snapshot.ranker.trends.clock
    return moment if moment - clock < LIVE_LOG else clock
