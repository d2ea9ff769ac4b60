"""Who is likeliest to buy an item. Users are sifted by taste, and the best are asked one by one."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from app.domain.records import GUEST_PREFIX
from app.domain.values import DAY
from app.serving.lists.lookalikes import lookalikes
from app.serving.lists.own_items import bought
from app.serving.lists.scorers.blend import evidence_of
from app.serving.lists.subject_query import position_of
from app.serving.model import LoadedModel
from app.serving.profiles.live_data import LiveData
from app.serving.profiles.profile import UserProfile, history_positions
from app.serving.results import SimilarUser
from app.store import Store, User
from solver.arrays import Floats, Indices
from solver.kernels.top_k import top_k

# The users who are asked: the best by taste, and those of the item's latest events.
POOL, LATEST_EVENTS = 400, 200
BATCH = 500
TASTE_GAIN = 3.0  # times a cosine, in the logarithm of the first score
HALF_WEIGHT_AGE, OTHER_WEIGHT = 30 * DAY, 0.03  # in a user's pace, where a first purchase counts 1
CHANCE_POWER = 0.7  # the blend's chance is of the very next choice, and so surer than a later purchase is
TAIL_STEP = 0.999


def audience(store: Store, model: LoadedModel, live: LiveData, item_id: str, count: int) -> list[SimilarUser]:
    """Return the best users for an item or a group. A larger `count` only makes the answer longer."""
    catalogue = live.latest_catalogue()
    with catalogue.table.lock.reading():
        item, item_ids = position_of(catalogue, item_id), catalogue.variants.ids_of(item_id)
        like: tuple[Indices, Floats] = np.array([item]), np.ones(1)
        if item >= catalogue.model_size:
            like = lookalikes(catalogue, item, model.users_per_item > 0)
    return _Audience(store, model, live, item, item_ids, like).top(count)


class _Audience:
    """The users for the item at one position.

    Args:
        item_ids: all that mean its product.
        like: the model's items that stand for it, with weights that add up to 1. A known item has itself.
    """

    def __init__(
        self,
        store: Store,
        model: LoadedModel,
        live: LiveData,
        item: int,
        item_ids: Sequence[str],
        like: tuple[Indices, Floats],
    ) -> None:
        self._store, self._model, self._live, self._item, self._item_ids = store, model, live, item, item_ids
        order = like[0].argsort()
        self._like, self._weights = like[0][order], like[1][order]
        meaning_of, types = model.snapshot.event_weights.meanings.of, store.event_types.chosen_meanings()
        # Where nothing is sold, any sign of interest stands for a sale.
        sold = ("purchase",) if "purchase" in map(meaning_of, types) else ("intent", "view")
        sales = [name for name in types if meaning_of(name) in sold]
        # A bestseller suits its own buyers best, and reading the profile of each would take long.
        self._owners = store.users.keys_at(item_ids, sales)

    def top(self, count: int) -> list[SimilarUser]:
        sifted, latest = self._sifted(), self._store.users.latest_at(self._item_ids, LATEST_EVENTS)
        asked = {user.id: user for user in self._prospects(latest).values()}
        asked |= {user.id: user for user, _ in islice(sifted, POOL)}
        found = [(self._score(profile), name) for name, profile in self._open_to_it(list(asked.values()))]
        found.sort(key=lambda each: (-each[0], each[1]))
        lowest, highest = found[-1][0] if found else 1.0, 0.0
        while len(found) < count and (batch := list(islice(sifted, BATCH))):
            others = {
                name for name, _ in self._open_to_it([user for user, _ in batch if user.id not in asked])
            }
            highest = highest or batch[0][1]
            found += (
                (TAIL_STEP * lowest * first / highest, user.id) for user, first in batch if user.id in others
            )
        return [{"user_id": name, "score": score} for score, name in found[:count]]

    def _sifted(self) -> Iterator[tuple[User, float]]:
        """Yield the model's prospects, by how active they are and how well the item suits them."""
        snapshot = self._model.snapshot
        direction = self._weights @ snapshot.embedding.cols[self._like]
        cosines = snapshot.embedding.rows @ (direction / (np.linalg.norm(direction) or 1)).astype(np.float32)
        scores = np.exp(TASTE_GAIN * cosines) * (1 if snapshot.activity is None else snapshot.activity + 1e-6)
        unread, size = np.ones(len(scores), np.bool_), BATCH
        unread[snapshot.users.known([*self._owners])] = False
        while len(rows := top_k(scores, unread, size)):
            unread[rows], size = False, 2 * size
            prospects = self._prospects(keys := [snapshot.users.ids[row] for row in rows])
            for key, score in zip(keys, scores[rows].tolist(), strict=True):
                if key in prospects:
                    yield prospects[key], score

    def _prospects(self, keys: Sequence[int]) -> dict[int, User]:
        """Find those of these users who are real people, and have neither bought nor rated the item."""
        snapshot = self._model.snapshot
        return {
            user.key: user
            for user in self._store.users.with_keys([key for key in keys if key not in self._owners])
            if snapshot.users.index(user.key) not in snapshot.left_out
            and not user.id.startswith(GUEST_PREFIX)  # an order without a customer names nobody to write to
        }

    def _open_to_it(self, users: Sequence[User]) -> Iterator[tuple[str, UserProfile]]:
        """Yield the profiles of those who have not turned the item down."""
        catalogue = self._live.catalogue
        for name, profile in self._live.profiles({user.id: user.revision for user in users}):
            with catalogue.table.lock.reading():
                is_it = history_positions(catalogue, profile) == self._item
            if len(profile.strengths) and not (profile.strengths[is_it] < 0).any():
                yield name, profile

    def _score(self, profile: UserProfile) -> float:
        """Multiply the pace at which the user buys new things by how well the item suits them."""
        if not ((evidence := evidence_of(self._model, profile)) and (entries := profile.entries)):
            return 0.0
        ages = (self._model.snapshot.ranker.trends.clock - entries.times).clip(0)
        weights, sales = (entries.strengths > 0) / (1 + ages / HALF_WEIGHT_AGE), bought(self._model, profile)
        first_sales = sales[np.unique(entries.items[sales], return_index=True)[1]]
        pace = weights[first_sales].sum() + OTHER_WEIGHT * weights.sum()
        chance = evidence.chances(self._like) @ self._weights if len(self._like) else 1
        return float(pace * chance**CHANCE_POWER)
