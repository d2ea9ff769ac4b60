"""Each item as a ridge regression on the others: the weights of `solver.item_item`."""

from solver.blocks import Block
from solver.item_item import default_penalty, fit_item_item
from solver.ranking.log import Pairs
from solver.ranking.tables import Signal, Table

REACH = 500


def build(pairs: Pairs) -> list[Signal]:
    model = fit_item_item(pairs.weights, default_penalty(pairs.weights.count))
    return [Table("regression", Block(0, model.indptr, model.targets, model.weights), REACH)]
