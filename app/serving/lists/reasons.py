"""Why an entry is in a list. The scorers suggest reasons, and each is tried by ranking again without it."""

from typing import NamedTuple, Protocol

import numpy as np

from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.query import Query
from app.serving.lists.selection import Selection
from app.serving.lists.text_matches import TextMatches
from app.serving.model import LoadedModel
from app.serving.profiles.profile import UserProfile, entry_positions, history_positions, without_item
from app.serving.profiles.subjects import join_profiles
from app.serving.results import Reason
from solver.arrays import Array, Floats, Indices
from solver.kernels.top_k import top_k
from solver.ranking import RATING

REASONS, SUGGESTED = 3, 10  # for one entry
MAX_TRIALS, MIN_TRIALS = 200, 3  # for one list; a group's are divided by its members, who each cost as much
SPARE_PLACES = 20  # ranked beyond the page in a trial, to see the scores of the entries that fall off it
MAX_CELLS = 1_000_000  # of a history × items array, which bounds the memory of explaining a long list
UNCAPPED_PLACES = 1_000
ROUNDING = 1e-6

Suggestions = dict[int, float]  # rows of the profile, the likeliest first, with their shares of the raise


class Standing(NamedTuple):
    """Where a page's items stand in one query's ranking. Those that it lacks have the score -inf."""

    query: Query
    places: Indices
    scores: Floats


class Recommender(Protocol):
    model: LoadedModel

    def select(self, query: Query) -> Selection: ...
    def rank(self, query: Query) -> tuple[Indices, Array]: ...
    def contributions(self, query: Query, items: Indices) -> Floats: ...


