"""Items that resemble a user's history, or one item, by their text as it stands now.

This is how an item gets into lists before anyone has met it. Its score is set beside the model's.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.serving.catalogue import NO_ITEMS, Catalogue
from app.serving.model import LoadedModel
from app.serving.profiles import UserProfile
from app.serving.query import Query
from app.serving.rules import Ranking
from solver.arrays import Array, Floats, Indices
from solver.kernels.top_k import top_k
from solver.text import Profile

NO_MATCHES: Ranking = NO_ITEMS, np.zeros(0)

MAX_SOURCES = 300  # the strongest items of a history, which make its taste
SAMPLED_SOURCES = 30  # of those, to find how well a user's own items fit it
# Up to these numbers of items, each is compared. Among more, the index proposes the last number.
COMPARED, COMPARED_IF_NARROWED, PROPOSED = 1_000, 10_000, 200

# A new item's score is this share of the user's best, divided among the new items by a power of their fit.
NEW_ITEMS_SHARE, FIT_POWER = 1.0, 4

CLOSE, STEEPNESS = 0.5, 6  # a similar item with this cosine scores half as much as the model's best
LEAST_TOP = 0.5  # stands in for the model's best where that is lower, or there is none
CROWDING = 0.1  # each match that is as good lowers a score, so that a hundred alike do not fill the list
HALF_TRUST_USERS = 4  # text counts half for an item that so many people have met


class Taste(NamedTuple):
    """What the text of some of a user's items has in common."""

    places: Indices  # of those items in the user's history
    slots: Indices
    strengths: Floats
    profile: Profile
    own_score: float  # what the items themselves score on average


