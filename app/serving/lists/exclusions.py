"""The items that a list leaves out for what its own subject has done with them."""

import numpy as np

from app.serving.catalogue.catalogue import NO_ITEMS
from app.serving.lists.own_items import bought, in_cart, of_types
from app.serving.lists.query import BASKET_KINDS, OWN_KINDS, Query
from app.serving.model import LoadedModel
from app.serving.profiles.profile import entry_positions, history_positions
from solver.arrays import Indices
from solver.ranking import RATING


def subject_items(model: LoadedModel, query: Query) -> Indices:
    """Return the positions of the user's own products that are not to be offered, and of the list's item."""
    subject = NO_ITEMS if query.item is None else np.array([query.item])
    if not (profile := query.profile):
        return subject
    catalogue, options, has_candidates = query.catalogue, query.options, query.options.candidates is not None
    offers_own, is_basket = has_candidates or query.kind in OWN_KINDS, query.kind in BASKET_KINDS
    own = NO_ITEMS if offers_own else history_positions(catalogue, profile)
    if options.include_rated and not offers_own:
        own = own[np.isnan(profile.ratings)]
    if not (options.include_seen or options.include_rated or options.exclude_type or offers_own or is_basket):
        return own[own >= 0]

    meanings, eligible, barred = model.snapshot.event_weights.meanings, [NO_ITEMS], [subject]
    for member in profile.members or [profile]:
        if not (entries := member.entries):
            continue
        positions, names = entry_positions(catalogue, entries), entries.type_names
        if options.exclude_type:
            is_named = [{name, meanings.of(name)}.intersection(options.exclude_type) for name in names]
            barred.append(positions[of_types(entries, list(map(bool, is_named)))])
        if query.kind != "recent":
            # A search's results must all come back, so with candidates only the request's own cart counts.
            barred.append(positions[in_cart(model, member, with_stored=not has_candidates)])
        if options.include_seen:
            eligible.append(positions[(entries.types != RATING) & (entries.strengths != 0)])
        elif is_basket and len(positions) > member.unstored_events:
            sales = bought(model, member)
            eligible.append(positions[sales[sales < len(positions) - member.unstored_events]])
    if len(own) and len(allowed := np.concatenate(eligible)):
        own = own[~np.isin(own, allowed)]
    items = np.concatenate([own, *barred])
    return np.asarray(items[items >= 0])
