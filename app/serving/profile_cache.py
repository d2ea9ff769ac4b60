"""The profiles of the users who have lately been asked about, within a bound on memory."""

import threading
from collections import OrderedDict
from typing import NamedTuple

from app.serving.profiles import UserProfile
from app.store import Bookmark

CAPACITY = 1_200_000  # items over all profiles, at about 120 bytes each; an event counts as a quarter
USER_COST = 40  # the fixed size of a profile, counted in items


class CachedProfile(NamedTuple):
    """A user's profile at one revision, and where to read on from once they have more events."""

    revision: int
    profile: UserProfile
    bookmark: Bookmark | None


class ProfileCache:
    """The latest profile of each user. The oldest entries make room, so that a hit need not take the lock."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._profiles: OrderedDict[str, CachedProfile] = OrderedDict()
        self._room = capacity
        self._lock = threading.Lock()

    def get(self, user_id: str) -> CachedProfile | None:
        return self._profiles.get(user_id)

    def put(self, user_id: str, cached: CachedProfile) -> None:
        with self._lock:
            if replaced := self._profiles.pop(user_id, None):
                self._room += _cost(replaced.profile)
            self._profiles[user_id] = cached
            self._room -= _cost(cached.profile)
            while self._room < 0:
                _, evicted = self._profiles.popitem(last=False)
                self._room += _cost(evicted.profile)


def _cost(profile: UserProfile) -> int:
    return USER_COST + len(profile.strengths) + len(profile.cold_items) + len(profile.event_rows) // 4
