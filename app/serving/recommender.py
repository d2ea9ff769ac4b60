"""The one path of every list: a query, candidates from the scorers, the caller's rules, and a page."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from app.serving import rules
from app.serving.catalogue import NO_ITEMS
from app.serving.diversity import DIVERSITY_POOL, diversify, pairwise_similarity
from app.serving.model import LoadedModel
from app.serving.options import ListOptions
from app.serving.profiles import UserProfile
from app.serving.query import Query
from app.serving.results import Entry, Reason
from app.serving.rules import Ranking, Selection
from app.serving.scorers import create_scorers
from solver.arrays import Array, Floats, Indices
from solver.kernels.top_k import top_k

MAX_CACHED_ITEMS = 20
SPARE_ITEMS = 4  # cached beyond the page, to stand in for hidden and excluded items
CANDIDATES_PER_PLACE = 2  # usually enough to be sure of the best after one round of factors
REASONS = 3
MAX_CELLS = 1_000_000  # of a ratings × items array, which bounds the memory of explaining a long list


class Recommender:
    """Makes lists from one model, and reads no database. Hold the catalogue's read lock around each call."""

    def __init__(self, model: LoadedModel) -> None:
        self.model, self._scorers = model, create_scorers(model)

    def page(self, query: Query) -> list[Entry]:
        """Return one page of the ranking."""
        items, table = self.rank(query)
        entries = _entries(query, items, table)
        if query.profile and query.options.explain:
            known = items < query.catalogue.model_size
            reasons = self._reasons(query, query.profile, items[known])
            for entry, is_known in zip(entries, known, strict=True):
                entry["because"] = next(reasons) if is_known else []
        return entries

    def rank(self, query: Query) -> tuple[Indices, Array]:
        """Return the positions of the page's items, and their `_table`."""
        options = query.options
        count = min(options.offset + options.limit, query.catalogue.size)
        if cached := self._from_cached_top(query, count):
            return cached
        if options.order == "rating":
            self.model.require_predictor()
        selection, wanted = rules.select(query), max(count, DIVERSITY_POOL) if options.diversity else count
        if options.caps:
            items, scores = rules.apply_caps(query, selection, wanted, partial(self._ranking, query))
        else:
            items, scores = self._ranking(query, selection, wanted)

        scored = np.count_nonzero(scores > -np.inf)
        if options.order == "rating" and not options.boosts:
            scores = scores.clip(*self.model.snapshot.scale)
        if options.diversity and scored:
            varied, new_scores = self._diversify(query, items[:scored], scores[:scored], count)
            items[: len(varied)], scores[: len(varied)] = varied, new_scores
        if scored < len(items):
            lowest = 0 if options.diversity else self._lowest_score(options)
            scores[scored:] = scores[:scored].min(initial=lowest)
        page = slice(options.offset, count)
        return items[page], self._table(query, items[page], scores[page])

    def _ranking(self, query: Query, selection: Selection, count: int) -> Ranking:
        """Return the top of the whole ranking, in which the items without a score come last with -inf."""
        items, scores = self._best(query, selection, count)
        if len(items) == count:
            return items, scores
        unscored = rules.unscored_items(query.catalogue, selection, items, count - len(items))
        return np.concatenate([items, unscored]), np.concatenate([scores, np.full(len(unscored), -np.inf)])

    def _best(self, query: Query, selection: Selection, count: int) -> Ranking:
        """Find exactly the best of the items that have a score, computing factors for as few as possible.

        Caps and pages rely on one fixed ranking: a larger `count` only makes the answer longer, and
        `selection.excluded` only takes items out of it.
        """
        eligible = selection.eligible
        parts = [part for scorer in self._scorers if (part := scorer.scores(query, eligible)) is not None]
        if not parts or not count:
            return NO_ITEMS, np.zeros(0)
        scores, *shorter = sorted(parts, key=len, reverse=True)
        for part in shorter:
            scores[: len(part)] += part
        scores = selection.boost(scores)
        for left_out in selection.own, selection.excluded:
            scores[left_out[left_out < len(scores)]] = -np.inf
        candidates = top_k(scores, eligible, CANDIDATES_PER_PLACE * count)
        items, final = self._apply_factors(query, candidates, scores, count)
        # Factors only lower scores, so only an item that starts above the last place can still take one.
        if len(candidates) == CANDIDATES_PER_PLACE * count and scores[candidates[-1]] >= final[-1]:
            candidates = np.flatnonzero((scores >= float(final[-1])) & eligible[: len(scores)])
            items, final = self._apply_factors(query, candidates, scores, count)
        return items, final

    def _apply_factors(self, query: Query, items: Indices, scores: Floats, count: int) -> Ranking:
        """Return the `count` best of these items, and their final scores."""
        items = np.sort(items)  # so that ties go to the id that sorts first
        final = scores[items].astype(np.float64)
        for scorer in self._scorers:
            if (factors := scorer.factors(query, items)) is not None:
                final *= factors
        order = top_k(final, np.ones(len(items), np.bool_), count)
        return items[order], final[order]

    def _diversify(self, query: Query, items: Indices, scores: Floats, count: int) -> Ranking:
        catalogue, pool = query.catalogue, items[:DIVERSITY_POOL]
        known = pool < catalogue.model_size
        vectors = self.model.item_vectors[pool * known] * known[:, None]
        categories = [catalogue.table.categories[slot] for slot in catalogue.slots(pool)]
        above_lowest = (scores - self._lowest_score(query.options)).clip(0)
        relevance = above_lowest / (above_lowest[0] or 1)
        similarity = pairwise_similarity(vectors, categories)
        order, scores = diversify(relevance, similarity, query.options.diversity, count)
        return items[order], scores

    def _from_cached_top(self, query: Query, count: int) -> tuple[Indices, Array] | None:
        """Cache the user's top items before filtering, so that catalogue changes cannot invalidate them."""
        catalogue, options, profile, _ = query
        if not profile or profile.members or count > MAX_CACHED_ITEMS or not _keeps_default_order(options):
            return None
        unrated = catalogue.model_size - len(profile.items)
        if profile.top_items is None or len(profile.top_items[0]) < min(count, unrated):
            default = Query(catalogue, ListOptions(), profile)
            everything = Selection(np.ones(catalogue.model_size, np.bool_), profile.items)
            items, scores = self._best(default, everything, count + SPARE_ITEMS)
            profile.top_items = items, self._table(default, items, scores)
        items, table = profile.top_items
        allowed = catalogue.visible[items]
        if options.exclude:
            allowed &= (items[:, None] != catalogue.positions(options.exclude)).all(1)
        kept = allowed.nonzero()[0][options.offset : count]
        return (items[kept], table.take(kept, 0)) if len(kept) == options.limit else None

    def _table(self, query: Query, items: Indices, scores: Floats) -> Array:
        """Return a row for each item: its score, then its rating, low and high, or None without those."""
        if self.model.predictor and query.profile and (factors := query.profile.factors):
            least_misery = query.options.strategy == "least_misery"
            indices = query.catalogue.model_indices(items)
            return np.column_stack([scores, self.model.predictor.intervals(factors, indices, least_misery)])
        return np.column_stack([scores, np.full((len(items), 3), None)])

    def _reasons(self, query: Query, profile: UserProfile, items: Indices) -> Iterator[list[Reason]]:
        """Yield for each item the ratings that raised it most, leaving out dislikes and hidden items."""
        catalogue, ratings = query.catalogue, profile.ratings[: len(profile.items)]
        nameable = catalogue.visible[profile.items] & ~self.model.snapshot.liking.is_disliked(ratings)
        step = max(MAX_CELLS // max(len(ratings), 1), 1)
        for start in range(0, len(items), step):
            for terms in self.contributions(query, items[start : start + step]).T.copy():
                total, because = terms.clip(0).sum(), dict[str, Reason]()  # two members may share an item
                places = top_k(terms, nameable & (terms > 0), REASONS)
                for place, slot in zip(places, catalogue.slots(profile.items[places]), strict=True):
                    item_id, title = catalogue.table.ids[slot], catalogue.table.titles[slot]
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
    narrowed = options.categories or options.filters or options.caps or options.candidates is not None
    reordered = options.order != "blend" or options.diversity or options.boosts
    return not (narrowed or reordered or options.include_rated)


def _entries(query: Query, items: Indices, table: Array) -> list[Entry]:
    slots, stored = query.catalogue.slots(items), query.catalogue.table
    ids, titles, categories = stored.ids, stored.titles, stored.categories
    entries: list[Entry] = [
        {
            "item_id": ids[slot],
            "score": score,
            "rating": rating,
            "low": low,
            "high": high,
            "title": titles[slot],
            "categories": categories[slot],
        }
        for slot, (score, rating, low, high) in zip(slots, table.tolist(), strict=True)
    ]
    if query.options.include_attributes:
        for entry, slot in zip(entries, slots, strict=True):
            entry["attributes"] = stored.attributes(slot)
    return entries
