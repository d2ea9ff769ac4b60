"""A list's `notes`: which of the caller's rules had no effect, and why."""

from collections.abc import Callable

import numpy as np

from app.domain.filters import CATEGORY, Cap, Filter
from app.domain.values import quote_value
from app.serving.catalogue.nearest import unmatched_values
from app.serving.lists.query import Query
from app.serving.lists.selection import Selection, filters_of, select
from app.serving.model import LoadedModel
from solver.arrays import Array, Indices

MAX_NAMED_TYPES = 20

Rank = Callable[[Query], tuple[Indices, Array]]  # makes the page of another query


def list_notes(model: LoadedModel, query: Query, page: Indices, rank: Rank) -> list[str] | None:
    """Return the notes on a page, or None if the answer is not to have that field."""
    options = query.options
    if not (options.filter or options.boost or options.max_per or query.event_type):
        return (missing_values(query) or None) if options.category else None
    notes = missing_names(query) + missing_values(query) + missing_type(model, query)
    return notes + idle_boosts(query, select(model, query), page, rank) if options.boost else notes


def missing_names(query: Query) -> list[str]:
    """Say which names in the query's rules no item has."""
    options, index = query.options, query.catalogue.table.index
    named: list[Filter | Cap] = [*options.filters, *(boost.filter for boost in options.boosts), *options.caps]
    return [
        "No item has a category."
        if name == CATEGORY
        else f"No item has the attribute {quote_value(name)}. Check its spelling: it is case-sensitive."
        for name in dict.fromkeys(rule.name for rule in named)
        if not index.has(name)
    ]


def missing_values(query: Query) -> list[str]:
    """Say which values in the query's rules no item has, and which are nearest to them."""
    rules = dict.fromkeys([*filters_of(query.options), *(boost.filter for boost in query.options.boosts)])
    return [note for rule in rules for note in unmatched_values(query.catalogue.table, rule)]


def missing_type(model: LoadedModel, query: Query) -> list[str]:
    """Say why a list of one type of event is empty."""
    if not query.event_type or model.trending(query.event_type).any():
        return []
    known = ", ".join(map(quote_value, model.snapshot.event_types[:MAX_NAMED_TYPES])) or "none"
    return [
        f"The model has learned from no event of the type or meaning {quote_value(query.event_type)}."
        f" Impressions and undos never count. Its types are: {known}."
    ]


def idle_boosts(query: Query, selection: Selection, page: Indices, rank: Rank) -> list[str]:
    """Say why each boost that moved nothing on a page did not."""
    options, allowed, notes = query.options, selection.remaining(), []
    for place, ((condition, factor), (mask, _)) in enumerate(
        zip(options.boosts, selection.boosts, strict=True)
    ):
        if not query.catalogue.table.index.has(condition.name):
            continue  # `missing_names` has a note on it
        if unmatched_values(query.catalogue.table, condition) and not mask.any():
            continue  # `missing_values` has a note on it
        others = options.replace(boost=[*options.boost[:place], *options.boost[place + 1 :]])
        if not (matching := np.count_nonzero(mask & allowed)):
            cause = "none of the items that this list may hold matches it. Check its value, and the filters"
        elif matching == np.count_nonzero(allowed):
            cause = "every item that this list may hold matches it"
        elif np.array_equal(page, rank(query._replace(options=others))[0]):
            is_favoured = mask[query.catalogue.products(page)] == (factor > 1)
            leading = min(matching if factor > 1 else np.count_nonzero(allowed) - matching, len(page))
            is_needless = is_favoured[:leading].all()
            cause = (
                "this page already has that order"
                if is_needless
                else "its factor is too near 1 for this page"
            )
        else:
            continue
        notes.append(f"Boost {place + 1}, on {quote_value(condition.name)}, moved nothing: {cause}.")
    return notes
