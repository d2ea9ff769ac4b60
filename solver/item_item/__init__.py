"""The item-to-item model: how likely a row is to choose a column. It is one signal of `solver.ranking`."""

from solver.item_item.fit import default_penalty, fit_item_item
from solver.item_item.implicit import Embedding, fit_embedding
from solver.item_item.model import ItemItemModel

__all__ = ["Embedding", "ItemItemModel", "default_penalty", "fit_embedding", "fit_item_item"]
