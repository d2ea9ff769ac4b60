"""The items as they stand now, lined up with those of one model."""

import math
import threading
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np
from cachetools import LRUCache

from app.domain.filters import Filter, to_number, value_of
from app.serving.catalogue.item_table import ItemTable
from app.serving.catalogue.item_text import NO_ITEM
from app.serving.catalogue.variants import Variants
from app.snapshot import Vocabulary
from app.store import CatalogueChanges, Item
from solver import UNKNOWN
from solver.arrays import Array, Indices

NO_ITEMS: Indices = np.zeros(0, np.int64)
CACHED_MASKS = 64  # each takes a byte for every position
CACHED_TOPS = 5_000  # of lists that are the same for everyone, at up to 5 kB each
MAX_CACHED_VALUES = 200  # of one filter, which is kept with its mask
MAX_PATCHED_ITEMS = 500  # after a larger change, making the masks again is quicker
MAX_SORTED_ITEMS = 200  # more are found sooner by walking the ids in order
SPARE_SHARE, MIN_SPARE = 0.05, 200  # positions kept for items to come


@dataclass(slots=True)
class _CachedMask:
    """The positions that pass a filter at any time from `since` up to `until`."""

    mask: Array
    since: float = -math.inf
    until: float = math.inf


class Catalogue:
    """Gives every product a position, and follows the table's changes in place.

    A product is an item, or a group of variants. One of the model's products has its index in the model. Any
    other has `model_size` plus its slot in the table, which is also how a finished list names one variant.
    Positions that hold no product are never visible. Hold the read side of `table.lock` while using
    positions; `indices` and `has_deleted` need no lock.

    Args:
        model_items: the ids that the model knows.
        table: the items. It must not change during this call.
        deleted: the ids deleted since the fit. Whatever has such an id now is a new item.
        popularity: of an item, by its id. It decides which variant is shown.
    """

    def __init__(
        self,
        model_items: Vocabulary[str],
        table: ItemTable,
        deleted: Collection[str] = (),
        popularity: Callable[[str], float] = lambda _: 0,
    ) -> None:
        self.model_items, self.model_size, self.table = model_items, len(model_items), table
        self.offer_version = 0  # grows whenever one of the model's items begins or ceases to be offered
        self._deleted = np.unique(model_items.known(deleted))
        self._deleted_ids = {model_items.ids[index] for index in self._deleted}
        self._masks = LRUCache[Filter, _CachedMask](CACHED_MASKS)
        self._tops = LRUCache[Hashable, tuple[Indices, Array]](CACHED_TOPS)
        self._cache_lock = threading.Lock()
        self.variants = Variants(table, popularity, model_items, self._deleted_ids)

        self._model_slots = np.full(self.model_size, UNKNOWN)  # of a group, its first variant's
        self.visible: Array = np.zeros(self.model_size, np.bool_)
        self.offered: Array = self.visible.copy()  # visible, and not sold out; of a group, any variant
        self.visible_slots: Array = np.zeros(0, np.bool_)  # the same for single items
        self.offered_slots: Array = self.visible_slots.copy()
        self.slot_positions = NO_ITEMS
        self._make_room()
        self._place(table.slots.values())
        table.listeners.add(self)

    @classmethod
    def of_model(
        cls, model_items: Vocabulary[str], popularity: Callable[[str], float] = lambda _: 0
    ) -> "Catalogue":
        """Make a catalogue of just the model's items, without titles or categories."""
        table = ItemTable()
        table.apply([CatalogueChanges(0, [], [Item(item_id) for item_id in model_items.ids])])
        return cls(model_items, table, (), popularity)

    @property
    def size(self) -> int:
        """The number of positions."""
        return len(self.visible)

    def indices(self, item_ids: Collection[str]) -> Indices:
        """Return the index of each id's product in the model, or UNKNOWN if it is new or has been deleted."""
        return self._own_indices(self.variants.product_ids(item_ids))

    def _own_indices(self, item_ids: Collection[str]) -> Indices:
        indices = self.model_items.indices(item_ids)
        if len(deleted := self._deleted):
            indices[_is_among(indices, deleted)] = UNKNOWN
        return indices

    def has_deleted(self, indices: Indices) -> bool:
        """Tell whether any of these items of the model has been deleted."""
        return len(self._deleted) > 0 and bool(_is_among(indices, self._deleted).any())

    def positions(self, item_ids: Collection[str]) -> Indices:
        """Return the positions of the products of those ids that exist."""
        found = map(self.table.slots.get, self.variants.product_ids(item_ids))
        slots = [slot for slot in found if slot is not None]
        return self.slot_positions.take(slots) if slots else NO_ITEMS

    def find(self, item_ids: Collection[str]) -> Indices:
        """Return the position of each id's product, or UNKNOWN for one that does not exist."""
        slots = _look_up(self.table.slots, self.variants.product_ids(item_ids))
        return np.where(slots == UNKNOWN, UNKNOWN, self.slot_positions[slots])

    def visible_item(self, item_id: str) -> str | None:
        """Return an item's id if it exists and is not hidden, or that of a group's first such variant."""
        slots = self.variants.slots_named(item_id)
        return next((self.table.ids[slot] for slot in slots if self.table.visible[slot]), None)

    def products(self, positions: Indices) -> Indices:
        """Replace the positions of single variants by those of their products."""
        if not self.variants:
            return positions
        of_slots = self.slot_positions.take(positions - self.model_size, mode="clip")
        return np.where(positions < self.model_size, positions, of_slots)

    def slot(self, position: int) -> int:
        """Return the slot in the table of the item at a position."""
        return self._model_slots.item(position) if position < self.model_size else position - self.model_size

    def slots(self, positions: Indices) -> list[int]:
        """Return the slots in the table of the items at these positions."""
        size, model_slot = self.model_size, self._model_slots.item
        return [model_slot(each) if each < size else each - size for each in positions.tolist()]

    def slot_array(self, positions: Indices) -> Indices:
        """As `slots`, but quicker for many."""
        known = self._model_slots.take(positions, mode="clip")
        return np.where(positions < self.model_size, known, positions - self.model_size)

    def first_by_id(self, mask: Array, count: int, start: float = 0) -> Indices:
        """Return `count` items of a mask in order of id, from `start` (0 to 1) and wrapping around."""
        if np.count_nonzero(mask) <= MAX_SORTED_ITEMS:
            slots = sorted(self.slots(np.flatnonzero(mask)), key=self.table.ids.__getitem__)
            return self.slot_positions[np.roll(slots, -int(start * len(slots)))[:count].astype(np.int64)]
        order, length = self.table.slots_by_id, 16 * count
        first = int(start * len(order))
        while True:
            ahead = order[first : first + length]
            walked = np.asarray(ahead + order[: min(length - len(ahead), first)])
            positions = self.slot_positions[walked]
            found: Indices = positions[mask[positions] & (self.slot_array(positions) == walked)]
            if len(found) >= count or len(positions) < length:
                return found[:count]
            length *= 4

    def filter_mask(self, condition: Filter, now: float) -> Array:
        """Return a new mask of the positions that pass a filter at a time in Unix seconds.

        A group passes if its first variant does. From `model_size` on, the mask tells of every slot.
        """
        by_slot = self.table.index.passing(condition, now, len(self.slot_positions))
        return np.concatenate([by_slot[self._model_slots], by_slot])

    def cached_filter_mask(self, condition: Filter, now: float) -> Array:
        """As `filter_mask`, but cached and kept current. Do not write to the mask."""
        if len(condition.texts) > MAX_CACHED_VALUES:
            return self.filter_mask(condition, now)
        with self._cache_lock:
            if (cached := self._masks.get(condition)) and cached.since <= now < cached.until:
                return cached.mask
        cached = _CachedMask(self.filter_mask(condition, now))
        if condition.uses_now:
            cached.since, cached.until = now, self.table.index.next_number(condition.name, now)
        with self._cache_lock:
            self._masks[condition] = cached
        return cached.mask

    def cached_top(self, key: Hashable, rank: Callable[[], tuple[Indices, Array]]) -> tuple[Indices, Array]:
        """Cache the top of a ranking until any item changes. Do not write to its arrays."""
        with self._cache_lock:
            top = self._tops.get(key)
        if top is None:
            top = rank()
            with self._cache_lock:
                self._tops[key] = top
        return top

    def update(self, slots: Sequence[int], items: Sequence[Item | None]) -> None:
        """Follow a change of the table."""
        self._tops.clear()
        if len(self.table.ids) > len(self.slot_positions):
            self._make_room()
            self.table.lock.moves += 1
        if len(slots) > MAX_PATCHED_ITEMS:
            self._masks.clear()
        for slot, item in zip(slots, items, strict=True):
            self._patch_masks(self.model_size + slot, item or NO_ITEM)
        gone = [self.table.ids[slot] for slot, item in zip(slots, items, strict=True) if not item]
        self._deleted_ids.update(name for name in gone if name in self.model_items.positions)
        self._place(slots)
        if gone:
            self._deleted = np.union1d(self._deleted, self.model_items.known(gone))

    def _place(self, changed: Iterable[int]) -> None:
        """Find the positions of the items in these slots, and of the other variants of their products."""
        table, variants, size = self.table, self.variants, self.model_size
        affected, groups = variants.regroup(changed)
        slots, ids = np.fromiter(affected, np.int64), [table.ids[slot] for slot in affected]
        own = self._own_indices(ids)
        known, is_placed = own[own != UNKNOWN], (own != UNKNOWN) & (_look_up(table.slots, ids) == slots)
        self._model_slots[known] = UNKNOWN
        self._model_slots[own[is_placed]] = slots[is_placed]
        self.slot_positions[slots] = np.where(is_placed, own, size + slots)
        stand_ins = [variants.stand_ins[group] for group in groups if group in variants.stand_ins]
        for group in groups:
            members = variants.members[group]
            position = self.slot_positions[table.slots[variants.head_id(group)]]
            self.slot_positions[members] = position
            if group in variants.stand_ins:
                self.slot_positions[variants.stand_ins[group]] = position
            if position < size:
                self._model_slots[position] = members[0]

        was_offered, positions = self.offered[known], self.slot_positions[slots]
        for mask, by_slot, flags in (
            (self.visible, self.visible_slots, table.visible),
            (self.offered, self.offered_slots, table.offered),
        ):
            by_slot[slots] = np.frombuffer(flags, np.bool_)[slots]
            by_slot[stand_ins] = mask[known] = mask[size + slots] = False
            mask[positions[by_slot[slots]]] = True
        self.offer_version += bool((self.offered[known] != was_offered).any())
        for cached in self._masks.values():
            cached.mask[known] = cached.mask[size + self._model_slots[known]]

    def _patch_masks(self, position: int, item: Item) -> None:
        for condition, cached in self._masks.items():
            value = value_of(condition.name, item.categories, item.attributes)
            cached.mask[position] = condition.passes(value, cached.since)
            if condition.uses_now and (moment := to_number(value)) is not None and moment >= cached.since:
                cached.until = min(cached.until, moment)

    def _make_room(self) -> None:
        """Add positions for all of the table's slots, and some to spare."""
        size = (
            self.model_size
            + len(self.table.ids)
            + max(math.ceil(SPARE_SHARE * len(self.table.ids)), MIN_SPARE)
        )
        self.slot_positions = np.append(self.slot_positions, np.arange(self.size, size))
        self.visible, self.offered = (
            np.pad(mask, (0, size - len(mask))) for mask in (self.visible, self.offered)
        )
        self.visible_slots, self.offered_slots = (
            np.pad(mask, (0, size - self.model_size - len(mask)))
            for mask in (self.visible_slots, self.offered_slots)
        )
        self._masks.clear()


def _look_up(slots: dict[str, int], item_ids: Collection[str]) -> Indices:
    return np.fromiter(map(slots.get, item_ids, repeat(UNKNOWN)), np.int64, len(item_ids))


def _is_among(indices: Indices, ordered: Indices) -> Array:
    """As `np.isin`, which takes ten times as long on short arrays."""
    return np.asarray(ordered.take(ordered.searchsorted(indices), mode="clip") == indices)
