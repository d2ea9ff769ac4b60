"""What stands in for a model until there is one, so that a page has pins, recent views and search results."""

import numpy as np

from app.snapshot import Report, Snapshot, Vocabulary
from solver.item_item import Embedding, ItemItemModel
from solver.liking import Liking
from solver.ranking.plain import plain_ranker


def blank_snapshot() -> Snapshot:
    """Make a model of one user and one item that cannot exist. To it, every real item is a new one."""
    one, nothing = np.ones(1, np.float32), np.zeros(0, np.float32)
    item_item = ItemItemModel(np.zeros(2, np.int64), np.zeros(0, np.int32), nothing, one, one)
    return Snapshot(
        users=Vocabulary([-2]),
        items=Vocabulary([""]),
        user_revisions=np.ones(1, np.int64),
        liking=Liking(1.0, 5.0),
        user_counts=one,
        embedding=Embedding(one[None], one[None]),
        model=None,
        interval_factor=1.0,
        unknown_user_interval_factor=1.0,
        report=Report("adaptive", rank=0, users=0, items=0, ratings=0, scale_low=1.0, scale_high=5.0),
        rating_counts=nothing,
        ranker=plain_ranker(item_item),
    )
