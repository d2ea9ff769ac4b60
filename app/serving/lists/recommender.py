"""The one path of every list: a query, candidates from the scorers, the caller's rules, and a page."""

import math
from functools import partial
from itertools import compress

import numpy as np

from app.serving.lists import candidates, rules
from app.serving.lists.entries import Attributes, page_entries
from app.serving.lists.notes import list_notes
from app.serving.lists.options import ListOptions
from app.serving.lists.query import OWN_KINDS, Query
from app.serving.lists.reasons import find_reasons
from app.serving.lists.reranking import (
    DIVERSITY_POOL,
    diversify,
    explored_items,
    little_known,
    pairwise_similarity,
)
from app.serving.lists.rules import NO_MATCHES, Ranking
from app.serving.lists.scoring import Scoring
from app.serving.lists.selection import Selection, select
from app.serving.lists.text_matches import TextMatches
from app.serving.lists.top_items import SHARED_OPTIONS, Ranked, suits_cached_top, up_to_page
from app.serving.lists.variants import VariantRules
from app.serving.model import LoadedModel
from app.serving.results import ItemList
from solver import UNKNOWN
from solver.arrays import Array, Floats, Indices

SIMILAR_SAMPLE = 20  # the model's most similar items, which set the scale for those with similar text


class Recommender:
    """Makes lists from one model, and reads no database. Hold the catalogue's read lock around each call."""

    def __init__(self, model: LoadedModel) -> None:
        self.model, self._scoring = model, Scoring(model)
        self._little_known = little_known(model.users_per_item)

    def make_list(self, query: Query, with_notes: bool = True, shown: Attributes | None = None) -> ItemList:
        """Return one page of the ranking, as the API answers it. `shown` is as for `page_entries`."""
        matches, options, profile = TextMatches(self.model, query), query.options, query.profile
        if unknown := candidates.unknown_candidates(query):
            items, rows, unknown = self._rank_with_unknown(query, matches, unknown)
        else:
            items, rows = self._from_shared_top(query) or self.rank(query, matches)
        entries = page_entries(query, items, rows, unknown, shown)
        if options.candidates and query.catalogue.variants:  # a group's id comes back as it was given
            given = candidates.known_candidates(query, self.select(query))
            for entry, item in zip(entries, items.tolist(), strict=True):
                entry["item_id"] = given.get(item, entry["item_id"])
        if unknown:
            is_known = items != UNKNOWN
            items, rows, known = items[is_known], rows[is_known], list(compress(entries, is_known))
        else:
            known = entries
        version = self.model.version
        found: ItemList
        if profile:
            personalized = bool(len(profile.items)) or matches.has_taste
            personalized = bool(entries) if query.kind in OWN_KINDS else personalized
            found = {"model_version": version, "personalized": personalized, "items": entries}
            if options.explain:
                for entry in entries:
                    entry["because"] = []
                reasons = find_reasons(self, query, matches, items, rows[:, 0])
                for entry, because in zip(known, reasons, strict=True):
                    entry["because"] = because
        else:
            resembles_nothing = query.is_similar_to_new_item and not any(entry["score"] for entry in entries)
            found = {"model_version": version, "items": [] if resembles_nothing else entries}
        if with_notes and (notes := list_notes(self.model, query, items, self.rank)) is not None:
            found["notes"] = notes
        return found

    def select(self, query: Query) -> Selection:
        return select(self.model, query)

    def rank(self, query: Query, matches: TextMatches | None = None) -> tuple[Indices, Array]:
        """Return the positions of the page's items or variants, and their `Scoring.score_rows`."""
        options, matches = query.options, matches or TextMatches(self.model, query)
        count = min(options.offset + options.limit, query.catalogue.size)
        cached = self._from_cached_top(query, count)
        if cached and not self._text_may_beat(query, matches, query.catalogue.offered, cached.rows[-1, 0]):
            items, catalogue = cached.items[options.offset :], query.catalogue
            if catalogue.variants:
                items = VariantRules(catalogue, catalogue.offered_slots).shown(items)
            return items, cached.rows[options.offset :]
        if options.order == "rating":
            self.model.require_predictor()
        selection, wanted = self.select(query), max(count, DIVERSITY_POOL) if options.diversity else count
        ranking = partial(self._shown, query, matches, cached)
        explored = []
        if options.explore:
            explored = explored_items(
                query, selection, self._little_known, matches, partial(self._scoring.best, query)
            )
        if options.max_per or explored:
            items, scores, is_explored = rules.fill_places(query, selection, wanted, ranking, explored)
        else:
            items, scores = ranking(selection, wanted)
            is_explored = np.zeros(len(items), np.bool_)

        scored = np.count_nonzero(scores > -np.inf)
        if options.order == "rating" and not (options.boost or options.keep_order):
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
        items, scores = items[page], scores[page]
        return items, self._scoring.score_rows(query, query.catalogue.products(items), scores)

    def _shown(
        self, query: Query, matches: TextMatches, cached: Ranked | None, selection: Selection, count: int
    ) -> Ranking:
        """As `_ranking`, with a variant in place of each group. Candidates may come back all at once."""
        named = query.options.candidates
        if named and (query.options.keep_order or selection.variants):
            products = self._ranking(query, matches, None, selection, len(named))
            return candidates.rank_candidates(query, selection, products)
        items, scores = self._ranking(query, matches, cached, selection, count)
        return selection.shown(items), scores

    def _ranking(
        self, query: Query, matches: TextMatches, cached: Ranked | None, selection: Selection, count: int
    ) -> Ranking:
        """Return the top of the whole ranking, in which the items without a score come last with -inf."""
        is_sample = query.similar_to is not None and selection.is_plain(query.catalogue)
        if cached:
            best: Ranking = cached.items, cached.rows[:, 0].astype(np.float64)
        else:
            best = self._scoring.best(query, selection, max(count, SIMILAR_SAMPLE) if is_sample else count)
        items, scores = best[0][:count], best[1][:count]
        boost = math.prod(max(factor, 1) for _, factor in selection.boosts)
        to_beat = scores[-1] / boost if len(items) == count > 0 else 0
        if query.similar_to is None:
            found = self._text_scores(query, matches, selection.eligible, to_beat)
        else:
            sample = partial(self._similar_sample, query, best if is_sample else None)
            found = matches.similar(query.similar_to, selection.eligible, sample)
        if len(found[0]):
            found = rules.best_of(query.catalogue, selection, found, count)
            items, scores = matches.merge((items, scores), found, count)
        if boost > 1 and len((found := self._scoring.boosted_without_users(query, selection, count))[0]):
            items, scores = matches.merge((items, scores), found, count)
        if len(items) == count:
            return items, scores
        unscored = rules.unscored_items(query.catalogue, selection, items, count - len(items))
        return np.concatenate([items, unscored]), np.concatenate([scores, np.full(len(unscored), -np.inf)])

    def _rank_with_unknown(
        self, query: Query, matches: TextMatches, unknown: list[str]
    ) -> tuple[Indices, Array, list[str]]:
        """As `rank`, with UNKNOWN for each candidate that the catalogue lacks, and the ids of those.

        They follow all others, unless the given order counts.
        """
        options, end = query.options, query.options.offset + query.options.limit
        items, rows = self.rank(query._replace(options=options.replace(offset=0, limit=end)), matches)
        lowest = rows[:, 0].min(initial=0 if options.diversity else self._lowest_score(options))
        scores = (
            candidates.given_scores(query, unknown) if options.keep_order else np.full(len(unknown), lowest)
        )
        absent, count = np.full(len(unknown), UNKNOWN), len(items)
        items, rows = (
            np.append(items, absent),
            np.concatenate((rows, self._scoring.score_rows(query, absent, scores))),
        )
        page = np.argsort(-rows[:, 0], kind="stable")[options.offset : end]
        return items[page], rows[page], [unknown[place - count] for place in page.tolist() if place >= count]

    def _similar_sample(self, query: Query, unfiltered: Ranking | None) -> Ranking:
        """Return the model's most similar items, whatever the rules. They may be at hand already."""
        everything = Selection(query.catalogue.offered, np.array([query.similar_to]))
        items, scores = unfiltered or self._scoring.best(query, everything, SIMILAR_SAMPLE)
        return items[:SIMILAR_SAMPLE], scores[:SIMILAR_SAMPLE]

    def _text_scores(self, query: Query, matches: TextMatches, eligible: Array, to_beat: float) -> Ranking:
        """Score eligible items by their text, on the model's scale. Empty if none can pass `to_beat`."""
        if not self._text_may_beat(query, matches, eligible, to_beat):
            return NO_MATCHES
        items, shares = matches.recommended(eligible)
        return items, shares * self._best_score(query)

    def _text_may_beat(self, query: Query, matches: TextMatches, eligible: Array, score: float) -> bool:
        ceiling = matches.ceiling(eligible) if query.is_blended else 0
        return ceiling > 0 and ceiling * self._best_score(query) > score

    def _best_score(self, query: Query) -> float:
        """Return the highest score in the user's default ranking, of which those by text are shares."""
        if query.profile and len(rows := self._scoring.cached_top(query, query.profile, 1).rows):
            return float(rows[0, 0])
        return 1.0

    def _diversify(self, query: Query, items: Indices, scores: Floats, size: int, count: int) -> Ranking:
        catalogue, pool = query.catalogue, items[:size]
        known = (products := catalogue.products(pool)) < catalogue.model_size
        vectors = self.model.item_vectors[products * known] * known[:, None]
        categories = [catalogue.table.categories[slot] for slot in catalogue.slots(pool)]
        above_lowest = (scores - self._lowest_score(query.options)).clip(0)
        relevance = above_lowest / (above_lowest[0] or 1)
        similarity = pairwise_similarity(vectors, categories)
        order, scores = diversify(relevance, similarity, query.options.diversity, count)
        return items[order], scores

    def _from_shared_top(self, query: Query) -> Ranked | None:
        """Take the page from the cached top of a list that is the same for everyone, if that will do."""
        if query.options.explain or not (query.shared_as and suits_cached_top(query.options)):
            return None
        top = query.catalogue.cached_top(
            query.shared_as, lambda: self.rank(query._replace(options=SHARED_OPTIONS))
        )
        found = up_to_page(query, Ranked(*top))
        return found and Ranked(found.items[(offset := query.options.offset) :], found.rows[offset:])

    def _from_cached_top(self, query: Query, count: int) -> Ranked | None:
        """Take the model's best items from the user's cached top, unless the list needs more than that."""
        if not (query.kind == "personal" and (profile := query.profile) and not profile.members):
            return None
        if not suits_cached_top(query.options):
            return None
        return up_to_page(query, self._scoring.cached_top(query, profile, count))

    def contributions(self, query: Query, items: Indices) -> Floats:
        return self._scoring.contributions(query, items)

    def _lowest_score(self, options: ListOptions) -> float:
        return 0.0 if options.order == "blend" else self.model.snapshot.scale[0]
