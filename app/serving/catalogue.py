"""The catalogue as it stands now, lined up with the items of one model."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.snapshot import Vocabulary
from app.store import CatalogueChanges, Item
from solver import UNKNOWN
from solver.arrays import Array, Indices

NO_ITEMS: Indices = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Catalogue:
    """Immutable, so that a request keeps one view while another thread moves on to the next."""

    model_items: Vocabulary
    revision: int
    items: Mapping[str, Item]
    visible: Array  # for each of the model's items: it exists and is not hidden
    by_category: Mapping[str, Indices]  # of the model's items
    cold_items: Sequence[str]  # sorted ids of the visible items that the model does not know
    deleted: Indices  # the model's items deleted since the fit: whatever has such an id now is a new item

    @classmethod
    def empty(cls, model_items: Vocabulary) -> "Catalogue":
        return cls(model_items, 0, {}, np.zeros(len(model_items), np.bool_), {}, (), NO_ITEMS)

    @classmethod
    def of_model(cls, model_items: Vocabulary) -> "Catalogue":
        """Make a catalogue of just the model's items, without titles or categories."""
        items = {item_id: Item(item_id) for item_id in model_items.ids}
        return cls(model_items, 0, items, np.ones(len(items), np.bool_), {}, (), NO_ITEMS)

    def apply(self, changes: CatalogueChanges) -> "Catalogue":
        """Return the catalogue after these changes."""
        touched = {*changes.deleted, *(item.item_id for item in changes.items)}
        items, visible = dict(self.items), self.visible.copy()
        added: dict[str, list[int]] = defaultdict(list)
        for item_id in touched & items.keys():
            added.update((category, []) for category in items.pop(item_id).categories)
        changed = self.model_items.known(touched)
        visible[changed] = False

        deleted = np.union1d(self.deleted, self.model_items.known(changes.deleted))
        indices = _indices(self.model_items, deleted, [item.item_id for item in changes.items])
        cold_items = [item_id for item_id in self.cold_items if item_id not in touched]
        for item, index in zip(changes.items, indices.tolist(), strict=True):
            items[item.item_id] = item
            if index != UNKNOWN:
                visible[index] = not item.hidden
                for category in item.categories:
                    added[category].append(index)
            elif not item.hidden:
                cold_items.append(item.item_id)

        by_category = dict(self.by_category)
        for category, members in added.items():
            before = by_category.get(category, NO_ITEMS)
            by_category[category] = np.append(before[~np.isin(before, changed)], np.array(members, np.int64))
        return Catalogue(
            self.model_items, changes.revision, items, visible, by_category, sorted(cold_items), deleted
        )

    def as_changes(self) -> CatalogueChanges:
        """Return what would bring an empty catalogue to this one's revision."""
        return CatalogueChanges(self.revision, [], list(self.items.values()))

    def indices(self, item_ids: Collection[str]) -> Indices:
        """Return each item's index in the model, or UNKNOWN if it is new or has been deleted since."""
        return _indices(self.model_items, self.deleted, item_ids)

    def has_deleted(self, indices: Indices) -> bool:
        """Tell whether any of these items of the model has been deleted."""
        return len(self.deleted) > 0 and bool(_is_among(indices, self.deleted).any())

    def item(self, index: int) -> Item:
        return self.items[self.model_items.ids[index]]


def _indices(model_items: Vocabulary, deleted: Indices, item_ids: Collection[str]) -> Indices:
    indices = model_items.indices(item_ids)
    if len(deleted):
        indices[_is_among(indices, deleted)] = UNKNOWN
    return indices


def _is_among(indices: Indices, ordered: Indices) -> Array:
    """As `np.isin`, which takes ten times as long on short arrays."""
    return np.asarray(ordered.take(ordered.searchsorted(indices), mode="clip") == indices)
