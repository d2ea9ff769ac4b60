"""Ranks items by the model's scorers: a quick score for all, and then a refined one for the best."""

from functools import reduce

import numpy as np

from app.serving.catalogue.catalogue import NO_ITEMS
from app.serving.lists import rules
from app.serving.lists.options import DEFAULT_OPTIONS
from app.serving.lists.query import Query, Scorer
from app.serving.lists.rules import NO_MATCHES, Ranking
from app.serving.lists.scorers import find_scorers
from app.serving.lists.selection import Selection
from app.serving.lists.top_items import SPARE_ITEMS, Ranked
from app.serving.model import LoadedModel
from app.serving.profiles.profile import TopItems, UserProfile
from solver.arrays import Array, Floats, Indices
from solver.kernels.top_k import largest, top_k
from solver.ranking import POOL

TAIL_STEP = 0.999  # the items after the candidates start this far below the last of them


class Scoring:
    """One model with its scorers. It leaves text, caps, variants and paging to `Recommender`."""

    def __init__(self, model: LoadedModel) -> None:
        self._model, self._scorers = model, find_scorers()

    def best(self, query: Query, selection: Selection, count: int) -> Ranking:
        """Return the best of the items that have a score.

        Caps and pages rely on one fixed ranking: a larger `count` only makes the answer longer, and
        `selection.excluded` only takes items out of it.
        """
        if not count or query.is_similar_to_new_item:
            return NO_MATCHES
        scorers, eligible = self._scorers_for(query), selection.eligible
        parts = [part for scorer in scorers if (part := scorer.scores(eligible)) is not None]
        if not parts:
            return NO_MATCHES
        scores, *shorter = sorted(parts, key=len, reverse=True)
        for part in shorter:
            scores[: len(part)] += part
        scores = selection.boost(scores)
        _strike_out(scores, selection.subject_items)

        items, final, scale = NO_ITEMS, np.zeros(0), 1.0
        rescorers = [scorer for scorer in scorers if scorer.has_factors]
        pool = _pool(scores, eligible) if rescorers else NO_ITEMS
        first = scores[pool].astype(np.float64)
        _strike_out(scores, selection.excluded)  # only now, or other items would enter the pool
        if len(pool):
            final = reduce(np.multiply, (scorer.factors(pool) for scorer in rescorers), first)
            if len(order := top_k(final, scores[pool] > -np.inf, count)) == count:
                return pool[order], final[order]
            scale = TAIL_STEP * final.min() / first.min()
            items, final, scores[pool] = pool[order], final[order], -np.inf
        rest = top_k(scores, eligible, count - len(items))
        return np.concatenate((items, rest)), np.concatenate((final, scale * scores[rest].astype(np.float64)))

    def boosted_without_users(self, query: Query, selection: Selection, count: int) -> Ranking:
        """Score the boosted items that no user has chosen, which may have no score for a factor to raise.

        Each starts from the score of the middle one of the best `POOL` items.
        """
        catalogue = query.catalogue
        is_raised = reduce(np.logical_or, (mask for mask, factor in selection.boosts if factor > 1))
        is_raised = is_raised & selection.eligible
        is_raised[: catalogue.model_size] &= self._model.users_per_item == 0
        items = rules.unscored_items(catalogue, selection._replace(eligible=is_raised), NO_ITEMS, count)
        if not len(items := items[selection.factors(items) > 1]):
            return NO_MATCHES
        scores = self.best(query, Selection(catalogue.offered, selection.subject_items), POOL)[1]
        if not len(scores):
            return NO_MATCHES
        return items, selection.boost(np.full(len(items), np.median(scores)), items)

    def cached_top(self, query: Query, profile: UserProfile, count: int) -> Ranked:
        """Cache the top of the user's default ranking, until what is offered, or a category, changes."""
        catalogue, top = query.catalogue, profile.top_items
        versions = catalogue.offer_version, catalogue.table.category_version
        if not top or top.versions != versions or top.requested < count:
            default = Query(catalogue, DEFAULT_OPTIONS, profile)
            requested = max(count, default.options.limit) + SPARE_ITEMS
            items, scores = self.best(default, Selection(catalogue.offered, profile.items), requested)
            rows = self.score_rows(default, items, scores)
            top = profile.top_items = TopItems(versions, requested, items, rows)
        return Ranked(top.items, top.rows)

    def score_rows(self, query: Query, items: Indices, scores: Floats) -> Array:
        """Return a row for each item: its score, then its rating, low and high, or None without those."""
        if self._model.predictor and query.profile and (factors := query.profile.factors):
            least_misery = query.options.strategy == "least_misery"
            intervals = self._model.predictor.intervals_at(factors, query.catalogue, items, least_misery)
            return np.concatenate((scores[:, None], intervals), axis=1)
        return np.concatenate((scores[:, None], np.full((len(items), 3), None)), axis=1)

    def contributions(self, query: Query, items: Indices) -> Floats:
        """Add up the scorers' contributions, shape (the profile's items, items)."""
        total = np.zeros((len(query.profile.items) if query.profile else 0, len(items)))
        for scorer in self._scorers_for(query):
            if (terms := scorer.contributions(items)) is not None:
                total += terms
        return total

    def _scorers_for(self, query: Query) -> list[Scorer]:
        return [scorer for create in self._scorers if (scorer := create(self._model, query))]


def _pool(scores: Floats, eligible: Array) -> Indices:
    return largest(np.where(eligible[: len(scores)], scores, 0).astype(np.float32, copy=False), POOL)


def _strike_out(scores: Floats, items: Indices) -> None:
    if len(items):
        scores[items[items < len(scores)]] = -np.inf
