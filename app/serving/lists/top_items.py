"""Serving a list from the cached top of its ranking: a user's own, or one that is the same for everyone."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from app.serving.lists.options import DEFAULT_OPTIONS, ListOptions
from app.serving.lists.query import Query
from solver.arrays import Array, Indices

MAX_CACHED_ITEMS = 20
SPARE_ITEMS = 4  # cached for a user beyond the page, to stand in for excluded items
SHARED_OPTIONS = DEFAULT_OPTIONS.replace(limit=60)  # enough for a row that gives way to four others

# A cached top can serve these options. Any other, and so a new one, gets a ranking of its own.
PAGE_OPTIONS = "limit", "offset", "exclude", "explain", "include_attributes", "strategy"
_ranking_options = attrgetter(*(name for name in ListOptions.model_fields if name not in PAGE_OPTIONS))
_DEFAULT_RANKING = _ranking_options(DEFAULT_OPTIONS)


class Ranked(NamedTuple):
    items: Indices
    rows: Array  # each item's score, predicted rating and interval


def suits_cached_top(options: ListOptions) -> bool:
    """Tell whether the options ask for one of the first pages of the default ranking."""
    return _ranking_options(options) == _DEFAULT_RANKING and (
        options.offset + options.limit <= MAX_CACHED_ITEMS
    )


def up_to_page(query: Query, top: Ranked) -> Ranked | None:
    """Return what is not excluded, down to the end of the query's page, or None if the top is too short."""
    catalogue, options = query.catalogue, query.options
    kept: slice | Indices = slice(count := options.offset + options.limit)
    if options.exclude:
        excluded = set(catalogue.positions(options.exclude).tolist())
        products = catalogue.products(top.items[: count + len(excluded)]).tolist()
        if not excluded.isdisjoint(products[:count]):
            kept = np.array(
                [place for place, each in enumerate(products) if each not in excluded][:count], np.int64
            )
    return Ranked(items, top.rows[kept]) if len(items := top.items[kept]) == count else None
