"""A page's entries, as the API gives them."""

from collections.abc import Sequence

from app.serving.lists.query import Query
from app.serving.results import Entry
from solver import UNKNOWN
from solver.arrays import Array, Indices


def page_entries(query: Query, items: Indices, rows: Array, unknown: Sequence[str] = ()) -> list[Entry]:
    """Describe the items at these positions. Each that is UNKNOWN takes the next of the `unknown` ids."""
    table, unknown_ids, entries = query.catalogue.table, iter(unknown), []
    ids, titles, categories, groups = table.ids, table.titles, table.categories, table.groups
    with_attributes, slots = query.options.include_attributes, query.catalogue.slots(items)
    for item, slot, (score, rating, low, high) in zip(items.tolist(), slots, rows.tolist(), strict=True):
        is_known = item != UNKNOWN
        entry: Entry = {
            "item_id": ids[slot] if is_known else next(unknown_ids),
            "score": score,
            "rating": rating,
            "low": low,
            "high": high,
            "title": titles[slot] if is_known else None,
            "categories": categories[slot] if is_known else (),
        }
        if is_known and (group := groups[slot]):
            entry["group_id"] = group
        if with_attributes:
            entry["attributes"] = table.attributes(slot) if is_known else {}
        if not query.profile:
            del entry["rating"], entry["low"], entry["high"]
        entries.append(entry)
    return entries
