"""What anyone could do without a model."""

from collections.abc import Callable, Iterable

import numpy as np

from app.evaluation.table import RatingTable
from app.snapshot import Snapshot
from app.training.scale import clamped
from solver.arrays import Floats
from solver.biases import fit_biases
from solver.picks import Scale, is_liked


def bias_predictions(snapshot: Snapshot, train: RatingTable, test: RatingTable) -> Floats:
    """The mean, plus the user's bias and the item's. The snapshot lends its indices and its scale."""
    model = fit_biases(clamped(train.training_data().ratings, snapshot.scale))
    rows, cols = snapshot.users.indices(test.user_ids), snapshot.items.indices(test.item_ids)
    return model.predict(rows[test.rows], cols[test.cols], clip=snapshot.scale)


def popular_lists(train: RatingTable, scale: Scale) -> Callable[[str], Iterable[str]]:
    """For each user, the items that they have not rated, by how many people liked them."""
    likes = np.bincount(train.cols, is_liked(train.values, scale), len(train.item_ids))
    ranking = train.item_ids[np.argsort(-likes, kind="stable")].tolist()
    histories = dict(train.histories())

    def top(user_id: str) -> Iterable[str]:
        rated = set(histories[user_id].item_ids)
        return (item_id for item_id in ranking if item_id not in rated)

    return top
