"""A snapshot served without a database, and the measures of its answers."""

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from app.domain.values import now
from app.evaluation.table import LogTable
from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.options import ListOptions, Order
from app.serving.lists.recommender import Recommender
from app.serving.lists.subject_query import subject_query
from app.serving.model import LoadedModel
from app.serving.predictor import Question
from app.serving.profiles.profile import UserProfile, build_profile, fitted_row, rater_of
from app.serving.profiles.subjects import Subject
from app.snapshot import Snapshot, Vocabulary
from app.store import CatalogueChanges, History, Item
from solver import UNKNOWN
from solver.arrays import Array, Floats, Indices
from solver.ranking import make_entries
from solver.ranking.netting import PLAIN, net_values

LIST_LENGTH = 10
STRANGER = Subject()

Hits = Mapping[str, set[str]]  # by user id: the items that their list should hold
Lists = Callable[[str], Iterable[str]]  # from a user's id to the ids in their list


class Forecast(NamedTuple):
    """Predicted ratings, and the ends of their 90% intervals."""

    rating: Floats
    low: Floats
    high: Floats

    def covers(self, values: Floats) -> Floats:
        return ((self.low <= values) & (values <= self.high)).astype(np.float64)


class OfflineService:
    """Answers as the service would with `known` and the `items` in its store.

    Users whom the snapshot lacks are folded in.
    """

    def __init__(self, snapshot: Snapshot, known: LogTable, items: Mapping[str, Item] | None = None) -> None:
        self.snapshot, self._known, self._users = snapshot, known, Vocabulary(known.user_ids.tolist())
        self._model = LoadedModel(snapshot, 1)
        self._catalogue = Catalogue.of_model(snapshot.items, self._model.popularity)
        self._catalogue.table.apply([CatalogueChanges(0, [], list((items or {}).values()))])
        self._recommender = Recommender(self._model)

    def predict(self, test: LogTable) -> Forecast:
        """Predict the table's ratings from those of `known`, in its order and as of their times."""
        by_user = groupby(range(len(test)), lambda entry: str(test.user_ids[test.rows[entry]]))
        return self._forecast(test, ((self._profile(user_id), entries) for user_id, entries in by_user))

    def replay(self, table: LogTable, entries: Indices) -> Forecast:
        """Predict some of a table's ratings, each from all that its user had rated before it."""
        moments = groupby(entries.tolist(), lambda entry: (table.rows[entry], table.times[entry]))
        model, catalogue = self._model, self._catalogue
        return self._forecast(
            table, ((build_profile(model, catalogue, table.history(*key)), same) for key, same in moments)
        )

    def top(self, user_id: str, order: Order = "blend") -> list[str]:
        """Return the list of a user of `known`."""
        return self._list(self._profile(user_id), ListOptions(limit=LIST_LENGTH, order=order))

    def list_for(self, history: History, options: ListOptions, subject: Subject = STRANGER) -> list[str]:
        """Return the list of a user who has this history by now. The `subject` may name another kind."""
        return self._list(build_profile(self._model, self._catalogue, history), options, subject)

    def _forecast(self, table: LogTable, asked: Iterable[tuple[UserProfile, Iterable[int]]]) -> Forecast:
        predictor, rows = self._model.require_predictor(), []
        for profile, entries in asked:
            questions = [
                Question(
                    "", table.item_ids[table.cols[entry]], table.times[entry] if table.has_times else None
                )
                for entry in entries
            ]
            answers = predictor.predictions(rater_of(predictor, profile), questions, now(), self._catalogue)
            rows += [(each["rating"], each["low"], each["high"]) for each in answers]
        return Forecast(*np.array(rows).T)

    def history(self, user_id: str) -> History:
        return (
            History(0, (), ()) if (row := self._users.index(user_id)) == UNKNOWN else self._known.history(row)
        )

    def has_item(self, item_id: str) -> bool:
        return len(self._catalogue.positions([item_id])) > 0

    def _profile(self, user_id: str) -> UserProfile:
        history = self.history(user_id)
        fitted = fitted_row(self.snapshot, history.user_key, history.revision)
        return build_profile(self._model, self._catalogue, history, fitted)

    def _list(self, profile: UserProfile, options: ListOptions, subject: Subject = STRANGER) -> list[str]:
        found = self._recommender.make_list(
            subject_query(self._model, self._catalogue, subject, profile, options)
        )
        return [entry["item_id"] for entry in found["items"]]


def is_liked(table: LogTable, snapshot: Snapshot) -> Array:
    """Mark the entries that count as liked: good ratings, and events that stand and weigh above zero."""
    weighing = snapshot.event_weights.weighing(table.type_names.tolist(), snapshot.liking, snapshot.scale)
    roles = np.append(weighing.type_roles, np.int8(PLAIN))[table.types]
    values = net_values(table.is_first_of_pair().cumsum(), table.times, roles, table.values)
    return weighing.liked_strengths(make_entries(table.times, values, table.types)) > 0


def hits_of(train: LogTable, liked: LogTable) -> Hits:
    """Find, for each training user who has any, the items among the `liked` entries that are new to them."""
    hits = {user_id: set(items_of(theirs)) for user_id, theirs in liked.histories()}
    new = {name: hits[name].difference(items_of(own)) for name, own in train.histories() if name in hits}
    return {user_id: items for user_id, items in new.items() if items}


def items_of(history: History) -> list[str]:
    return [*history.item_ids, *history.event_item_ids]


def list_ndcg(listed: Iterable[str], wanted: Collection[str], length: int = LIST_LENGTH) -> float:
    """Return the NDCG of one list at a length."""
    discounts = 1 / np.log2(np.arange(length) + 2)
    found = sum(discount for discount, item in zip(discounts, listed, strict=False) if item in wanted)
    return float(found / discounts[: len(wanted)].sum())


def ndcg_by_user(lists: Lists, hits: Hits) -> Floats:
    """Return the NDCG@10 of each user who has hits."""
    return np.array([list_ndcg(lists(user), wanted) for user, wanted in hits.items()], np.float64)


def ndcg(lists: Lists, hits: Hits) -> float | None:
    """Return the mean NDCG@10 over the users with hits, or None if there are none."""
    return float(ndcg_by_user(lists, hits).mean()) if hits else None


def rmse(predictions: Floats, values: Floats) -> float:
    return float(np.sqrt(np.mean((predictions - values) ** 2)))


def mae(predictions: Floats, values: Floats) -> float:
    return float(np.mean(np.abs(predictions - values)))
