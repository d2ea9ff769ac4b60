"""The model's items whose text is most like an item's, from which one that it knows little of can borrow."""

import numpy as np

from app.serving.catalogue.catalogue import NO_ITEMS, Catalogue
from solver.arrays import Array, Floats, Indices
from solver.kernels.top_k import top_k

PROPOSED, KEPT = 50, 8
POWER = 3  # of the cosines, so that one close match outweighs many loose ones


def lookalikes(catalogue: Catalogue, item: int, among: Array) -> tuple[Indices, Floats]:
    """Return a few other products from a mask of the model's, with weights that add up to 1."""
    index = catalogue.table.text
    if not len((profile := index.item_profile(catalogue.slot(item))).terms):
        return NO_ITEMS, np.zeros(0)
    slots, rough = index.search(profile)
    items = catalogue.slot_positions[slots]
    is_wanted = (items < len(among)) & among.take(items, mode="clip") & (items != item)
    items = items[top_k(rough, is_wanted & (catalogue.slot_array(items) == slots), PROPOSED)]
    cosines = index.scores(profile, catalogue.slot_array(items))
    best = top_k(cosines, cosines > 0, KEPT)
    weights = cosines[best].astype(np.float64) ** POWER
    return items[best], weights / (weights.sum() or 1)
