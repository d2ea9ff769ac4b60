"""Aliases: the names under which release 0.1 exported `solver.item_item` and `solver.liking`."""

from solver import item_item
from solver.arrays import Array, Floats, Indices
from solver.item_item import ItemItemModel
from solver.item_item import default_penalty as usual_penalty
from solver.liking import Liking
from solver.ratings import Ratings

__all__ = ["PickModel", "Scale", "fit_picks", "is_liked", "strengths", "tune_penalty", "usual_penalty"]

Scale = tuple[float, float]


class PickModel(ItemItemModel):
    pulls_from = ItemItemModel.neighbours
    pulls = ItemItemModel.weights_between


def fit_picks(ratings: Ratings, scale: Scale, penalty: float) -> PickModel:
    return PickModel.from_arrays(item_item.fit_item_item(ratings, Liking(*scale), penalty).to_arrays())


def tune_penalty(rest: Ratings, held: tuple[Indices, Indices, Floats], scale: Scale) -> float:
    return item_item.tune_penalty(rest, held, Liking(*scale))


def is_liked(values: Floats, scale: Scale) -> Array:
    return Liking(*scale).is_liked(values)


def strengths(values: Floats, scale: Scale) -> Floats:
    return Liking(*scale).strengths(values)
