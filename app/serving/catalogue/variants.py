"""Which items are variants of one product, in what order they are preferred, and by which id it goes."""

from collections.abc import Callable, Collection, Container, Iterable, Sequence

import numpy as np

from app.serving.catalogue.item_table import ItemTable
from app.snapshot import Vocabulary
from solver import UNKNOWN
from solver.arrays import Indices


class Variants:
    """The table's groups under one model. The dictionaries of ids may be read without the table's lock.

    A blank item whose id is a group's was made by events that named the product. It counts as that product,
    and is never shown.

    Args:
        table: the items.
        popularity: of an item in the model, by its id.
        model_items: the ids that the model knows.
        deleted: those of them that no longer count. The catalogue adds to it.
    """

    def __init__(
        self,
        table: ItemTable,
        popularity: Callable[[str], float],
        model_items: Vocabulary[str],
        deleted: Container[str],
    ) -> None:
        self._table, self._popularity = table, popularity
        self._known, self._deleted = model_items.positions, deleted
        self.version = 0  # grows whenever a group gains or loses an item
        self.members: dict[str, list[int]] = {}  # each group's slots, the most chosen first
        self.group_of: dict[int, str] = {}  # by slot
        self.stand_ins: dict[str, int] = {}  # the slot of a group's blank namesake
        self._ids: dict[str, tuple[str, ...]] = {}  # the id that each group goes by, then all that mean it
        self._heads: dict[str, str] = {}  # from each of those to the one that its group goes by

    def __bool__(self) -> bool:
        return bool(self.members)

    def product_ids(self, item_ids: Collection[str]) -> Collection[str]:
        """Replace the id of each variant or group by the one that its product goes by."""
        return list(map(self._heads.get, item_ids, item_ids)) if self._heads else item_ids

    def head_id(self, group: str) -> str:
        return self._ids[group][0]

    def ids_of(self, item_id: str) -> Sequence[str]:
        """Return all ids that mean the same product as this one."""
        slot = self._table.slots.get(self._heads.get(item_id, item_id), UNKNOWN)
        return self._ids[self.group_of[slot]][1:] if slot in self.group_of else [item_id]

    def is_group(self, name: str) -> bool:
        """Tell whether an id means a whole product. It does not if an item with data of its own has it."""
        return name in self._ids.get(name, ())

    def slots_named(self, name: str) -> Sequence[int]:
        """Return the slots that an id may stand for: an item's, or all of a group's."""
        if self.is_group(name):
            return self.members[name]
        return () if (slot := self._table.slots.get(name)) is None else (slot,)

    def slots_of(self, item_ids: Sequence[str]) -> Indices:
        """Return the slot of each id that is a variant's, and UNKNOWN for the others."""
        slots, table = np.full(len(item_ids), UNKNOWN, np.int32), self._table
        for place, item_id in enumerate(item_ids if self._heads else ()):
            if (slot := table.slots.get(item_id)) is not None and table.groups[slot]:
                slots[place] = slot
        return slots

    def regroup(self, slots: Iterable[int]) -> tuple[set[int], list[str]]:
        """Follow a change of these slots. Returns all slots that it may affect, and the groups among them."""
        table, affected = self._table, set(slots)
        names = {name for slot in affected for name in (self.group_of.get(slot), table.groups[slot]) if name}
        names.update(name for slot in affected if (name := table.ids[slot]) in table.variants)
        before = {name: self._ids.get(name) for name in names}
        for name in names:
            affected.update(self._forget(name))
        groups = [name for name in names if name in table.variants]
        for name in groups:
            affected.update(self._learn(name))
        self.version += any(self._ids.get(name) != ids for name, ids in before.items())
        return affected, groups

    def _forget(self, group: str) -> list[int]:
        slots = self.members.pop(group, [])
        slots += [self.stand_ins.pop(group)] if group in self.stand_ins else []
        for slot in slots:
            del self.group_of[slot]
        for name in self._ids.pop(group, ()):
            self._heads.pop(name, None)
        return slots

    def _learn(self, group: str) -> list[int]:
        table, ids = self._table, self._table.ids
        slots = sorted(table.variants[group], key=lambda slot: (-self._popularity(ids[slot]), ids[slot]))
        self.members[group], names = slots, [ids[slot] for slot in slots]
        if (namesake := table.slots.get(group)) is None:
            names.append(group)
        elif table.blank[namesake]:
            self.stand_ins[group], slots, names = namesake, [*slots, namesake], [*names, group]
        head = next((name for name in names if name in self._known and name not in self._deleted), names[0])
        self._ids[group] = head, *names
        self._heads.update(dict.fromkeys(names, head))
        self.group_of.update(dict.fromkeys(slots, group))
        return slots
