"""The rules are about single variants, and a ranking is of products. This goes from the one to the other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.serving.catalogue.catalogue import Catalogue
from solver.arrays import Array, Indices
from solver.kernels.compiling import short_kernel


class VariantRules(NamedTuple):
    """What a list's rules make of each slot of the catalogue."""

    catalogue: Catalogue
    allowed: Array
    boosts: Sequence[tuple[Array, float]] = ()  # a mask and a factor for each
    preferred: Sequence[int] = ()  # the user's own, the latest first

    def products(self, slots: Array | None = None) -> Array:
        """Return a new mask of the products that have an allowed variant, among these `slots` if given."""
        allowed = self.allowed if slots is None else self.allowed & slots
        return _pooled(allowed, self.catalogue.slot_positions, self.catalogue.size)

    def wholly_within(self, slots: Array) -> Array:
        """Return a new mask of the products all of whose allowed variants are among these."""
        return np.asarray(self.products(slots) & ~self.products(~slots))

    def product_boosts(self) -> list[tuple[Array, float]]:
        """A product is raised if any of its variants is, and lowered only if all are."""
        return [
            (self.products(mask) if factor > 1 else self.wholly_within(mask), factor)
            for mask, factor in self.boosts
        ]

    def factor(self, slot: int) -> float:
        return float(np.prod([factor for mask, factor in self.boosts if mask[slot]]))

    def best(self, slots: Sequence[int]) -> int | None:
        """Choose among a product's variants: the most boosted, then the user's own, then the first."""
        if len(allowed := [slot for slot in slots if self.allowed[slot]]) > 1:
            allowed = [slot for slot in self.preferred if slot in allowed] + allowed
        return max(allowed, key=self.factor) if self.boosts and allowed else next(iter(allowed), None)

    def shown(self, products: Indices) -> Indices:
        """Replace the position of each group by that of its best variant."""
        catalogue, variants, shown = self.catalogue, self.catalogue.variants, products.copy()
        for place, slot in enumerate(catalogue.slots(products)):
            if (group := variants.group_of.get(slot)) is not None:
                best = self.best(variants.members[group])
                shown[place] = catalogue.model_size + (slot if best is None else best)
        return shown


@short_kernel
def _pooled(by_slot: Array, positions: Indices, size: int) -> Array:
    mask = np.zeros(size, np.bool_)
    for slot in range(len(by_slot)):
        mask[np.uint64(positions[slot])] |= by_slot[slot]
    return mask
