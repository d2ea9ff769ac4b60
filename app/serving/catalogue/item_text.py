"""The terms of the catalogue's items, and which of them have changed lately."""

from array import array
from collections import deque
from collections.abc import Sequence
from itertools import islice, pairwise
from zlib import crc32

import numpy as np

from app.domain.filters import is_sold_out
from app.serving.catalogue.terms import hash_terms
from app.store import Item
from solver.arrays import Indices
from solver.text import TextIndex

REMEMBERED_CHANGES = 256
NO_ITEM = Item("", hidden=True)


def is_offered(item: Item | None) -> bool:
    """Tell whether an item may be in a list that has no rules."""
    return bool(item and not item.hidden and not is_sold_out(item.attributes))


class ItemText(TextIndex):
    """The text index of a table. `version` counts changes to terms or to what is offered, not to a price."""

    def __init__(self) -> None:
        super().__init__()
        self.version = 0
        self._checksums = array("I")  # by slot
        self._changed: deque[int] = deque(maxlen=REMEMBERED_CHANGES)  # slots, the latest first

    def follow(self, slots: Sequence[int], items: Sequence[Item | None]) -> None:
        """Take note that each of these slots now holds that item, or none."""
        starts, hashes = hash_terms(item or NO_ITEM for item in items)
        self._checksums.extend([0] * (max(slots) + 1 - len(self._checksums)))
        before, terms = self.version, hashes.data
        for slot, item, (start, stop) in zip(slots, items, pairwise(starts.tolist()), strict=True):
            checksum = crc32(terms[start:stop], 1 + is_offered(item))
            if checksum != self._checksums[slot]:
                self._checksums[slot] = checksum
                self._changed.appendleft(slot)
                self.version += 1
        if self.version != before:
            self.update(np.array(slots), starts, hashes)

    def changed_since(self, version: int) -> Indices | None:
        """Return the slots changed after that version, or None if they are enough to move terms' weights."""
        if not 0 <= (count := self.version - version) <= min(REMEMBERED_CHANGES, len(self) // 100):
            return None
        return np.fromiter(islice(self._changed, count), np.int64, count)
