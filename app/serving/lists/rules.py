"""Ranking under the caller's rules: boosts for the items that the model does not score, and caps."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from app.domain.filters import Cap, Filter, value_of
from app.serving.catalogue.catalogue import NO_ITEMS, Catalogue
from app.serving.lists.query import Query
from app.serving.lists.selection import Selection
from solver.arrays import Array, Floats, Indices

Ranking = tuple[Indices, Floats]  # positions, best first, and their scores
Group = tuple[str, type, object]  # a name and a value, with its type since Python takes true for 1

NO_MATCHES: Ranking = NO_ITEMS, np.zeros(0)
CAP_READ_AHEAD = 3  # times the places to fill; usually enough for one round
LONG_WALK = 1_000  # places to fill, from which changes to the catalogue need not wait for the end


def unscored_items(catalogue: Catalogue, selection: Selection, scored: Indices, count: int) -> Indices:
    """Return the first of the selected items that are not among the `scored`: by boost, and then by id."""
    left = selection.remaining()
    left[scored] = False
    if not selection.boosts:
        return catalogue.first_by_id(left, count)
    plain = left & ~reduce(np.logical_or, (mask for mask, _ in selection.boosts))
    left ^= plain
    left[catalogue.first_by_id(plain, count)] = True  # of the many without a boost, only these can be needed
    items: Indices = np.flatnonzero(left)
    if len(items) > count:  # keep those boosted more than the last place, and enough of those tied with it
        factors = selection.factors(items)
        last = np.sort(factors)[-count]
        left[items[factors != last]] = False
        above = items[factors > last]
        items = np.concatenate([above, catalogue.first_by_id(left, count - len(above))])
    return items[_order(catalogue, items, selection.factors(items))]


def best_of(catalogue: Catalogue, selection: Selection, found: Ranking, count: int) -> Ranking:
    """Boost the scores of some eligible items, and return the best that the selection leaves, ties by id."""
    items, scores = found
    is_left = np.ones(catalogue.size, np.bool_)
    is_left[selection.subject_items] = is_left[selection.excluded] = False
    kept = is_left[items]
    items, scores = items[kept], selection.boost(scores[kept], items[kept])
    if len(items) > count:
        kept = scores >= np.partition(scores, -count)[-count]
        items, scores = items[kept], scores[kept]
    order = _order(catalogue, items, scores)[:count]
    return items[order], scores[order]


def _order(catalogue: Catalogue, items: Indices, scores: Floats) -> list[int]:
    """Return the places of the items by falling score, and then by id."""
    ids = [catalogue.table.ids[slot] for slot in catalogue.slots(items)]
    keys = list(zip((-scores).tolist(), ids, strict=True))
    return sorted(range(len(items)), key=keys.__getitem__)


def fill_places(
    query: Query,
    selection: Selection,
    count: int,
    ranking: Callable[[Selection, int], Ranking],
    explored: Sequence[int],
) -> tuple[Indices, Floats, Array]:
    """Walk down a ranking, and keep the first `count` items that break no cap, with `explored` ones between.

    Args:
        query: has the caps, and the share of places to explore.
        selection: the items to rank.
        count: how many are wanted.
        ranking: returns a selection's best items. Each call asks for twice as many as the last, and
            excludes all items with a value that is used up, so a few calls are enough.
        explored: the items for those places, best first. Each takes the score of the item that it delays.

    Returns:
        The items, their scores, and a mask of those that were explored.
    """
    catalogue, caps = query.catalogue, query.options.caps
    most = {name: min(cap.most for cap in caps if cap.name == name) for name, _ in caps}
    used = Counter(group for slot in query.pinned for group in _groups(catalogue, slot, caps))
    kept: dict[int, float] = {}
    is_explored, waiting = np.zeros(count, np.bool_), iter(explored)

    def keep(item: int, score: float) -> bool:
        groups = _groups(catalogue, catalogue.slots(np.array([item]))[0], caps) if caps else set()
        if item in kept or any(used[group] >= most[group[0]] for group in groups):
            return False
        used.update(groups)
        kept[item] = score
        return True

    wanted = CAP_READ_AHEAD * count if caps else count
    while True:
        items, scores = ranking(selection, wanted)
        for item, score in zip(items.tolist(), scores.tolist(), strict=True):
            while (
                (place := len(kept)) < count
                and item not in kept
                and _is_reserved(place, query.options.explore)
                and any(keep(each, score) for each in waiting)
            ):
                is_explored[place] = True
            if len(kept) == count:
                break
            keep(item, score)
            if count > LONG_WALK:
                catalogue.table.lock.pause_reading()
        if len(kept) == count or len(items) < wanted:
            return (
                np.fromiter(kept, np.int64),
                np.fromiter(kept.values(), np.float64),
                is_explored[: len(kept)],
            )
        out = _items_in_groups(catalogue, [group for group, times in used.items() if times >= most[group[0]]])
        if selection.variants:
            out = selection.variants.wholly_within(out[catalogue.model_size :])
        out[selection.excluded] = out[catalogue.products(items)] = True
        selection, wanted = selection._replace(excluded=np.flatnonzero(out & selection.eligible)), 2 * wanted


def _is_reserved(place: int, share: float) -> bool:
    """Spread a share of places evenly, so that it holds as nearly as it can down to any place."""
    before, through = (math.ceil(share * each - 0.5 - 1e-9) for each in (place, place + 1))
    return through > before


def _groups(catalogue: Catalogue, slot: int, caps: Sequence[Cap]) -> set[Group]:
    """Return the values that an item counts against."""
    categories, attributes = catalogue.table.categories[slot], catalogue.table.attributes(slot)
    groups: set[Group] = set()
    for name, _ in caps:
        value = value_of(name, categories, attributes)
        if isinstance(value, list | tuple):
            groups.update((name, str, text) for text in value)
        elif isinstance(value, str | bool):
            groups.add((name, type(value), value))
        elif value is not None:
            groups.add((name, float, float(value)))
    return groups


def _items_in_groups(catalogue: Catalogue, groups: Sequence[Group]) -> Array:
    """Return a new mask of the items that count against any of these values."""
    mask = np.zeros(catalogue.size, np.bool_)
    for name in {group[0] for group in groups}:
        values: list[frozenset[Any]] = [
            frozenset(group[2] for group in groups if group[:2] == (name, kind))
            for kind in (str, float, bool)
        ]
        mask |= catalogue.filter_mask(Filter(name, "=", values[0], values[1], values[2], exact=True), now=0)
    return mask
