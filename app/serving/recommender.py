"""The one path of every list: a query, candidates from the scorers, the caller's rules, and a page."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from app.serving import rules
from app.serving.catalogue import NO_ITEMS
from app.serving.diversity import DIVERSITY_POOL, diversify, pairwise_similarity
from app.serving.explore import explored_items, little_known
from app.serving.model import LoadedModel
from app.serving.options import ListOptions
from app.serving.profiles import UserProfile
from app.serving.query import Query
from app.serving.results import Entry, Reason
from app.serving.rules import Ranking, Selection
from app.serving.scorers import create_scorers
from app.serving.text_matches import NO_MATCHES, TextMatches, history_positions
from solver.arrays import Array, Floats, Indices
from solver.kernels.top_k import top_k

MAX_CACHED_ITEMS = 20
SPARE_ITEMS = 4  # cached beyond the page, to stand in for hidden and excluded items
CANDIDATES_PER_PLACE = 2  # usually enough to be sure of the best after one round of factors
REASONS = 3
SIMILAR_SAMPLE = 20  # of the model's similar items, beside which those of like text are scored
MAX_CELLS = 1_000_000  # of a ratings × items array, which bounds the memory of explaining a long list


class Recommender:
    """Makes lists from one model, and reads no database. Hold the catalogue's read lock around each call."""

    def __init__(self, model: LoadedModel) -> None:
        self.model, self._scorers = model, create_scorers(model)
        self._little_known = little_known(model.snapshot.item_item.counts)

    def page(self, query: Query) -> list[Entry]:
        """Return one page of the ranking."""
        matches = TextMatches(self.model, query)
        items, table = self.rank(query, matches)
        entries = _entries(query, items, table)
        if query.profile and query.options.explain:
            for entry, because in zip(
                entries, self._reasons(query, query.profile, items, matches), strict=True
            ):
                entry["because"] = because
        return entries

    def rank(self, query: Query, matches: TextMatches | None = None) -> tuple[Indices, Array]:
        """Return the positions of the page's items, and their `_table`."""
        options, matches = query.options, matches or TextMatches(self.model, query)
        count = min(options.offset + options.limit, query.catalogue.size)
        if cached := self._from_cached_top(query, matches, count):
            return cached
        if options.order == "rating":
            self.model.require_predictor()
        selection, wanted = rules.select(query), max(count, DIVERSITY_POOL) if options.diversity else count
        ranking = partial(self._ranking, query, matches)
        explored = []
        if options.explore:
            explored = explored_items(
                query, selection, self._little_known, matches, partial(self._best, query)
            )
        if options.caps or explored:
            items, scores, is_explored = rules.fill_places(query, selection, wanted, ranking, explored)
        else:
            items, scores = ranking(selection, wanted)
            is_explored = np.zeros(len(items), np.bool_)

        scored = np.count_nonzero(scores > -np.inf)
        if options.order == "rating" and not options.boosts:
            scores = scores.clip(*self.model.snapshot.scale)
        if options.diversity and scored:
            if len(free := np.flatnonzero(~is_explored[:scored])):
                pool = int(np.count_nonzero(free < DIVERSITY_POOL))
                varied, new_scores = self._diversify(query, items[free], scores[free], pool, count)
                items[free[: len(varied)]], scores[free[: len(varied)]] = varied, new_scores
            scores[:scored] = np.minimum.accumulate(np.where(is_explored, 1, scores)[:scored])
        if scored < len(items):
            lowest = 0 if options.diversity else self._lowest_score(options)
            scores[scored:] = scores[:scored].min(initial=lowest)
        page = slice(options.offset, count)
        return items[page], self._table(query, items[page], scores[page])

    def _ranking(self, query: Query, matches: TextMatches, selection: Selection, count: int) -> Ranking:
        """Return the top of the whole ranking, in which the items without a score come last with -inf."""
        items, scores = self._best(query, selection, count)
        boost = math.prod(max(factor, 1) for _, factor in selection.boosts)
        to_beat = scores[-1] / boost if len(items) == count > 0 else 0
        if len((found := self._text_scores(query, matches, selection.eligible, to_beat))[0]):
            found = rules.best_of(query.catalogue, selection, found, count)
            items, scores = matches.merge((items, scores), found, count)
        if len(items) == count:
            return items, scores
        unscored = rules.unscored_items(query.catalogue, selection, items, count - len(items))
        return np.concatenate([items, unscored]), np.concatenate([scores, np.full(len(unscored), -np.inf)])

    def _text_scores(self, query: Query, matches: TextMatches, eligible: Array, to_beat: float) -> Ranking:
        """Score eligible items by their text, on the model's scale. None, if none beats that score."""
        if query.similar_to is not None:
            everything = Selection(query.catalogue.visible, np.array([query.similar_to]))
            return matches.similar(
                query.similar_to, eligible, partial(self._best, query, everything, SIMILAR_SAMPLE)
            )
        if not query.profile or query.options.order != "blend" or not (ceiling := matches.ceiling(eligible)):
            return NO_MATCHES
        table = self._cached_top(query, query.profile, 1)[1]
        if ceiling * (top := table[0, 0] if len(table) else 1.0) <= to_beat:
            return NO_MATCHES
        items, shares = matches.recommended(eligible)
        return items, shares * top

    def _best(self, query: Query, selection: Selection, count: int) -> Ranking:
        """Find exactly the best of the items that have a score, computing factors for as few as possible.

        Caps and pages rely on one fixed ranking: a larger `count` only makes the answer longer, and
        `selection.excluded` only takes items out of it.
        """
        if (query.similar_to or 0) >= query.catalogue.model_size:
            return NO_MATCHES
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

    def _diversify(self, query: Query, items: Indices, scores: Floats, size: int, count: int) -> Ranking:
        catalogue, pool = query.catalogue, items[:size]
        known = pool < catalogue.model_size
        vectors = self.model.item_vectors[pool * known] * known[:, None]
        categories = [catalogue.table.categories[slot] for slot in catalogue.slots(pool)]
        above_lowest = (scores - self._lowest_score(query.options)).clip(0)
        relevance = above_lowest / (above_lowest[0] or 1)
        similarity = pairwise_similarity(vectors, categories)
        order, scores = diversify(relevance, similarity, query.options.diversity, count)
        return items[order], scores

    def _from_cached_top(
        self, query: Query, matches: TextMatches, count: int
    ) -> tuple[Indices, Array] | None:
        """Cut the page from the user's cached top items, unless it needs more than those."""
        catalogue, options, profile, _ = query
        if not profile or profile.members or count > MAX_CACHED_ITEMS or not _keeps_default_order(options):
            return None
        items, table = self._cached_top(query, profile, count)
        allowed = catalogue.visible[items]
        if options.exclude:
            allowed &= (items[:, None] != catalogue.positions(options.exclude)).all(1)
        kept = allowed.nonzero()[0][options.offset : count]
        if len(kept) < options.limit or matches.ceiling(catalogue.visible) * table[0, 0] > table[kept[-1], 0]:
            return None
        return items[kept], table.take(kept, 0)

    def _cached_top(self, query: Query, profile: UserProfile, count: int) -> tuple[Indices, Array]:
        """Cache the user's top items before filtering, so that catalogue changes cannot invalidate them."""
        unrated = query.catalogue.model_size - len(profile.items)
        if profile.top_items is None or len(profile.top_items[0]) < min(count, unrated):
            default = Query(query.catalogue, ListOptions(), profile)
            everything = Selection(np.ones(query.catalogue.model_size, np.bool_), profile.items)
            items, scores = self._best(default, everything, count + SPARE_ITEMS)
            profile.top_items = items, self._table(default, items, scores)
        return profile.top_items

    def _table(self, query: Query, items: Indices, scores: Floats) -> Array:
        """Return a row for each item: its score, then its rating, low and high, or None without those."""
        if self.model.predictor and query.profile and (factors := query.profile.factors):
            least_misery = query.options.strategy == "least_misery"
            intervals = self.model.predictor.intervals_at(factors, query.catalogue, items, least_misery)
            return np.column_stack([scores, intervals])
        return np.column_stack([scores, np.full((len(items), 3), None)])

    def _reasons(
        self, query: Query, profile: UserProfile, items: Indices, matches: TextMatches
    ) -> Iterator[list[Reason]]:
        """Yield for each item the ratings that raised it most, leaving out dislikes and hidden items."""
        catalogue, ratings = query.catalogue, profile.ratings
        history = history_positions(catalogue, profile)
        nameable = (
            (history >= 0) & catalogue.visible[history] & ~self.model.snapshot.liking.is_disliked(ratings)
        )
        step = max(MAX_CELLS // max(len(ratings), 1), 1)
        for start in range(0, len(items), step):
            part = items[start : start + step]
            by_text = matches.has_placed(part)
            columns = np.zeros((len(part), len(history)))
            columns[by_text] = matches.contributions(part[by_text]).T
            if not by_text.all():
                columns[~by_text, : len(profile.items)] = self.contributions(query, part[~by_text]).T
            for terms in columns:
                total, because = terms.clip(0).sum(), dict[str, Reason]()  # two members may share an item
                places = top_k(terms, nameable & (terms > 0), REASONS)
                for place, slot in zip(places, catalogue.slots(history[places]), strict=True):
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
    reordered = options.order != "blend" or options.diversity or options.boosts or options.explore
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
