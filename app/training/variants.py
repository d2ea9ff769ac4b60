"""Variants are one product: a fit learns from them under the id of the one that is chosen most."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.store import Item
from solver.arrays import Array, Indices
from solver.ranking import RATING
from solver.ranking.netting import outdated_ratings


class Products(NamedTuple):
    """The products of a log's items. As with the items, those that have ratings come first."""

    ids: list[str]
    of_items: Indices  # each item's product
    rated: int  # how many have ratings
    variant_counts: dict[str, int]  # the entries of each item that is in a group

    @classmethod
    def of(
        cls,
        item_ids: Sequence[str],
        rated_items: int,
        cols: Indices,
        groups: Mapping[str, str],
        get_items: Callable[[Sequence[str]], Iterable[Item]],
    ) -> "Products":
        """Find the products.

        Args:
            item_ids: of the log's columns, of which the first `rated_items` have ratings.
            cols: the column of every entry.
            groups: the group of each item that has one.
            get_items: reads items. A blank one with a group's id was made by events that named the product.
        """
        counts, names = np.bincount(cols, minlength=len(item_ids)).tolist(), set(groups.values())
        namesakes = get_items([each for each in item_ids if each in names and each not in groups])
        joined = {**groups, **{item.item_id: item.item_id for item in namesakes if item.is_blank}}
        first_of, leads = dict[str, int](), np.arange(len(item_ids))
        grouped = [col for col, item_id in enumerate(item_ids) if item_id in joined]
        grouped.sort(key=lambda col: (item_ids[col] not in groups, -counts[col], item_ids[col]))
        leads[grouped] = [first_of.setdefault(joined[item_ids[col]], col) for col in grouped]
        is_rated = np.zeros(len(item_ids), np.bool_)
        is_rated[leads[:rated_items]] = True
        order = sorted(set(leads.tolist()), key=lambda col: (not is_rated[col], item_ids[col]))
        places = np.zeros(len(item_ids), np.int32)
        places[order] = np.arange(len(order))
        variant_counts = {item_ids[col]: counts[col] for col in grouped}
        return cls([item_ids[col] for col in order], places[leads], int(is_rated.sum()), variant_counts)

    def pool(self, rows: Indices, cols: Indices, entries: Array) -> tuple[Indices, Indices, Array]:
        """Move entries to their products. Of a user's ratings of one product, the latest stays."""
        cols, rated = self.of_items[cols], np.flatnonzero(entries["type"] == RATING)
        pairs = rows[rated] * np.int64(len(self.ids)) + cols[rated]
        outdated = rated[outdated_ratings(pairs, entries["time"][rated], entries["value"][rated])]
        return np.delete(rows, outdated), np.delete(cols, outdated), np.delete(entries, outdated)
