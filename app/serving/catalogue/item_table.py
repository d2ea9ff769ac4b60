"""A process's copy of the store's items. It is changed in place, and outlasts every model."""

import marshal
import threading
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Protocol
from weakref import WeakSet

from app.domain.filters import Filter
from app.domain.records import AttributeValue
from app.serving.catalogue.attribute_index import AttributeIndex
from app.serving.catalogue.item_text import ItemText, is_offered
from app.serving.catalogue.locking import CatalogueLock
from app.store import CatalogueChanges, Item

MAX_INSERTED_SHARE = 0.02  # with more new or deleted items than this, sorting afresh is quicker
NO_ATTRIBUTES = marshal.dumps({})
CACHED_SELECTIONS = 10_000  # of one item's attributes


class Listener(Protocol):
    """Something that is derived from the items. It is called under the table's write lock."""

    def update(self, slots: Sequence[int], items: Sequence[Item | None]) -> None:
        """Take note that each of these slots now holds that item, or none."""


class ItemTable:
    """Each item has a slot, which is its index in every column. A deleted item's slot is used again.

    Hold the read side of `lock` while using slots. Of descriptions, only the terms are kept.
    """

    def __init__(self) -> None:
        self.revision = 0
        self.category_version = 0  # grows whenever an item's categories change
        self.lock = CatalogueLock()
        self.updating = threading.Lock()  # held from reading changes to applying them, and to add a listener
        self.listeners: WeakSet[Listener] = WeakSet()
        self.slots: dict[str, int] = {}
        self.ids: list[str] = []
        self.titles: list[str | None] = []
        self.categories: list[tuple[str, ...]] = []
        self.groups: list[str | None] = []
        self.variants: dict[str, set[int]] = {}  # the slots of each group
        self.visible, self.offered, self.blank = bytearray(), bytearray(), bytearray()
        self.index = AttributeIndex()
        self.rule_notes: dict[Filter, list[str]] = {}  # cached until an item changes
        self.text = ItemText()
        self.slots_by_id = array("i")  # in order of id
        self._attributes: list[bytes] = []  # serialised, which takes a third of the memory
        self._free_slots: list[int] = []
        self._insertions_left = 0  # below zero, `slots_by_id` is out of date

    def attributes(self, slot: int) -> dict[str, AttributeValue]:
        attributes: dict[str, AttributeValue] = marshal.loads(self._attributes[slot])
        return attributes

    def some_attributes(self, slot: int, is_wanted: Callable[[str], bool]) -> dict[str, AttributeValue]:
        """Return those whose names are wanted. They are cached for each function, so do not write to them."""
        return _wanted(self._attributes[slot], is_wanted)

    def apply(self, parts: Iterable[CatalogueChanges]) -> None:
        """Apply all parts of one reading. If reading fails midway, the next can start from `revision`."""
        with self.lock.writing():
            self._insertions_left, revision = int(MAX_INSERTED_SHARE * len(self.slots)), self.revision
            try:
                for part in parts:
                    emptied = [self._delete(item_id) for item_id in part.deleted if item_id in self.slots]
                    self._notify(emptied, [None] * len(emptied))
                    shared = {item.categories: item.categories for item in part.items}
                    self._notify(
                        [self._put(item, shared[item.categories]) for item in part.items], part.items
                    )
                    revision = part.revision
                self.revision = revision
            finally:
                if self._insertions_left < 0:
                    self.slots_by_id = array("i", sorted(self.slots.values(), key=self.ids.__getitem__))

    def _put(self, item: Item, categories: tuple[str, ...]) -> int:
        if (slot := self.slots.get(item.item_id)) is None:
            slot = self.slots[item.item_id] = self._free_slots.pop() if self._free_slots else self._new_slot()
            self.ids[slot] = item.item_id
            if (place := self._place_by_id(item.item_id)) is not None:
                self.slots_by_id.insert(place, slot)
        else:
            self.index.remove(slot, self.categories[slot], self.attributes(slot))
            self.category_version += categories != self.categories[slot]
        self.titles[slot], self.categories[slot], self.visible[slot] = item.title, categories, not item.hidden
        self.offered[slot], self.blank[slot] = is_offered(item), item.is_blank
        self._set_group(slot, item.group_id)
        self._attributes[slot] = marshal.dumps(dict(item.attributes)) if item.attributes else NO_ATTRIBUTES
        self.index.add(slot, categories, item.attributes)
        return slot

    def _set_group(self, slot: int, group: str | None) -> None:
        if old := self.groups[slot]:
            self.variants[old].remove(slot)
            if not self.variants[old]:
                del self.variants[old]
        if group:
            self.variants.setdefault(group, set()).add(slot)
        self.groups[slot] = group

    def _delete(self, item_id: str) -> int:
        slot = self._put(Item(item_id, hidden=True), ())
        self.lock.moves += 1
        if (place := self._place_by_id(item_id)) is not None:
            del self.slots_by_id[place]
        self._free_slots.append(self.slots.pop(item_id))
        return slot

    def _new_slot(self) -> int:
        self.ids.append("")
        self.titles.append(None)
        self.categories.append(())
        self.visible.append(False)
        self.offered.append(False)
        self.blank.append(True)
        self.groups.append(None)
        self._attributes.append(NO_ATTRIBUTES)
        return len(self.ids) - 1

    def _place_by_id(self, item_id: str) -> int | None:
        """Return the id's place in `slots_by_id`, or None if that is going to be sorted afresh."""
        self._insertions_left -= 1
        if self._insertions_left < 0:
            return None
        return bisect_left(self.slots_by_id, item_id, key=self.ids.__getitem__)

    def _notify(self, slots: Sequence[int], items: Sequence[Item | None]) -> None:
        if not slots:
            return
        self.rule_notes.clear()
        self.text.follow(slots, items)
        for listener in self.listeners:
            listener.update(slots, items)


@lru_cache(CACHED_SELECTIONS)
def _wanted(serialised: bytes, is_wanted: Callable[[str], bool]) -> dict[str, AttributeValue]:
    return {name: value for name, value in marshal.loads(serialised).items() if is_wanted(name)}
