"""For a rule's value that no item has, the nearest one that some item does."""

from difflib import get_close_matches
from itertools import islice

import numpy as np

from app.domain.filters import CATEGORY, Filter, ancestors, to_number, value_of
from app.domain.values import quote_value
from app.serving.catalogue.item_table import ItemTable
from solver.arrays import Array

MAX_ALTERNATIVES = 10  # a rule with more comes from a program, which may well name values that are gone
MAX_COMPARED = 2_000  # the most common values of an attribute
MAX_LENGTH = 100  # of what is compared, since the time grows with the square
MAX_CACHED = 1_000


def unmatched_values(table: ItemTable, rule: Filter) -> list[str]:
    """Say which of a rule's values no item has. Hidden ones do not count: a read key gets the notes."""
    if rule.uses_now or len(rule.texts) > MAX_ALTERNATIVES or not table.index.has(rule.name):
        return []
    if (notes := table.rule_notes.get(rule)) is None:
        if len(table.rule_notes) >= MAX_CACHED:
            table.rule_notes.clear()
        visible = np.array(table.visible, np.bool_)
        notes = table.rule_notes[rule] = [
            _note(table, each, visible)
            for each in _alternatives(rule)
            if not (table.index.passing(each, 0, len(visible)) & visible).any()
        ]
    return notes


def _alternatives(rule: Filter) -> list[Filter]:
    return [
        Filter(
            rule.name,
            "=",
            frozenset([text]),
            rule.numbers & {to_number(text)},
            rule.booleans & {{"true": True, "false": False}.get(text.lower())},
        )
        for text in sorted(rule.texts)
    ] or [rule]


def _note(table: ItemTable, rule: Filter, visible: Array) -> str:
    name, text = quote_value(rule.name), min(rule.texts, default="")
    lead = (
        f"No item has {name} = {quote_value(text)}." if rule.texts else f"No item's {name} passes its rule."
    )
    wanted = min(rule.numbers, default=rule.bound)
    if wanted is not None and (slot := table.index.nearest_holder(rule.name, wanted, visible)) is not None:
        return f"{lead} The nearest value is {quote_value(table.attributes(slot)[rule.name])}."
    known, text = _texts(table, rule.name, visible), text.casefold()[:MAX_LENGTH]
    if text and (close := get_close_matches(text, known, 1) or [each for each in known if text in each]):
        return f"{lead} The nearest value is {quote_value(known[close[0]])}."
    common = ", ".join(map(quote_value, islice(known.values(), 3)))
    return f"{lead} Its values include {common}." if common else lead


def _texts(table: ItemTable, name: str, visible: Array) -> dict[str, str]:
    """Return the most common texts under a name, by their form in lower case."""
    texts: dict[str, str] = {}
    for slot in table.index.text_holders(name, visible)[:MAX_COMPARED].tolist():
        value = value_of(name, table.categories[slot], table.attributes(slot))
        if name == CATEGORY:
            value = [*sorted(ancestors(value)), *value]
        for text in [value] if isinstance(value, str) else value:
            texts.setdefault(text.casefold()[:MAX_LENGTH], text)
    return dict(islice(texts.items(), MAX_COMPARED))
