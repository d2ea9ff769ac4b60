"""Which of one user's entries put an item in their cart, bought it or viewed it. Variants are told apart."""

import numpy as np

from app.domain.values import DAY, now
from app.serving.catalogue.catalogue import NO_ITEMS
from app.serving.model import LoadedModel
from app.serving.profiles.profile import Entries, UserProfile, roles_of
from solver.arrays import Array, Indices
from solver.ranking import RATING
from solver.ranking.habits import are_sales
from solver.ranking.netting import PLAIN, POSSIBLE_SALE, PURCHASE, VIEW, net_values
from solver.ranking.weighing import END_OF_TIME

CART_LIFE = 7 * DAY  # after this long, a stored cart that was neither bought nor emptied is given up


def in_cart(model: LoadedModel, profile: UserProfile, with_stored: bool) -> Indices:
    """Return the entries that put an item in the cart, unless it was then removed or bought."""
    if not (entries := profile.entries) or not (with_stored or profile.unstored_events):
        return NO_ITEMS
    if not any(are_carts := list(map(model.snapshot.event_weights.meanings.is_cart, entries.type_names))):
        return NO_ITEMS
    is_carted = of_types(entries, are_carts) & _stands(model, entries)
    stored = len(is_carted) - profile.unstored_events
    is_carted[:stored] &= with_stored and entries.times[:stored] > now() - CART_LIFE
    carted = is_carted.nonzero()[0]
    if not (len(carted) and PURCHASE in model.weights_and_roles(entries.type_names)[1].tolist()):
        return carted
    is_sale = (roles_of(model, entries) == PURCHASE) & (entries.values >= 0)
    is_sale &= entries.times >= entries.times[carted].min()
    sales = latest_first(entries, np.flatnonzero(is_sale))[::-1]
    bought_at = dict(zip(entries.items[sales].tolist(), entries.times[sales].tolist(), strict=True))
    since = [bought_at.get(item, -END_OF_TIME) for item in entries.items[carted].tolist()]
    return np.asarray(carted[entries.times[carted] > since])


def bought(model: LoadedModel, profile: UserProfile) -> Indices:
    """Return the entries that bought what the user has kept, and has not come to dislike."""
    if not ((entries := profile.entries) and profile.choices):
        return NO_ITEMS
    roles, choices = roles_of(model, entries), profile.choices
    is_kept = np.zeros(entries.items.max(initial=0) + 1, np.bool_)
    is_kept[entries.items[are_sales(roles, entries.strengths, model.has_purchases)]] = True
    is_kept[choices.items[choices.strengths < 0]] = False
    is_own = are_sales(roles, _stands(model, entries), model.has_purchases)
    return np.flatnonzero(is_own & is_kept[entries.items])


def viewed(model: LoadedModel, profile: UserProfile) -> Indices:
    if not (entries := profile.entries):
        return NO_ITEMS
    roles = roles_of(model, entries)
    return np.flatnonzero(((roles == VIEW) | (roles == POSSIBLE_SALE)) & (entries.strengths > 0))


def latest_first(entries: Entries, chosen: Indices) -> Indices:
    """Order some entries by time, and those of one time by their place."""
    return chosen[entries.times[chosen].argsort(kind="stable")[::-1]]


def of_types(entries: Entries, is_chosen: list[bool]) -> Array:
    """Mark the events of the chosen types. RATING is -1, and so takes the last of the flags."""
    return np.array([*is_chosen, False]).take(entries.types)


def _stands(model: LoadedModel, entries: Entries) -> Array:
    """Mark the events that still count if each variant is netted by itself, and not the whole product."""
    if entries.variants is None:
        return np.asarray(entries.strengths > 0)
    events, roles = slice(entries.rated, None), roles_of(model, entries)
    variants, stands = entries.variants[events], roles != RATING
    pairs = np.where(variants < 0, entries.items[events], -1 - variants)
    stands[events] = net_values(pairs, entries.times[events], roles[events], entries.values[events]) >= 0
    return np.asarray(stands & (roles != PLAIN))