def find_reasons(
    recommender: Recommender, query: Query, matches: TextMatches, items: Indices, scores: Floats
) -> list[list[Reason]]:
    """Return for each of a page's items the user's choices without which it would be lower."""
    if not (len(items) and (profile := query.profile)):
        return []
    history = history_positions(query.catalogue, profile)
    suggested = _suggest(recommender, query, profile, history, matches, query.catalogue.products(items))
    standings = _standings(recommender, query, items, scores)
    left_out = [recommender.select(each.query).subject_items for each in standings]
    trials = max(MAX_TRIALS // max(len(profile.members), 1), MIN_TRIALS)
    raised: dict[int, Array] = {}  # by the position of a choice
    found: list[dict[int, Reason]] = [{} for _ in items]  # likewise, since two members may share an item
    for nth in range(SUGGESTED):  # every entry's likeliest first, in case the trials run out
        for place, (rows, because) in enumerate(zip(suggested, found, strict=True)):
            if nth >= len(rows) or len(because) == REASONS:
                continue
            position = history.item(row := list(rows)[nth])
            if position not in raised and len(raised) < trials:
                reduced = _without(recommender.model, query.catalogue, profile, position)
                tried = [
                    _raises(recommender, each, reduced, position if position in own else None, items)
                    for each, own in zip(standings, left_out, strict=True)
                ]
                raised[position] = np.all(tried, axis=0)
            if position in raised and raised[position][place]:
                because.setdefault(position, _reason(query, profile, row, position, rows[row]))
    return [list(because.values()) for because in found]


def _standings(recommender: Recommender, query: Query, items: Indices, scores: Floats) -> list[Standing]:
    """Return the rankings in each of which a reason must raise its entry."""
    options = query.options
    if options.diversity or options.explore or options.keep_order:  # such scores only reflect places
        ids = [query.catalogue.table.ids[slot] for slot in query.catalogue.slots(items)]
        plain = options.replace(candidates=ids, offset=0, limit=len(ids), max_per=[])
        plain = plain.replace(diversity=0, explore=0, keep_order=0)
        return [_standing(recommender, query._replace(options=plain), items)]
    standings = [Standing(query, options.offset + np.arange(len(items)), scores)]
    if options.max_per:  # a cap lets an item in when a choice has merely lowered its rivals more
        uncapped = options.replace(offset=0, limit=options.offset + len(items) + UNCAPPED_PLACES, max_per=[])
        standings.append(_standing(recommender, query._replace(options=uncapped), items))
    return standings


def _standing(recommender: Recommender, query: Query, items: Indices) -> Standing:
    ranked, rows = recommender.rank(query)
    place_of = {item: place for place, item in enumerate(ranked.tolist())}
    places = np.array([place_of.get(item, len(ranked)) for item in items.tolist()])
    return Standing(query, places, np.append(rows[:, 0].astype(np.float64), -np.inf)[places])


def _suggest(
    recommender: Recommender,
    query: Query,
    profile: UserProfile,
    history: Indices,
    matches: TextMatches,
    items: Indices,
) -> list[Suggestions]:
    """Find what seems to raise each item most, without dislikes and hidden items."""
    is_choice = (profile.strengths > 0) & ~recommender.model.snapshot.liking.is_disliked(profile.ratings)
    nameable = (history >= 0) & query.catalogue.visible[history] & is_choice
    step, suggested = max(MAX_CELLS // max(len(history), 1), 1), []
    for start in range(0, len(items), step):
        query.catalogue.table.lock.pause_reading()
        part = items[start : start + step]
        by_text = matches.has_placed(part)
        columns = np.zeros((len(part), len(history)))
        columns[by_text] = matches.contributions(part[by_text]).T
        if not by_text.all():
            distinct, places = np.unique(part[~by_text], return_inverse=True)  # candidates may be variants
            columns[~by_text, : len(profile.items)] = recommender.contributions(query, distinct).T[places]
        for terms in columns:
            rows = top_k(terms, nameable & (terms > 0), SUGGESTED)
            suggested.append(
                dict(zip(rows.tolist(), (terms[rows] / terms.clip(0).sum()).tolist(), strict=True))
            )
    return suggested


def _without(model: LoadedModel, catalogue: Catalogue, profile: UserProfile, position: int) -> UserProfile:
    return join_profiles(
        [without_item(model, catalogue, each, position) for each in profile.members or [profile]]
    )


def _raises(
    recommender: Recommender, standing: Standing, reduced: UserProfile, kept_out: int | None, items: Indices
) -> Array:
    """Tell which of the page's items would score less for the `reduced` profile, and stand no higher.

    Args:
        kept_out: the choice that it lacks, if that would push the others down by coming back.
    """
    query, places, scores = standing
    catalogue, options = query.catalogue, query.options
    catalogue.table.lock.pause_reading()
    trial = options.replace(offset=0, limit=int(places.max()) + 1 + SPARE_PLACES)
    if kept_out is not None:
        trial = trial.replace(exclude=[*options.exclude, catalogue.table.ids[catalogue.slot(kept_out)]])
    without = _standing(recommender, query._replace(options=trial, profile=reduced), items)
    # Where rules leave only items of one kind, a choice raises them all, and their places are mere chance.
    is_narrowed = bool(options.category or options.filter or options.candidates)
    is_no_higher = is_narrowed | (without.places >= places)
    return np.asarray(is_no_higher & (without.scores < scores - ROUNDING * abs(scores)))


def _reason(query: Query, profile: UserProfile, row: int, position: int, weight: float) -> Reason:
    table, slot, code = query.catalogue.table, query.catalogue.slot(position), profile.types[row]
    if len(variants := _chosen_variants(query.catalogue, profile, position)):
        slot = variants[-1]
    return Reason(
        item_id=table.ids[slot],
        rating=float(profile.ratings[row]) if code == RATING else None,
        type=None if code == RATING else profile.type_names[code],
        weight=weight,
        title=table.titles[slot],
    )


def _chosen_variants(catalogue: Catalogue, profile: UserProfile, position: int) -> list[int]:
    """Return the slots of the product's variants that the user has chosen, the strongest choice last."""
    found: list[tuple[float, int, int]] = []
    for member in profile.members or [profile]:
        if (entries := member.entries) and entries.variants is not None:
            own = (entry_positions(catalogue, entries) == position) & (entries.variants >= 0)
            columns = entries.strengths, entries.times, entries.variants
            found += zip(*(column[own].tolist() for column in columns), strict=True)
    return [slot for *_, slot in sorted(found)]
