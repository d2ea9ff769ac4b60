"""Items that resemble a user's history, or one item, by their text as it stands now.

This is how an item gets into lists before it has ratings or events. Scores are on the model's scale.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from app.serving.lists.query import Query
from app.serving.lists.rules import NO_MATCHES, Ranking
from app.serving.model import LoadedModel
from app.serving.profiles.profile import UserProfile, history_positions
from app.serving.profiles.text_taste import TextSummary, TextTaste
from solver.arrays import Array, Floats, Indices
from solver.kernels.top_k import top_k
from solver.ranking.history import EVEN, SLOW
from solver.text import Profile

MAX_SOURCES = 300  # the heaviest items of a history, which make its taste
# Every eligible item is compared if there are at most COMPARED, or COMPARED_IF_NARROWED after a filter.
# Among more, only the PROPOSED best of a search in the index are.
COMPARED, COMPARED_IF_NARROWED, PROPOSED = 1_000, 5_000, 200

# A new item's score is this share of the user's best, divided among the new items by a power of their fit.
NEW_ITEMS_SHARE, FIT_POWER = 1.0, 4
# An item that resembles the user's own new items gets this share, times their odds in the history.
OWN_NEW_ITEMS_SHARE, MAX_ODDS = 0.5, 100
TINY = 1e-12
# A change to any item but a user's few best matches is taken to raise their scores by less than `SLACK`.
BEST_MATCHES, SLACK = 8, 1.25

CLOSE, STEEPNESS = 0.5, 6  # a similar item with this cosine scores half as much as the model's best
LEAST_TOP = 0.35  # stands in for the model's best where that is lower, or there is none
CROWDING = 0.1  # each match that is as good lowers a score, so that a hundred alike do not fill the list
HALF_TRUST_USERS = 4  # text counts half for an item with this many users


class TextMatches:
    """Scores items by their text for one query, and keeps its results for later steps of the same list."""

    def __init__(self, model: LoadedModel, query: Query) -> None:
        self._model, self._query = model, query
        self._catalogue, self._index = query.catalogue, query.catalogue.table.text
        self._placed: set[int] = set()
        self._unfiltered: Ranking | None = None

    @property
    def has_taste(self) -> bool:
        """Whether the text of the history can shape the list."""
        return self._applies(self._catalogue.offered) and self._summary.taste.own_score > 0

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
        rivals, their_cosines = items, cosines
        if eligible is not catalogue.offered:  # a filter must not change an item's score
            rivals, their_cosines = self._find(profile, catalogue.offered, 0)
        best_cosine = their_cosines.max(initial=CLOSE / 2, where=rivals != item)

        # In a series, the items of like text are the model's best too. Then one more like them is as good.
        known, known_scores = by_model()
        closeness = np.minimum(self._index.scores(profile, catalogue.slot_array(known)) / best_cosine, 1)
        of_series, top = (known_scores * closeness**2).max(initial=0), known_scores.max(initial=LEAST_TOP)

        def score(items: Indices, cosines: Floats) -> Floats:
            alone = top / (1 + (CLOSE / cosines) ** STEEPNESS)
            users = np.minimum(self._users(items), self._users(subject))
            trust = HALF_TRUST_USERS / (users + HALF_TRUST_USERS) * (items != item)
            return np.asarray(trust * np.maximum(alone, of_series * np.minimum(cosines / best_cosine, 1)))

        scores = score(items, cosines)
        ordered = np.sort(scores if rivals is items else score(rivals, their_cosines))
        ahead = np.maximum(len(ordered) - 1 - ordered.searchsorted(scores), 0)
        return items, scores / (1 + CROWDING * ahead)

    def recommended(self, eligible: Array) -> Ranking:
        """Score items as a share of the model's best score for the user.

        New items are scored by the whole history, and the model's items by the part that it does not know.
        """
        if not self._applies(eligible):
            return NO_MATCHES
        summary = self._summary
        if eligible is self._catalogue.offered and self._unfiltered:
            return self._unfiltered
        items, shares = self._shares(eligible, self.new_items(eligible), summary.total_weight)
        # Comparing each of a few items can find a better one than the index did. `ceiling` must still hold.
        if (best := shares.max(initial=0)) > summary.best:
            shares *= summary.best / best
        return items, shares

    def ceiling(self, eligible: Array) -> float:
        """Return a bound on what `recommended` gives. After a few changes, only those items are looked at."""
        if not (profile := self._query.profile) or not self._applies(eligible):
            return 0.0
        if (kept := profile.text_summary) and kept.ceiling[0] == self._index.version:
            return kept.ceiling[1]
        changed = self._index.changed_since(kept.version) if kept and not profile.cold_items else None
        if not kept or changed is None or (kept.watched[:, None] == changed).any():
            return self._summary.best
        weight = kept.taste.fits(self._index, changed).max() ** FIT_POWER
        share = NEW_ITEMS_SHARE * weight / (1 + kept.total_weight + weight)
        kept.ceiling = self._index.version, SLACK * max(kept.best, share)
        return kept.ceiling[1]

    def new_items(self, eligible: Array) -> Ranking:
        """Return new items that share terms with the history, and their `fits`."""
        return self._fitting(self._summary.taste, eligible, self._catalogue.model_size)

    def fits(self, items: Indices) -> Floats:
        """Return how well each item fits the user's taste, where their own items average 1."""
        return self._summary.taste.fits(self._index, self._catalogue.slot_array(items))

    def merge(self, by_model: Ranking, by_text: Ranking, count: int) -> Ranking:
        """Join two rankings. An item that is in both takes the higher score."""
        scores = dict(zip(by_model[0].tolist(), by_model[1].tolist(), strict=True))
        for item, score in zip(by_text[0].tolist(), by_text[1].tolist(), strict=True):
            if score > scores.get(item, -np.inf):
                scores.pop(item, None)  # so that ties keep the text's order, however long the model's ranking
                scores[item] = score
                self._placed.add(item)
        best = sorted(scores, key=scores.__getitem__, reverse=True)[:count]
        return np.array(best, np.int64), np.array([scores[item] for item in best], np.float64)

    def has_placed(self, items: Indices) -> Array:
        """Tell which items owe their place in the list to text alone."""
        return (items >= self._catalogue.model_size) | np.isin(items, list(self._placed))

    def contributions(self, items: Indices) -> Floats:
        """Return each history item's share in the text score of each item, shape (history, items)."""
        shares, is_new = np.zeros((len(self._history[0]), len(items))), items >= self._catalogue.model_size
        for first, columns in (0, is_new), (self._catalogue.model_size, ~is_new):
            if columns.any():
                places, sources, weights = self._sources(first)
                slots = self._catalogue.slot_array(items[columns])
                shares[np.ix_(places, columns)] = self._index.shares(sources, weights, slots)
        return shares

    def _applies(self, eligible: Array) -> bool:
        """Tell whether there is anything new, among the eligible items or the user's."""
        if not (profile := self._query.profile):
            return False
        new = eligible[self._catalogue.model_size :]
        return bool(profile.cold_items or new[new.argmax()])  # four times as quick as `any`

    @cached_property
    def _summary(self) -> TextSummary:
        profile, version, offered = self._query.profile, self._index.version, self._catalogue.offered
        if profile and profile.text_summary and profile.text_summary.version == version:
            return profile.text_summary
        _, sources, weights = self._sources(0)
        taste = TextTaste.of(self._index, sources, weights)
        items, fits = self._fitting(taste, offered, self._catalogue.model_size)
        total_weight, best_matches = float(np.sum(fits**FIT_POWER)), items[np.argsort(-fits)[:BEST_MATCHES]]
        self._unfiltered = self._shares(offered, (items, fits), total_weight)
        best = float(self._unfiltered[1].max(initial=TINY if taste.own_score else 0))
        watched = np.append(sources, self._catalogue.slot_array(best_matches))
        summary = TextSummary(version, taste, total_weight, best, watched, (version, best))
        if profile:
            profile.text_summary = summary
        return summary

    def _shares(self, eligible: Array, new: Ranking, total_weight: float) -> Ranking:
        """Turn the fits of new items into scores, and add those for resembling the user's own new items."""
        items, shares = new[0], NEW_ITEMS_SHARE * new[1] ** FIT_POWER / (1 + total_weight)
        if not (self._query.profile and self._query.profile.cold_items):
            return items, shares
        (_, weights), (_, sources, of_new) = self._history, self._sources(self._catalogue.model_size)
        if len(sources):
            others, fits = self._fitting(TextTaste.of(self._index, sources, of_new), eligible, 0)
            part = of_new.sum() / weights.sum()
            odds = part / (1 - part + 1 / MAX_ODDS)
            shares = np.append(shares, OWN_NEW_ITEMS_SHARE * odds * fits**2)
            items, places = np.unique(np.append(items, others), return_inverse=True)
            shares = np.bincount(places, shares).astype(np.float64)
        return items, shares

    def _fitting(self, taste: TextTaste, eligible: Array, first: int) -> Ranking:
        items, scores = self._find(taste.profile, eligible, first)
        return items, scores / (taste.own_score or 1)

    def _find(self, profile: Profile, eligible: Array, first: int) -> Ranking:
        """Score the eligible items from the position `first` on: all of them, or else the most promising."""
        catalogue, options = self._catalogue, self._query.options
        if not len(profile.terms):
            return NO_MATCHES
        is_narrowed = eligible is not catalogue.offered
        if is_narrowed and options.candidates is not None:
            items = np.unique(catalogue.positions(options.candidates))
            items = items[eligible[items] & (items >= first)]
        elif np.count_nonzero(eligible[first:]) <= (COMPARED_IF_NARROWED if is_narrowed else COMPARED):
            items = first + np.flatnonzero(eligible[first:])
        else:
            slots, rough = self._index.search(profile)
            items = catalogue.slot_positions[slots]
            is_wanted = eligible[items] & (items >= first)
            if catalogue.variants:  # a product is known by the text of its first variant
                is_wanted &= catalogue.slot_array(items) == slots
            items = items[top_k(rough, is_wanted, PROPOSED)]
        scores = self._index.scores(profile, catalogue.slot_array(items))
        return items[scores > 0], scores[scores > 0]

    def _users(self, items: Indices) -> Floats:
        known = items < self._catalogue.model_size
        return np.asarray(self._model.users_per_item[items * known] * known)

    @cached_property
    def _history(self) -> tuple[Indices, Floats]:
        """The position and the weight of each of the user's items. One that does not exist has none."""
        if not (profile := self._query.profile):
            return NO_MATCHES
        items = history_positions(self._catalogue, profile)
        return items, _history_weights(profile) * (items >= 0)

    def _sources(self, first: int) -> tuple[Indices, Indices, Floats]:
        """Return the place, slot and weight of each item of the history from position `first` on."""
        items, weights = self._history
        places = np.flatnonzero((weights > 0) & (items >= first))
        if len(places) > MAX_SOURCES:
            places = places[np.argsort(-weights[places], kind="stable")[:MAX_SOURCES]]
        return places, self._catalogue.slot_array(items[places]), weights[places]


def _history_weights(profile: UserProfile) -> Floats:
    """Weigh a profile's items, half by strength alone and half by recency too. A dislike gets nothing."""
    if profile.choices:
        weights, chosen = np.zeros(profile.item_count), profile.choices.weights
        weights[: len(chosen)] = chosen[:, EVEN] + chosen[:, SLOW]
        return np.asarray(weights[profile.choice_rows] / (weights.sum() or 1))
    # Each member's weights add up to 1, which gives them an equal say.
    return profile.join([_history_weights(member) for member in profile.members])
