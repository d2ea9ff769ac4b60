"""Which items a list may hold, and which are boosted: the caller's rules applied to the live catalogue."""

import time
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from app.domain.filters import CATEGORY, IN_STOCK, Filter
from app.serving.catalogue.catalogue import NO_ITEMS, Catalogue
from app.serving.lists.exclusions import subject_items
from app.serving.lists.options import ListOptions
from app.serving.lists.own_items import bought, latest_first, viewed
from app.serving.lists.query import BASKET_KINDS, OWN_KINDS, Query
from app.serving.lists.variants import VariantRules
from app.serving.model import LoadedModel
from app.serving.profiles.profile import entry_positions
from solver.arrays import Array, Floats, Indices

ZERO_STEP = 1e-30  # how far a boost moves a score of zero, which no factor would


class Selection(NamedTuple):
    """What the catalogue and the options make of each position. Do not write to its arrays."""

    eligible: Array  # a mask: offered, and within the categories, candidates and filters
    subject_items: Indices  # never offered: the user's own items, or the item that the others are similar to
    excluded: Indices = NO_ITEMS  # taken out of the finished ranking, whose order they must not change
    boosts: Sequence[tuple[Array, float]] = ()  # a mask and a factor for each
    variants: VariantRules | None = None  # None if the catalogue has no groups

    def shown(self, products: Indices) -> Indices:
        return self.variants.shown(products) if self.variants else products

    def remaining(self) -> Array:
        """Return a new mask of the eligible items that are neither the subject's nor excluded."""
        mask = self.eligible.copy()
        mask[self.subject_items] = mask[self.excluded] = False
        return mask

    def is_plain(self, catalogue: Catalogue) -> bool:
        """Tell whether no rule narrows or reorders the offered items."""
        return self.eligible is catalogue.offered and not (len(self.excluded) or self.boosts)

    def factors(self, items: Indices) -> Floats:
        """Return the product of each item's boosts."""
        factors = np.ones(len(items))
        for mask, factor in self.boosts:
            factors[mask[items]] *= factor
        return factors

    def boost(self, scores: Floats, items: Indices | None = None) -> Floats:
        """Boost the scores of these items, or else of the first positions.

        A negative score is divided by the factor, so that a factor above 1 always raises an item.
        """
        if not self.boosts:
            return scores
        factors = self.factors(np.arange(len(scores)) if items is None else items)
        boosted = np.where(scores > 0, scores * factors, scores / factors)
        zero = np.flatnonzero(scores == 0)
        boosted[zero] = ZERO_STEP * np.log(factors[zero])
        return boosted


def select(model: LoadedModel, query: Query) -> Selection:
    """Apply the query's options to the catalogue as it stands."""
    catalogue, options, now = query.catalogue, query.options, time.time()
    with_sold_out = options.include_sold_out or any(each.name == IN_STOCK for each in options.filters)
    on_offer, subject = catalogue.visible if with_sold_out else catalogue.offered, subject_items(model, query)
    masks = [catalogue.cached_filter_mask(condition, now) for condition in filters_of(options)]
    boosts = [(catalogue.cached_filter_mask(condition, now), factor) for condition, factor in options.boosts]
    own = _own_entries(model, query)
    if (named := _named_items(model, query, own)) is not None:
        within = np.zeros(catalogue.size, np.bool_)
        within[named] = True
    else:
        within = on_offer
    if not catalogue.variants:
        eligible = reduce(np.logical_and, masks if named is None else [within, *masks], on_offer)
        return Selection(eligible, subject, catalogue.positions(options.exclude), boosts)

    # One variant must pass all rules, so they are applied to slots.
    size, excluded = catalogue.model_size, catalogue.positions(options.exclude)
    masks = [mask[size:] for mask in masks] + _named_variants(query, own)
    allowed = reduce(
        np.logical_and, masks, catalogue.visible_slots if with_sold_out else catalogue.offered_slots
    )
    by_slot = [(mask[size:], factor) for mask, factor in boosts]
    variants = VariantRules(catalogue, allowed, by_slot, _own_variants(query, own))
    eligible = variants.products() if masks else on_offer
    eligible = eligible if named is None else eligible & within
    excluded = excluded if options.candidates is None else NO_ITEMS  # `_named_variants` has taken them out
    return Selection(eligible, subject, excluded, variants.product_boosts(), variants)


def _own_entries(model: LoadedModel, query: Query) -> Indices | None:
    """Return the entries whose items alone the list may hold, or None if it is not of such a kind."""
    if query.kind not in OWN_KINDS or not query.profile:
        return None
    return (bought if query.kind == "again" else viewed)(model, query.profile)


def _named_items(model: LoadedModel, query: Query, own: Indices | None) -> Indices | None:
    """Return the only products that the list may hold, or None if any will do."""
    catalogue, candidates, parts = query.catalogue, query.options.candidates, []
    if candidates is not None:
        parts.append(catalogue.positions(candidates))
    if own is not None:
        entries = query.profile and query.profile.entries
        positions = entry_positions(catalogue, entries)[own] if entries else NO_ITEMS
        parts.append(positions[positions >= 0])
    if query.event_type:
        parts.append(np.flatnonzero(model.trending(query.event_type)))
    return reduce(np.intersect1d, parts) if parts else None


def _named_variants(query: Query, own: Indices | None) -> list[Array]:
    """Return masks of the slots that the candidates and the user's own entries name."""
    catalogue, options, variants = query.catalogue, query.options, query.catalogue.variants
    named: list[Sequence[int]] = []
    if options.candidates is not None:
        wanted, unwanted = (
            {slot for name in names for slot in variants.slots_named(name)}
            for names in (options.candidates, options.exclude)
        )
        named.append(list(wanted - unwanted))
    if (
        own is not None
        and query.profile
        and (entries := query.profile.entries)
        and entries.variants is not None
    ):
        # An entry without a variant is for a single item, or for a whole group.
        products = entry_positions(catalogue, entries)[own[entries.variants[own] < 0]]
        slots = set(catalogue.slots(products[products >= 0]))
        groups = {variants.group_of[slot] for slot in slots if slot in variants.group_of}
        exact = _own_variants(query, own)
        groups.difference_update(map(variants.group_of.get, exact))
        singles = slots.difference(variants.group_of)
        named.append([*exact, *singles, *(slot for group in groups for slot in variants.members[group])])
    masks = [np.zeros_like(catalogue.offered_slots) for _ in named]
    for mask, chosen in zip(masks, named, strict=True):
        mask[chosen] = True
    return masks


def _own_variants(query: Query, own: Indices | None) -> list[int]:
    """Return the slots of the variants of these entries, or of all that count for one, the latest first."""
    if not (query.profile and (entries := query.profile.entries)) or entries.variants is None:
        return []
    if own is None and not (query.options.include_seen or query.kind in BASKET_KINDS):
        return []
    own = np.flatnonzero(entries.strengths > 0) if own is None else own
    return list(
        dict.fromkeys(entries.variants[latest_first(entries, own[entries.variants[own] >= 0])].tolist())
    )


def filters_of(options: ListOptions) -> Sequence[Filter]:
    if not options.category:
        return options.filters
    return *options.filters, Filter(CATEGORY, "=", frozenset(options.category))