class TextMatches:
    """The text's view of one query. Whatever is worked out is kept for the other steps of the same list."""

    def __init__(self, model: LoadedModel, query: Query) -> None:
        self._model, self._query = model, query
        self._catalogue, self._index = query.catalogue, query.catalogue.table.text
        self._placed: set[int] = set()

    @property
    def has_taste(self) -> bool:
        return self._taste is not None

    def similar(self, item: int, eligible: Array, by_model: Callable[[], Ranking]) -> Ranking:
        """Score items by their cosine with this one, less so where the model knows both well.

        Args:
            item: its position.
            eligible: a mask of the items to score.
            by_model: returns the items that the model finds most similar, which set the scale.
        """
        catalogue, subject = self._catalogue, np.array([item])
        profile = self._index.item_profile(catalogue.slots(subject)[0])
        items, cosines = self._find(profile, eligible, 0)
        if not len(items):
            return NO_MATCHES
        rivals, their_cosines = (
            (items, cosines) if eligible is catalogue.visible else self._find(profile, catalogue.visible, 0)
        )
        best_cosine = their_cosines.max(initial=CLOSE / 2, where=rivals != item)

        # In a series, the items of like text are the model's best too. Then one more like them is as good.
        known, known_scores = by_model()
        closeness = (self._index.scores(profile, catalogue.slot_array(known)) / best_cosine).clip(max=1)
        of_series, top = (known_scores * closeness**2).max(initial=0), known_scores.max(initial=LEAST_TOP)

        def score(items: Indices, cosines: Floats) -> Floats:
            alone = top / (1 + (CLOSE / cosines) ** STEEPNESS)
            users = np.minimum(self._users(items), self._users(subject))
            trust = HALF_TRUST_USERS / (users + HALF_TRUST_USERS) * (items != item)
            return np.asarray(trust * np.maximum(alone, of_series * (cosines / best_cosine).clip(max=1)))

        scores = score(items, cosines)
        ordered = np.sort(scores if rivals is items else score(rivals, their_cosines))
        ahead = (len(ordered) - 1 - ordered.searchsorted(scores)).clip(0)
        return items, scores / (1 + CROWDING * ahead)

    def recommended(self, eligible: Array) -> Ranking:
        """Score items as a share of the model's best score for the user.

        New items are scored by the whole history, and the model's items by the part that it does not know.
        """
        items, fits = self.new_items(eligible)
        shares = NO_MATCHES[1]
        if len(items):
            visible = self._catalogue.visible
            rivals = fits if eligible is visible else self.new_items(visible)[1]
            shares = NEW_ITEMS_SHARE * fits**FIT_POWER / (1 + np.sum(rivals**FIT_POWER))
        if not (self._taste and self._new_taste):
            return items, shares
        others, scores = self._find(self._new_taste.profile, eligible, 0)
        weight = self._new_taste.strengths.sum() / self._taste.strengths.sum()
        odds = weight / (1.01 - weight)
        shares = np.append(shares, odds * (scores / self._new_taste.own_score) ** 2)
        items, places = np.unique(np.append(items, others), return_inverse=True)
        return items, np.bincount(places, shares).astype(np.float64)

    def new_items(self, eligible: Array) -> Ranking:
        """Return new items that share terms with the history, and their `fits`."""
        if not eligible[self._catalogue.model_size :].any() or not (taste := self._taste):
            return NO_MATCHES
        items, scores = self._find(taste.profile, eligible, self._catalogue.model_size)
        return items, scores / taste.own_score

    def fits(self, items: Indices) -> Floats:
        """Return how well each item fits the user's taste, where their own items average 1."""
        if not (taste := self._taste):
            return np.zeros(len(items))
        return self._index.scores(taste.profile, self._catalogue.slot_array(items)) / taste.own_score

    def merge(self, by_model: Ranking, by_text: Ranking, count: int) -> Ranking:
        """Join two rankings. An item that is in both takes the higher score."""
        items, scores = np.append(by_model[0], by_text[0]), np.append(by_model[1], by_text[1])
        order = np.argsort(-scores, kind="stable")
        order = order[np.sort(np.unique(items[order], return_index=True)[1])[:count]]
        self._placed.update(items[order[order >= len(by_model[0])]].tolist())
        return items[order], scores[order]

    def has_placed(self, items: Indices) -> Array:
        """Tell which items owe their place in the list to text alone."""
        return (items >= self._catalogue.model_size) | np.isin(items, list(self._placed))

    def contributions(self, items: Indices) -> Floats:
        """Return each history item's share in the text score of each item, shape (history, items)."""
        shares, is_new = np.zeros((len(self._history[0]), len(items))), items >= self._catalogue.model_size
        for taste, columns in (self._taste, is_new), (self._new_taste, ~is_new):
            if taste and columns.any():
                slots = self._catalogue.slot_array(items[columns])
                shares[np.ix_(taste.places, columns)] = self._index.shares(
                    taste.slots, taste.strengths, slots
                )
        return shares

    def _find(self, profile: Profile, eligible: Array, first: int) -> Ranking:
        """Score the eligible items from the position `first` on: all of them, or else the most promising."""
        catalogue, options = self._catalogue, self._query.options
        if not len(profile.terms):
            return NO_MATCHES
        most = COMPARED
        if eligible is not catalogue.visible:
            most = max(COMPARED_IF_NARROWED, len(options.candidates or ()))
        if np.count_nonzero(eligible[first:]) <= most:
            items: Indices = first + np.flatnonzero(eligible[first:])
        else:
            slots, rough = self._index.search(profile)
            items = catalogue.slot_positions[slots]
            items = items[top_k(rough, eligible[items] & (items >= first), PROPOSED)]
        scores = self._index.scores(profile, catalogue.slot_array(items))
        return items[scores > 0], scores[scores > 0]

    def _users(self, items: Indices) -> Floats:
        known = items < self._catalogue.model_size
        return np.asarray(self._model.snapshot.item_item.counts[items * known] * known)

    @cached_property
    def _history(self) -> tuple[Indices, Floats]:
        """The position and the strength of each of the user's items. One that does not exist has none."""
        if not (profile := self._query.profile):
            return NO_MATCHES
        items = history_positions(self._catalogue, profile)
        return items, self._model.snapshot.liking.strengths(profile.ratings).astype(np.float64) * (items >= 0)

    @cached_property
    def _taste(self) -> Taste | None:
        return self._taste_of(self._history[1] > 0)

    @cached_property
    def _new_taste(self) -> Taste | None:
        if not (self._query.profile and self._query.profile.cold_items):
            return None
        items, strengths = self._history
        return self._taste_of((strengths > 0) & (items >= self._catalogue.model_size))

    def _taste_of(self, chosen: Array) -> Taste | None:
        items, strengths = self._history
        places = np.flatnonzero(chosen)
        places = places[np.argsort(-strengths[places], kind="stable")[:MAX_SOURCES]]
        slots = self._catalogue.slot_array(items[places])
        profile = self._index.taste_profile(slots, strengths[places])
        if not len(profile.terms):
            return None
        own = self._index.scores(profile, slots[:: len(slots) // SAMPLED_SOURCES + 1].copy())
        own = own if own.any() else self._index.scores(profile, slots)
        return Taste(places, slots, strengths[places], profile, own.sum() / np.count_nonzero(own))


def history_positions(catalogue: Catalogue, profile: UserProfile) -> Indices:
    """Return the position of each item of a history, or UNKNOWN for one that does not exist."""
    return (
        np.append(profile.items, catalogue.find(profile.cold_items)) if profile.cold_items else profile.items
    )
