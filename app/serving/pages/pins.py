"""Which of a scenario's pins a row shows, and where."""

import time
from collections.abc import Sequence
from operator import attrgetter

from app.domain.filters import CATEGORY, Filter
from app.domain.values import now, quote_value
from app.serving.catalogue.catalogue import Catalogue
from app.serving.pages.scenarios import Scenario
from solver.arrays import Array


def place_pins(catalogue: Catalogue, scenario: Scenario, categories: Sequence[str]) -> dict[int, int]:
    """Return the slot that is pinned to each place, counted from 0, in order of place.

    A pin is an exception to its scenario's filters. It is left out if it is not on offer, is excluded, or is
    outside the `categories` that the page asks for. Among a search's results, it only moves one of them.
    """
    allowed = _on_offer(catalogue, scenario)
    if categories:
        within = catalogue.cached_filter_mask(Filter(CATEGORY, "=", frozenset(categories)), time.time())
        allowed = allowed & within[catalogue.model_size :]
    named = catalogue.variants.slots_named
    results = {slot for name in scenario.candidates or () for slot in named(name)}
    products, placed, moment = set(catalogue.positions(scenario.exclude).tolist()), dict[int, int](), now()
    for pin in sorted(scenario.pins, key=attrgetter("position")):
        slots = [slot for slot in named(pin.item_id) if allowed[slot]]
        slots = [slot for slot in slots if slot in results or scenario.kind != "rank"]
        if not (slots and pin.holds_at(moment)) or catalogue.slot_positions[slots[0]] in products:
            continue
        if (place := max(pin.position - 1, max(placed, default=-1) + 1)) < scenario.limit:
            placed[place] = slots[0]
            products.add(catalogue.slot_positions.item(slots[0]))
    return placed


def pin_notes(catalogue: Catalogue, scenario: Scenario) -> list[str]:
    """Name the pins that no row can show now. A hidden item reads like an unknown one."""
    on_offer = _on_offer(catalogue, scenario)
    return [
        f"The pinned item {quote_value(pin.item_id)} is sold out, hidden or unknown, so it is not shown."
        for pin in scenario.pins
        if pin.holds_at(now())
        and not any(on_offer[each] for each in catalogue.variants.slots_named(pin.item_id))
    ]


def _on_offer(catalogue: Catalogue, scenario: Scenario) -> Array:
    return catalogue.visible_slots if scenario.include_sold_out else catalogue.offered_slots
