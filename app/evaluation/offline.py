"""A snapshot served without a database, and the measures of its answers."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from app.evaluation.table import RatingTable
from app.serving.catalogue import Catalogue
from app.serving.options import ListOptions, Order
from app.serving.recommender import Recommender
from app.serving.taste import fitted_row, taste_of
from app.snapshot import Snapshot
from solver.arrays import Floats
from solver.picks import Scale, is_liked

LIST_LENGTH = 10
DISCOUNTS = 1 / np.log2(np.arange(LIST_LENGTH) + 2)

Hits = Mapping[str, set[str]]


class Forecast(NamedTuple):
    rating: Floats
    low: Floats
    high: Floats

    def covers(self, values: Floats) -> Floats:
        return ((self.low <= values) & (values <= self.high)).astype(np.float64)


class OfflineService:
    """Answers as the service would with `known` in its store. Users whom the snapshot lacks are folded in."""

    def __init__(self, snapshot: Snapshot, known: RatingTable) -> None:
        self._recommender, self._catalogue = Recommender(snapshot, 1), Catalogue.bare(snapshot.items)
        self._tastes = {
            user_id: taste_of(snapshot, history, fitted_row(snapshot, user_id, history.revision))
            for user_id, history in known.histories()
        }

    def predict(self, test: RatingTable) -> Forecast:
        figures = []
        for user_id, asked in test.histories():
            belief = (taste.means, taste.variances) if (taste := self._tastes.get(user_id)) else None
            predictions = self._recommender.predict(user_id, belief, asked.item_ids, self._catalogue)
            figures.append(np.array([(each["rating"], each["low"], each["high"]) for each in predictions]))
        return Forecast(*np.concatenate(figures).T)

    def top(self, user_id: str, order: Order = "blend") -> list[str]:
        options = ListOptions(LIST_LENGTH, order=order)
        entries = self._recommender.recommend(self._tastes[user_id], self._catalogue, options)["items"]
        return [entry["item_id"] for entry in entries]


def hits_of(train: RatingTable, test: RatingTable, scale: Scale) -> Hits:
    """For each training user who has any: the items new to them that they like in the test."""
    hits = {
        name: set(liked.item_ids) for name, liked in test.select(is_liked(test.values, scale)).histories()
    }
    new = {name: hits[name].difference(rated.item_ids) for name, rated in train.histories() if name in hits}
    return {name: items for name, items in new.items() if items}


def ndcg(top: Callable[[str], Iterable[str]], hits: Hits) -> float | None:
    """Mean NDCG@10 of the lists `top(user)`, over the users with hits. None if there are none."""
    gains = [
        sum(discount for discount, item in zip(DISCOUNTS, top(user), strict=False) if item in wanted)
        / DISCOUNTS[: len(wanted)].sum()
        for user, wanted in hits.items()
    ]
    return float(np.mean(gains)) if gains else None


def rmse(predictions: Floats, values: Floats) -> float:
    return float(np.sqrt(np.mean((predictions - values) ** 2)))


def mae(predictions: Floats, values: Floats) -> float:
    return float(np.mean(np.abs(predictions - values)))
