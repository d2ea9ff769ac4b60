"""A snapshot served without a database, and the measures of its answers."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from app.evaluation.table import RatingTable
from app.serving.catalogue import Catalogue
from app.serving.model import LoadedModel
from app.serving.options import ListOptions, Order
from app.serving.profiles import build_profile, fitted_row
from app.serving.query import Query
from app.serving.recommender import Recommender
from app.snapshot import Snapshot
from solver.arrays import Floats
from solver.liking import Liking

LIST_LENGTH = 10
DISCOUNTS = 1 / np.log2(np.arange(LIST_LENGTH) + 2)

Hits = Mapping[str, set[str]]
Lists = Callable[[str], Iterable[str]]  # from a user's id to the ids in their list


class Forecast(NamedTuple):
    rating: Floats
    low: Floats
    high: Floats

    def covers(self, values: Floats) -> Floats:
        return ((self.low <= values) & (values <= self.high)).astype(np.float64)


class OfflineService:
    """Answers as the service would with `known` in its store. Users whom the snapshot lacks are folded in."""

    def __init__(self, snapshot: Snapshot, known: RatingTable) -> None:
        self._model, self._catalogue = LoadedModel(snapshot, 1), Catalogue.of_model(snapshot.items)
        self._recommender = Recommender(self._model)
        self._profiles = {
            user_id: build_profile(
                self._model, self._catalogue, history, fitted_row(snapshot, user_id, history.revision)
            )
            for user_id, history in known.histories()
        }

    def predict(self, test: RatingTable) -> Forecast:
        """Predict the table's ratings, in its order."""
        predictor, intervals = self._model.require_predictor(), []
        for user_id, asked in test.histories():
            factors = profile.factors if (profile := self._profiles.get(user_id)) else None
            items = self._catalogue.indices(asked.item_ids)
            intervals.append(predictor.intervals(factors or predictor.unknown_user, items))
        return Forecast(*np.concatenate(intervals).T)

    def top(self, user_id: str, order: Order = "blend") -> list[str]:
        query = Query(self._catalogue, ListOptions(LIST_LENGTH, order=order), self._profiles[user_id])
        return [entry["item_id"] for entry in self._recommender.page(query)]


def popular_lists(train: RatingTable, liking: Liking) -> Lists:
    """Offer each user the items that they have not rated, by how many people liked them."""
    likes = np.bincount(train.cols, liking.is_liked(train.values), len(train.item_ids))
    ranking = train.item_ids[np.argsort(-likes, kind="stable")].tolist()
    histories = dict(train.histories())

    def top(user_id: str) -> Iterable[str]:
        rated = set(histories[user_id].item_ids)
        return (item_id for item_id in ranking if item_id not in rated)

    return top


def hits_of(train: RatingTable, test: RatingTable, liking: Liking) -> Hits:
    """Find, for each training user who has any, the items new to them that they like in the test."""
    liked = test.select(liking.is_liked(test.values))
    hits = {user_id: set(theirs.item_ids) for user_id, theirs in liked.histories()}
    new = {name: hits[name].difference(rated.item_ids) for name, rated in train.histories() if name in hits}
    return {user_id: items for user_id, items in new.items() if items}


def ndcg_by_user(lists: Lists, hits: Hits) -> Floats:
    """Return the NDCG@10 of each user who has hits."""
    gains = [
        sum(discount for discount, item in zip(DISCOUNTS, lists(user), strict=False) if item in wanted)
        / DISCOUNTS[: len(wanted)].sum()
        for user, wanted in hits.items()
    ]
    return np.array(gains, np.float64)


def ndcg(lists: Lists, hits: Hits) -> float | None:
    """Return the mean NDCG@10 over the users with hits, or None if there are none."""
    return float(ndcg_by_user(lists, hits).mean()) if hits else None


def rmse(predictions: Floats, values: Floats) -> float:
    return float(np.sqrt(np.mean((predictions - values) ** 2)))


def mae(predictions: Floats, values: Floats) -> float:
    return float(np.mean(np.abs(predictions - values)))
