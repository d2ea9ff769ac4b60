"""The one path of every list: a query, candidates from the scorers, the caller's rules, and a page."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from app.serving import rules
from app.serving.catalogue import NO_ITEMS, Catalogue
from app.serving.model import LoadedModel
from app.serving.options import ListOptions
from app.serving.profiles import UserProfile
from app.serving.query import Query
from app.serving.results import Entry, Reason
from app.serving.scorers import create_scorers
from solver import UNKNOWN
from solver.arrays import Array, Floats, Indices
from solver.kernels.top_k import top_k

MAX_CACHED_ITEMS = 20
SPARE_ITEMS = 4  # cached beyond the page, to stand in for hidden and excluded items
CANDIDATES_PER_PLACE = 2  # usually enough to be sure of the best after one round of factors
REASONS = 3
MAX_CELLS = 1_000_000  # of a ratings × items array, which bounds the memory of explaining a long list


class Recommender:
    """Makes lists from one model. It is handed profiles and the catalogue, and reads no database."""

    def __init__(self, model: LoadedModel) -> None:
        self.model, self._scorers = model, create_scorers(model)
        self._all_items = np.ones(len(model.snapshot.items), np.bool_)

    def page(self, query: Query, catalogue: Catalogue) -> list[Entry]:
        """Return one page of the ranking. For a user, items that the model lacks follow all others."""
        options, profile = query.options, query.profile
        ranked, table = self.rank(query, catalogue)
        items, ids = ranked[options.offset :], catalogue.model_items.ids
        entries = _entries([ids[item] for item in items.tolist()], table[options.offset :], catalogue)
        if profile and len(items) < options.limit:
            start = min(max(options.offset - len(ranked), 0), len(catalogue.cold_items))
            stop = start + options.limit - len(items)
            cold = list(islice(rules.eligible_cold_items(query, catalogue), start, stop))
            scores = np.full(len(cold), 0 if options.diversity else self._lowest_score(options))
            entries += _entries(cold, self._table(query, np.full(len(cold), UNKNOWN), scores), catalogue)
        if profile and options.explain:
            reasons = self._reasons(query, profile, catalogue, items)
            for entry in entries:
                entry["because"] = next(reasons, [])
        return entries

    def rank(self, query: Query, catalogue: Catalogue) -> tuple[Indices, Array]:
        """Return the model's items from the top down to the end of the page, and their `_table`."""
        options, eligible = query.options, rules.eligible_items(query, catalogue)
        count = min(options.offset + options.limit, len(eligible))
        if cached := self._from_cached_top(query, eligible, count):
            return cached
        wanted = max(count, rules.DIVERSITY_POOL) if options.diversity else count
        items, scores = self._best(query, eligible, wanted)
        if options.order == "rating":
            self.model.require_predictor()
            scores = scores.clip(*self.model.snapshot.scale)
        if options.diversity and len(items):
            pool = items[: rules.DIVERSITY_POOL]
            categories = [catalogue.item(item).categories for item in pool]
            similarity = rules.pairwise_similarity(self.model.item_vectors[pool], categories)
            above_lowest = scores - self._lowest_score(options)
            relevance = above_lowest / (above_lowest[0] or 1)
            order, scores = rules.diversify(relevance, similarity, options.diversity, count)
            items = items[order]
        return items, self._table(query, items, scores)

    def _best(self, query: Query, eligible: Array, count: int) -> tuple[Indices, Floats]:
        """Find exactly the best items, while computing factors for as few as possible."""
        parts = [part for scorer in self._scorers if (part := scorer.scores(query, eligible)) is not None]
        if not parts or not count:
            return NO_ITEMS, np.zeros(0)
        scores = sum(parts[1:], parts[0])
        scores[rules.own_items(query)] = -np.inf
        candidates = top_k(scores, eligible, CANDIDATES_PER_PLACE * count)
        items, final = self._apply_factors(query, candidates, scores, count)
        # Factors only lower scores, so only an item that starts above the last place can still take one.
        if len(candidates) == CANDIDATES_PER_PLACE * count and scores[candidates[-1]] >= final[-1]:
            candidates = np.flatnonzero((scores >= float(final[-1])) & eligible)
            items, final = self._apply_factors(query, candidates, scores, count)
        return items, final

    def _apply_factors(
        self, query: Query, items: Indices, scores: Floats, count: int
    ) -> tuple[Indices, Floats]:
        """Return the `count` best of these items, and their final scores."""
        items = np.sort(items)  # so that ties go to the id that sorts first
        final = scores[items].astype(np.float64)
        for scorer in self._scorers:
            if (factors := scorer.factors(query, items)) is not None:
                final *= factors
        order = top_k(final, self._all_items, count)
        return items[order], final[order]

    def _from_cached_top(self, query: Query, eligible: Array, count: int) -> tuple[Indices, Array] | None:
        """Cache the user's top items before filtering, so that catalogue changes cannot invalidate them."""
        profile, options = query.profile, query.options
        if not profile or profile.members or count > MAX_CACHED_ITEMS or not _keeps_default_order(options):
            return None
        unrated = len(eligible) - len(profile.items)
        if profile.top_items is None or len(profile.top_items[0]) < min(count, unrated):
            default = Query(ListOptions(), profile)
            items, scores = self._best(default, self._all_items, count + SPARE_ITEMS)
            profile.top_items = items, self._table(default, items, scores)
        items, table = profile.top_items
        kept = eligible[items].nonzero()[0][:count]
        return (items[kept], table.take(kept, 0)) if len(kept) == count else None

    def _table(self, query: Query, items: Indices, scores: Floats) -> Array:
        """Return a row for each item: its score, then its rating, low and high, or None without those."""
        if self.model.predictor and query.profile and (factors := query.profile.factors):
            least_misery = query.options.strategy == "least_misery"
            return np.column_stack([scores, self.model.predictor.intervals(factors, items, least_misery)])
        return np.column_stack([scores, np.full((len(items), 3), None)])

    def _reasons(
        self, query: Query, profile: UserProfile, catalogue: Catalogue, items: Indices
    ) -> Iterator[list[Reason]]:
        """Yield for each item the ratings that raised it most, leaving out dislikes and hidden items."""
        ratings = profile.ratings[: len(profile.items)]
        nameable = catalogue.visible[profile.items] & ~self.model.snapshot.liking.is_disliked(ratings)
        step = max(MAX_CELLS // max(len(ratings), 1), 1)
        for start in range(0, len(items), step):
            for terms in self.contributions(query, items[start : start + step]).T.copy():
                total, because = terms.clip(0).sum(), dict[str, Reason]()  # two members may share an item
                for place in top_k(terms, nameable & (terms > 0), REASONS):
                    item_id, title, *_ = catalogue.item(profile.items[place])
                    rating, weight = float(ratings[place]), float(terms[place] / total)
                    because.setdefault(
                        item_id, Reason(item_id=item_id, rating=rating, weight=weight, title=title)
                    )
                yield list(because.values())

    def contributions(self, query: Query, items: Indices) -> Floats:
        """Add up the scorers' contributions, shape (rated items, items)."""
        total = np.zeros((len(query.profile.items) if query.profile else 0, len(items)))
        for scorer in self._scorers:
            if (terms := scorer.contributions(query, items)) is not None:
                total += terms
        return total

    def _lowest_score(self, options: ListOptions) -> float:
        return 0.0 if options.order == "blend" else self.model.snapshot.scale[0]


def _keeps_default_order(options: ListOptions) -> bool:
    """Tell whether the list is likely to be the default one, less a few items."""
    narrowed = options.categories or options.candidates is not None
    return not (narrowed or options.order != "blend" or options.diversity or options.include_rated)


def _entries(item_ids: Sequence[str], table: Array, catalogue: Catalogue) -> list[Entry]:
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
        for (item_id, title, categories, *_), (score, rating, low, high) in zip(
            items, table.tolist(), strict=True
        )
    ]
