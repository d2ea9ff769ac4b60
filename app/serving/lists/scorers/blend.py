"""Scores items by the chance that the user chooses and likes them next, as the learned blend has it."""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from app.serving.lists.query import Query, Scorer
from app.serving.model import LoadedModel
from app.serving.profiles.profile import UserProfile, moment_of, standing_entries
from solver.arrays import Array, Floats, Indices
from solver.ranking import Evidence, History, Taste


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
        chances = [evidence.chances(items) for _, evidence in self._members()]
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
