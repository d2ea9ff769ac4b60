"""The profiles of the users who have lately been asked about, within a bound on memory."""

import threading
from collections import OrderedDict
from typing import NamedTuple

from app.serving.profiles import UserProfile
from app.store import Appended, Bookmark

CAPACITY = 1_200_000  # items over all profiles, at about 120 bytes each; an event counts as a quarter
USER_COST = 40  # the fixed size of a profile, counted in items
MAX_APPENDED = 20  # events that wait for a user's next list; more are read back from the store


class CachedProfile(NamedTuple):
    """A user's profile at one revision, and where to read on from once they have more events."""

    revision: int
    profile: UserProfile
    bookmark: Bookmark | None
    appended: Appended | None = None  # what this process has written since, and not yet put in the profile

    def after(self, write: Appended) -> "CachedProfile | None":
        """Return this with the write's events at hand, or None if it did not directly follow what is here."""
        revision, events = self.revision, []
        if self.appended:
            revision, events = self.appended.revision, self.appended.events
        has_same_base = self.bookmark and self.bookmark.base_revision == write.base_revision
        if not has_same_base or revision != write.earlier_revision or len(events) >= MAX_APPENDED:
            return None
        return self._replace(appended=write._replace(events=events + write.events))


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
                self._room += _cost(replaced)
            self._profiles[user_id] = cached
            self._room -= _cost(cached)
            while self._room < 0:
                _, evicted = self._profiles.popitem(last=False)
                self._room += _cost(evicted)


def _cost(cached: CachedProfile) -> int:
    profile, appended = cached.profile, cached.appended.events if cached.appended else ()
    items = len(profile.strengths) + len(profile.cold_items)
    return USER_COST + items + len(profile.event_rows) // 4 + 2 * len(appended)
