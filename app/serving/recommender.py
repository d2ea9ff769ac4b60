"""Predictions and lists from one snapshot. It is handed tastes and the catalogue, and reads nothing."""

from collections.abc import Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from app.serving import diversity
from app.serving.catalogue import NO_ITEMS, Catalogue
from app.serving.explanations import reasons
from app.serving.kernels import RATING, SCORE, Constants, best_items, forecasts
from app.serving.likeness import Directions, highest
from app.serving.options import ListOptions, Strategy
from app.serving.results import Basis, Entry, ItemList, Prediction, SimilarItems
from app.serving.taste import Taste, belief_at, taste_of
from app.snapshot import Snapshot
from app.store import History
from solver import UNKNOWN
from solver.arrays import Array, Floats, Indices

Belief = tuple[Floats, Floats]  # one user's means and variances

SHORTLIST = 24  # two pages, and a few to spare for hidden and excluded items
BASES: dict[tuple[bool, bool], Basis] = {
    (True, True): "model",
    (True, False): "user",
    (False, True): "item",
    (False, False): "global",
}


class Recommender:
    def __init__(self, snapshot: Snapshot, version: int) -> None:
        self.snapshot, self.version = snapshot, version
        self.stranger = taste_of(snapshot, History(0, (), ()))
        model, picks = snapshot.model, snapshot.picks
        self._constants = Constants.of(snapshot)
        self._everything = np.ones(len(snapshot.items), np.bool_)
        self._items = model.cols.mean, model.cols.variance, tuple(self._constants)
        self._picks = picks.indptr, picks.targets, picks.weights, picks.floors, picks.counts

    @cached_property
    def item_directions(self) -> Directions:
        return Directions(self.snapshot.model.cols, self.snapshot.model.rows, self.snapshot.picks.counts)

    @cached_property
    def user_directions(self) -> Directions:
        return Directions(self.snapshot.model.rows, self.snapshot.model.cols)

    def predict(
        self, user_id: str, belief: Belief | None, item_ids: Sequence[str], catalogue: Catalogue
    ) -> list[Prediction]:
        """One user's predictions. There is no belief about a user who has no ratings."""
        items = [catalogue.index(item_id) for item_id in item_ids]
        means, variances = belief or belief_at(self.snapshot, UNKNOWN)
        figures = forecasts(self._items, (means, variances, False), np.array(items, np.int64)).tolist()
        return [
            {
                "user_id": user_id,
                "item_id": item_id,
                "rating": rating,
                "low": low,
                "high": high,
                "basis": BASES[belief is not None, item != UNKNOWN],
            }
            for item_id, item, (_, rating, low, high) in zip(item_ids, items, figures, strict=True)
        ]

    def recommend(
        self, taste: Taste, catalogue: Catalogue, options: ListOptions, strategy: Strategy = "average"
    ) -> ItemList:
        """One page of the ranking: the model's items, then those of the catalogue that it does not know."""
        least_misery = strategy == "least_misery"
        items, figures = self._ranking(taste, catalogue, options, least_misery)
        ranked = len(items)
        if options.offset:
            items, figures = items[options.offset :], figures[options.offset :]
        ids = self.snapshot.items.ids
        entries = _entries([ids[item] for item in items.tolist()], figures, catalogue)
        if options.explain:
            found = reasons(self.snapshot, catalogue, taste, items, options.order)
            for entry, because in zip(entries, found, strict=True):
                entry["because"] = because
        if len(entries) < options.limit:
            passed = max(options.offset - ranked, 0)
            entries += self._newcomers(taste, catalogue, options, least_misery, passed, len(entries))
        return {"model_version": self.version, "personalized": len(taste.cols) > 0, "items": entries}

    def similar_items(self, item_id: str, catalogue: Catalogue, options: ListOptions) -> SimilarItems:
        """Half for being rated alike, half for being picked together. Nothing is like an unrated item."""
        similar: SimilarItems = {"model_version": self.version, "items": []}
        if (index := catalogue.index(item_id)) == UNKNOWN:
            return similar
        directions = self.item_directions.table
        scores = directions @ directions[index] / 2
        targets, pulls = self.snapshot.picks.pulls_from(index)
        if (strongest := pulls.max(initial=0)) > 0:
            scores[targets] += pulls.clip(0) / strongest / 2
        scores[~catalogue.eligible(options)] = scores[index] = -np.inf
        for other in highest(scores, options.limit):
            name, title, categories, _ = catalogue.items[self.snapshot.items.ids[other]]
            score = float(scores[other])
            similar["items"].append(
                {"item_id": name, "score": score, "title": title, "categories": categories}
            )
        return similar

    def _ranking(
        self, taste: Taste, catalogue: Catalogue, options: ListOptions, least_misery: bool
    ) -> tuple[Indices, Floats]:
        """The model's items from the top down to the end of the page, and their figures."""
        count = min(options.offset + options.limit, len(catalogue.offered))
        eligible = catalogue.eligible(options)
        if (
            _is_plain(options)
            and not taste.members
            and (known := self._from_shortlist(taste, eligible, count))
        ):
            return known
        wanted = max(count, diversity.POOL) if options.diversity else count
        items, figures = self._best(taste, eligible, wanted, options, least_misery)
        if not options.diversity or not len(items):
            return items, figures
        pool = items[: diversity.POOL]
        categories = [catalogue.items[self.snapshot.items.ids[item]].categories for item in pool]
        likeness = diversity.likeness_of(self.item_directions.table[pool], categories)
        above_least = figures[:, SCORE] - self._least_score(options)
        relevance = above_least / (above_least[0] or 1)
        order, scores = diversity.diversified(relevance, likeness, options.diversity, count)
        return items[order], np.column_stack([scores, figures[order, RATING:]])

    def _from_shortlist(self, taste: Taste, eligible: Array, count: int) -> tuple[Indices, Floats] | None:
        """The top of the default ranking stays with the taste. It ignores the catalogue, so never ages."""
        if taste.shortlist is None:
            taste.shortlist = self._best(taste, self._everything, SHORTLIST, ListOptions(), False)
        items, figures = taste.shortlist
        places = eligible[items].nonzero()[0][:count]
        return (items[places], figures.take(places, 0)) if len(places) == count else None

    def _best(
        self, taste: Taste, eligible: Array, count: int, options: ListOptions, least_misery: bool
    ) -> tuple[Indices, Floats]:
        audience = taste.means, taste.variances, least_misery
        barred = NO_ITEMS if options.include_rated else taste.cols
        blend = options.order == "blend"
        return best_items(
            self._items, self._picks, audience, taste.cols, taste.strengths, eligible, barred, count, blend
        )

    def _newcomers(
        self,
        taste: Taste,
        catalogue: Catalogue,
        options: ListOptions,
        least_misery: bool,
        passed: int,
        listed: int,
    ) -> list[Entry]:
        rated = set() if options.include_rated else {*taste.other_items, *catalogue.lost_among(taste.cols)}
        unrated = (item_id for item_id in catalogue.eligible_newcomers(options) if item_id not in rated)
        passed = min(passed, len(catalogue.newcomers))
        item_ids = list(islice(unrated, passed, passed + options.limit - listed))
        unknown = np.full(len(item_ids), UNKNOWN)
        figures = forecasts(self._items, (taste.means, taste.variances, least_misery), unknown)
        figures[:, SCORE] = 0 if options.diversity else self._least_score(options)
        entries = _entries(item_ids, figures, catalogue)
        if options.explain:
            for entry in entries:
                entry["because"] = []
        return entries

    def _least_score(self, options: ListOptions) -> float:
        return 0.0 if options.order == "blend" else self._constants.low


def _is_plain(options: ListOptions) -> bool:
    """Whether the list is likely to be the shortlist, less a few items."""
    narrowed = options.categories or options.candidates is not None
    reordered = options.order != "blend" or options.diversity or options.include_rated
    return not (narrowed or reordered) and options.offset + options.limit <= SHORTLIST


def _entries(item_ids: Sequence[str], figures: Floats, catalogue: Catalogue) -> list[Entry]:
    items = map(catalogue.items.__getitem__, item_ids)
    return [
        {
            "item_id": item_id,
            "score": score,
            "rating": rating,
            "low": low,
            "high": high,
            "title": title,
            "categories": categories,
        }
        for (item_id, title, categories, _), (score, rating, low, high) in zip(
            items, figures.tolist(), strict=True
        )
    ]
