"""Ranking the items that a caller names, such as a search's results. They all come back, variants too."""

import numpy as np

from app.serving.lists.query import Query
from app.serving.lists.rules import Ranking
from app.serving.lists.selection import Selection, filters_of
from solver.arrays import Floats


def known_candidates(query: Query, selection: Selection) -> dict[int, str]:
    """Return the id of each candidate that the catalogue has, by the position under which it is shown.

    A group's id is shown as its best variant that is not a candidate itself.
    """
    catalogue, named, found = query.catalogue, dict.fromkeys(query.options.candidates or ()), {}
    variants, table = catalogue.variants, catalogue.table
    for name in named:
        slots = variants.slots_named(name)
        if not (rules := selection.variants):
            found.update({catalogue.slot_positions.item(slot): name for slot in slots})
            continue
        slot = rules.best([each for each in slots if table.ids[each] == name or table.ids[each] not in named])
        if slot is not None:
            is_variant = slot in variants.group_of
            found[catalogue.model_size + slot if is_variant else catalogue.slot_positions.item(slot)] = name
    return found


def unknown_candidates(query: Query) -> list[str]:
    """Return the candidates that the catalogue lacks, if an item without attributes passes the rules."""
    options, variants = query.options, query.catalogue.variants
    if not options.candidates or not all(condition.passes(None, 0) for condition in filters_of(options)):
        return []
    excluded, named = set(options.exclude), dict.fromkeys(options.candidates)
    return [each for each in named if each not in excluded and not variants.slots_named(each)]


def rank_candidates(query: Query, selection: Selection, products: Ranking) -> Ranking:
    """Give each candidate its product's place in a whole ranking, and then heed the given order."""
    known, catalogue = known_candidates(query, selection), query.catalogue
    items = np.fromiter(known, np.int64, len(known))
    place_of = {product: place for place, product in enumerate(products[0].tolist())}
    places = np.array([place_of.get(each, -1) for each in catalogue.products(items).tolist()], np.int64)
    kept = np.argsort(places, kind="stable")[np.count_nonzero(places < 0) :]
    items, scores = items[kept], products[1][places[kept]]
    if (rules := selection.variants) and rules.boosts:  # a product was boosted as its best variant
        own = np.array([rules.factor(slot) for slot in catalogue.slots(items)])
        scores = scores * (own / selection.factors(catalogue.products(items))) ** np.sign(scores)
        order = np.argsort(-scores, kind="stable")
        items, scores = items[order], scores[order]
    if not query.options.keep_order:
        return items, scores
    # Equal scores share a place, so that the given order decides among them.
    ahead = (-scores).searchsorted(-scores)
    by_model = np.where(scores > -np.inf, 1 - ahead / len(set(query.options.candidates or ())), 0)
    given = given_scores(query, [known[item] for item in items.tolist()])
    scores = given + (1 - query.options.keep_order) * by_model
    order = np.lexsort((-given, -scores))
    return items[order], scores[order]


def given_scores(query: Query, item_ids: list[str]) -> Floats:
    """Return the part of these candidates' scores that is for their places in the given order."""
    places = {name: place for place, name in enumerate(dict.fromkeys(query.options.candidates or ()))}
    shares = np.array([1 - places[name] / len(places) for name in item_ids])
    return np.asarray(query.options.keep_order * shares)
