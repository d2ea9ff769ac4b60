"""The items that a list leaves out for what its own subject has done with them."""

import numpy as np

from app.domain.event_types import Meanings
from app.domain.values import DAY, now
from app.serving.catalogue.catalogue import NO_ITEMS
from app.serving.lists.query import Query
from app.serving.profiles.profile import Entries, entry_positions, history_positions
from solver.arrays import Array, Indices
from solver.ranking import RATING

CART_LIFE = 7 * DAY  # after this long, a stored cart that was neither bought nor emptied is given up


def subject_items(query: Query, meanings: Meanings) -> Indices:
    """Return the positions of the user's own items that are not to be offered, or of the similar-to item."""
    if query.similar_to is not None:
        return np.array([query.similar_to])
    if not (profile := query.profile):
        return NO_ITEMS
    catalogue, options, has_candidates = query.catalogue, query.options, query.options.candidates is not None
    own = NO_ITEMS if has_candidates else history_positions(catalogue, profile)
    if options.include_rated and not has_candidates:
        own = own[np.isnan(profile.ratings)]
    if not (options.include_seen or options.include_rated or options.exclude_type or has_candidates):
        return own[own >= 0]

    seen, barred = [NO_ITEMS], [NO_ITEMS]
    for member in profile.members or [profile]:
        if entries := member.entries:
            positions, names = entry_positions(catalogue, entries), entries.type_names
            is_named = [
                name in options.exclude_type or meanings.of(name) in options.exclude_type for name in names
            ]
            # A search's results must all come back, so with candidates only the request's own cart counts.
            is_current = (entries.times > now() - CART_LIFE) & (not has_candidates)
            is_current[len(is_current) - member.unstored_events :] = True
            barred += (
                positions[_of_types(entries, is_named)],
                positions[_in_cart(entries, is_current, meanings)],
            )
            seen.append(positions[(entries.types != RATING) & (entries.strengths != 0)])
    if options.include_seen:
        own = own[~np.isin(own, np.concatenate(seen))]
    items = np.concatenate([own, *barred])
    return np.asarray(items[items >= 0])


def _in_cart(entries: Entries, is_current: Array, meanings: Meanings) -> Indices:
    """Return those current entries that put an item in the cart, unless it was then removed or bought."""
    is_cart = _of_types(entries, list(map(meanings.is_cart, entries.type_names)))
    if not len(carted := np.flatnonzero(is_cart & is_current & (entries.strengths > 0))):
        return carted
    is_sale = _of_types(entries, [meanings.of(name) == "purchase" for name in entries.type_names])
    is_sale &= entries.values >= 0
    bought_at = np.full(entries.items.max() + 1, np.iinfo(np.int64).min)
    np.maximum.at(bought_at, entries.items[is_sale], entries.times[is_sale])
    return np.asarray(carted[entries.times[carted] > bought_at[entries.items[carted]]])


def _of_types(entries: Entries, is_chosen: list[bool]) -> Array:
    """Mark the events of the chosen types. RATING is -1, and so takes the last of the flags."""
    return np.array([*is_chosen, False]).take(entries.types)
