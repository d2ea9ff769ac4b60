"""A page's entries, as the API gives them."""

from collections.abc import Callable, Sequence

from app.domain.records import AttributeValue
from app.serving.lists.query import Query
from app.serving.results import Entry
from solver import UNKNOWN
from solver.arrays import Array, Indices

Attributes = Callable[[int], dict[str, AttributeValue]]  # of the item in a slot


def page_entries(
    query: Query, items: Indices, rows: Array, unknown: Sequence[str] = (), shown: Attributes | None = None
) -> list[Entry]:
    """Describe the items at these positions. Each that is UNKNOWN takes the next of the `unknown` ids.

    Unless the query asks for all attributes, entries carry those that are `shown`, if any.
    """
    table, unknown_ids, entries = query.catalogue.table, iter(unknown), []
    ids, titles, categories, groups = table.ids, table.titles, table.categories, table.groups
    attributes = table.attributes if query.options.include_attributes else shown
    slots = query.catalogue.slots(items)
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
        if attributes:
            entry["attributes"] = attributes(slot) if is_known else {}
        if not query.profile:
            del entry["rating"], entry["low"], entry["high"]
        entries.append(entry)
    return entries
