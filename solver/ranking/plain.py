"""An untrained ranker from the item-to-item model alone, for when there is no learned one to serve."""

from dataclasses import replace

import numpy as np

from solver.blocks import Block
from solver.item_item import ItemItemModel
from solver.ranking.blend import Blend
from solver.ranking.habits import COLUMNS as HABIT_COLUMNS
from solver.ranking.ranker import Ranker
from solver.ranking.tables import Table
from solver.ranking.trends import ALL_TIME, TREND_FEATURES, Trends

# An item's score is about its item-to-item sum, a little higher if it is likely to be liked.
# These weights keep most of the lists that snapshots of formats 1 and 2 gave.
WEIGHTS = {"regression.relative.even": 1.4, "liking.margin": 0.15, "trends.all_time": 0.02}
WEIGHTS |= {f"habits.{name}": weight for name, weight in HABIT_COLUMNS.items()}
STRANGERS_WEIGHTS = {"trends.all_time": 2.0}  # for a user without a history, popularity stands in for the sum
NO_LIMIT = 100  # beyond any feature


def plain_ranker(model: ItemItemModel) -> Ranker:
    """Rank by the model's weights and the predicted ratings, or by popularity if it has no weights."""
    popularity = model.floors / model.floors.max()
    features = np.zeros((len(popularity), TREND_FEATURES), np.float32)
    features[:, ALL_TIME] = np.log(popularity) / 2
    table = Table("regression", Block(0, model.indptr, model.targets, model.weights), len(popularity))
    trends = Trends("trends", features, popularity, model.floors, 0)
    ranker = Ranker.of([table], trends, model.counts.astype(np.int64))
    columns = ranker.blend.columns
    blend = Blend.untrained({name: WEIGHTS.get(name, 0) for name in columns})._replace(
        linear=np.array([STRANGERS_WEIGHTS.get(name, 0) for name in columns], np.float32),
        limits=np.array([[-NO_LIMIT], [NO_LIMIT]], np.float32).repeat(len(columns), 1),
        trusts=np.array([0, 1], np.float32),  # so that `linear` counts only for strangers
    )
    return replace(ranker, blend=blend)
