"""Scores items by the chance that the user chooses and likes them next, as the learned blend has it."""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from app.domain.values import SECOND
from app.serving.lists.query import Query, Scorer
from app.serving.model import LoadedModel
from app.serving.profiles.profile import UserProfile, moment_of, standing_entries
from solver.arrays import Array, Floats, Indices
from solver.ranking import Evidence, History, Taste

VISIT_GAP = 3600 * SECOND  # events for one item that are further apart than this are separate visits
CHANCE_VISITS = 2  # up to this many visits to an item are not yet a habit
PRIOR_VISITS = 5
LAPSE_GAPS = 2  # a habit fades once the user has gone on without the item for so many of its usual gaps


def create(model: LoadedModel, query: Query) -> Scorer | None:
    return BlendScorer(model, query.profile, query) if query.profile and query.is_blended else None


class BlendScorer(Scorer):
    """For a group, an item's chance is the mean of the members', or the lowest."""

    has_factors = True

    def __init__(self, model: LoadedModel, profile: UserProfile, query: Query) -> None:
        self._model, self._profile, self._options = model, profile, query.options
        self._lock = query.catalogue.table.lock
        self._evidence = evidence_of(model, profile)

    def scores(self, eligible: Array) -> Floats:
        self._first_scores: Floats = reduce(np.add, (evidence.sums.scores for _, evidence in self._members()))
        return self._first_scores.copy()

    def factors(self, items: Indices) -> Floats:
        chances = [self._chances(member, evidence, items) for member, evidence in self._members()]
        if len(chances) == 1:
            return np.asarray(chances[0] / self._first_scores[items])
        least_misery = self._options.strategy == "least_misery"
        joined = reduce(np.minimum, chances) if least_misery else sum(chances) / len(chances)
        return np.asarray(joined / self._first_scores[items])

    def contributions(self, items: Indices) -> Floats:
        order, parts, chances = items.argsort(), [], []
        ascending = items[order]
        for member, evidence in self._members():
            of_choices, slopes = evidence.contributions(ascending)
            terms = of_choices[member.choice_rows[: len(member.items)]]
            if predictor := self._model.predictor:
                terms += predictor.contributions(member.items, member.ratings, ascending) * slopes
            chances.append(evidence.chances(ascending))
            parts.append(terms * chances[-1])
        return np.asarray(np.concatenate(parts) / sum(chances))[:, order.argsort()]

    def _chances(self, member: UserProfile, evidence: Evidence, items: Indices) -> Floats:
        chances = evidence.chances(items)
        return np.maximum(chances, habit_shares(member, items)) if self._options.include_seen else chances

    def _members(self) -> Iterator[tuple[UserProfile, Evidence]]:
        """Yield the user or each member, with their evidence. A group's is not kept, as it may be large."""
        if self._evidence:
            yield self._profile, self._evidence
        for member in self._profile.members:
            self._lock.pause_reading()
            if evidence := evidence_of(self._model, member):
                yield member, evidence


def evidence_of(model: LoadedModel, user: UserProfile) -> Evidence | None:
    """Return None for a group."""
    if not (user.choices and user.entries):
        return None
    taste = None
    if (predictor := model.predictor) and user.factors:
        taste = Taste(user.factors.means[0], predictor.model.cols.mean, predictor.liked_from)
    entries = partial(standing_entries, model, user.entries)
    return Evidence(model.snapshot.ranker, History(user.choices, entries, taste, moment_of(model)))


def habit_shares(profile: UserProfile, items: Indices) -> Floats:
    """Return each item's share of the user's visits since their first to it, or 0 if it is no habit.

    The blend learns repeats from everyone. Where few people come back, it would bury one who always does.
    """
    shares = np.zeros(len(items))
    if not (profile.choices and (entries := profile.entries)):
        return shares
    own, times = entries.items[entries.rated :], entries.times[entries.rated :]
    chosen = profile.choices.items[profile.choices.strengths > 0]
    is_choice = (entries.strengths[entries.rated :] > 0) & np.isin(own, chosen)
    order = np.flatnonzero(is_choice)[np.lexsort((times[is_choice], own[is_choice]))]
    if len(order) <= CHANCE_VISITS:
        return shares
    own, times = own[order], times[order]
    starts_visit = np.append(True, (np.diff(own) != 0) | (np.diff(times) > VISIT_GAP))
    own, times = own[starts_visit], times[starts_visit]

    own, starts, visits = np.unique(own, return_index=True, return_counts=True)
    if not (is_habit := visits > CHANCE_VISITS).any():
        return shares
    habits, starts, visits = own[is_habit], starts[is_habit], visits[is_habit]
    first, last = times[starts], times[starts + visits - 1]
    all_visits = len(times) - np.sort(times).searchsorted(first)
    missed_gaps = (times.max() - last) / ((last - first) / (visits - 1))
    fading = (LAPSE_GAPS / missed_gaps.clip(LAPSE_GAPS)) ** 2
    of_habits = fading * (visits - CHANCE_VISITS) / (all_visits + PRIOR_VISITS)
    places = habits.searchsorted(items).clip(max=len(habits) - 1)
    return np.where(habits[places] == items, of_habits[places], 0)
