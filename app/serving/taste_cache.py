"""Users' tastes under one model, kept for as long as their ratings stay the same."""

import threading
from collections import OrderedDict

from app.serving.taste import Taste

CAPACITY = 4_000_000  # ratings, at 20 bytes each
USER_COST = 120  # what a user's other arrays weigh, counted in ratings


class TasteCache:
    """When it is full, the users who came first leave first, so that a hit need not take the lock."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._tastes: OrderedDict[str, tuple[int, Taste]] = OrderedDict()
        self._room = capacity
        self._lock = threading.Lock()

    def get(self, user_id: str, revision: int) -> Taste | None:
        kept = self._tastes.get(user_id)
        return kept[1] if kept and kept[0] == revision else None

    def put(self, user_id: str, revision: int, taste: Taste) -> None:
        with self._lock:
            if replaced := self._tastes.pop(user_id, None):
                self._room += _cost(replaced[1])
            self._tastes[user_id] = revision, taste
            self._room -= _cost(taste)
            while self._room < 0:
                _, (_, evicted) = self._tastes.popitem(last=False)
                self._room += _cost(evicted)


def _cost(taste: Taste) -> int:
    return USER_COST + len(taste.cols) + 4 * len(taste.other_items)
