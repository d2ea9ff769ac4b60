"""The catalogue as it stands now, lined up with the items of one model."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.serving.options import ListOptions
from app.snapshot import Vocabulary
from app.store import CatalogueChanges, Item
from solver import UNKNOWN
from solver.arrays import Array, Indices

NO_ITEMS: Indices = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Catalogue:
    """Immutable, so that a request keeps one view while another thread moves on to the next."""

    modelled: Vocabulary
    revision: int
    items: Mapping[str, Item]
    offered: Array  # for each modelled item: it exists and is not hidden
    by_category: Mapping[str, Indices]  # of modelled items
    newcomers: Sequence[str]  # sorted ids of the offered items that the model does not know
    # Modelled ids deleted since the fit: whatever has one now is a new item.
    lost: frozenset[str] = frozenset()

    @classmethod
    def empty(cls, modelled: Vocabulary) -> "Catalogue":
        return cls(modelled, 0, {}, np.zeros(len(modelled), np.bool_), {}, ())

    @classmethod
    def bare(cls, modelled: Vocabulary) -> "Catalogue":
        """The model's items, without titles or categories."""
        return cls.empty(modelled).after(CatalogueChanges(0, [], [Item(name) for name in modelled.ids]))

    def after(self, changes: CatalogueChanges) -> "Catalogue":
        touched = {*changes.deleted, *(item.item_id for item in changes.items)}
        items, offered = dict(self.items), self.offered.copy()
        joined: dict[str, list[int]] = defaultdict(list)
        for item_id in touched & items.keys():
            joined.update((category, []) for category in items.pop(item_id).categories)
        changed = self.modelled.known(touched)
        offered[changed] = False

        lost = self.lost.union(item_id for item_id in changes.deleted if item_id in self.modelled.positions)
        newcomers = [item_id for item_id in self.newcomers if item_id not in touched]
        for item in changes.items:
            items[item.item_id] = item
            index = self.modelled.index(item.item_id)
            if index != UNKNOWN and item.item_id not in lost:
                offered[index] = not item.hidden
                for category in item.categories:
                    joined[category].append(index)
            elif not item.hidden:
                newcomers.append(item.item_id)

        by_category = dict(self.by_category)
        for category, indices in joined.items():
            members = by_category.get(category, NO_ITEMS)
            by_category[category] = np.append(
                members[~np.isin(members, changed)], np.array(indices, np.int64)
            )
        return Catalogue(
            self.modelled, changes.revision, items, offered, by_category, sorted(newcomers), lost
        )

    def as_changes(self) -> CatalogueChanges:
        """What would bring an empty catalogue to this one's revision."""
        return CatalogueChanges(self.revision, [], list(self.items.values()))

    def index(self, item_id: str) -> int:
        """The item's place in the model, which a deleted item has lost."""
        return self.modelled.index(item_id) if item_id not in self.lost else UNKNOWN

    def lost_among(self, indices: Indices) -> set[str]:
        return {self.modelled.ids[index] for index in indices} & self.lost if self.lost else set()

    def eligible(self, options: ListOptions) -> Array:
        """Which modelled items the options let into a list. Not to be written to."""
        eligible = self.offered
        if options.categories:
            members = [self.by_category.get(category, NO_ITEMS) for category in set(options.categories)]
            eligible = eligible & self._mask(np.concatenate(members))
        if options.candidates is not None:
            eligible = eligible & self._mask(self.modelled.known(options.candidates))
        if options.exclude:
            eligible = eligible & ~self._mask(self.modelled.known(options.exclude))
        return eligible

    def eligible_newcomers(self, options: ListOptions) -> Iterator[str]:
        categories, excluded = set(options.categories), set(options.exclude)
        candidates = None if options.candidates is None else set(options.candidates)
        for item_id in self.newcomers:
            if item_id in excluded or (candidates is not None and item_id not in candidates):
                continue
            if not categories or not categories.isdisjoint(self.items[item_id].categories):
                yield item_id

    def _mask(self, indices: Indices) -> Array:
        mask = np.zeros(len(self.offered), np.bool_)
        mask[indices] = True
        return mask
