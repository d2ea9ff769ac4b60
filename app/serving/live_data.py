"""The catalogue and users' profiles under one model, read from the store and cached by revision."""

import threading
from collections import OrderedDict
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from itertools import chain
from typing import NamedTuple

from app.serving.catalogue import Catalogue
from app.serving.item_table import ItemTable
from app.serving.model import LoadedModel
from app.serving.predictor import UserFactors
from app.serving.profiles import UserProfile, build_profile, extend_profile, fitted_row
from app.serving.subjects import join_profiles
from app.store import Appended, Bookmark, History, LaterEvents, Store
from app.store.histories import NO_KEY
from app.store.users import NO_HISTORY
from solver import UNKNOWN

CAPACITY = 1_200_000  # items over all profiles, at about 120 bytes each; an event counts as a quarter
USER_COST = 40  # the fixed size of a profile, counted in items
MAX_APPENDED = 20  # events that wait for a user's next list; more are read back from the store

USERS_PER_READ = 500
SHORT_HISTORY = 2_000  # ratings and events; reading this many takes a few milliseconds at most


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
    return USER_COST + items + profile.event_count // 4 + 2 * len(appended)


class LiveData:
    """Keeps the catalogue and the cached profiles of one model in step with the store.

    Bring the catalogue up to date before asking for a profile, which depends on what has been deleted.

    Args:
        previous: the data of the model served before, whose table of items this one shares.
    """

    def __init__(self, store: Store, model: LoadedModel, previous: "LiveData | None" = None) -> None:
        self._store, self._model = store, model
        self.catalogue = self._new_catalogue(previous.latest_catalogue().table if previous else ItemTable())
        self.empty_profile = build_profile(model, self.catalogue, History(NO_HISTORY, (), ()))
        self._profiles = ProfileCache()
        self._lock = threading.Lock()
        model.snapshot.users.index(NO_KEY)  # builds the index now, rather than in a request
        suspects = [each for each in model.snapshot.report.suspects if each["kind"] == "shared"]
        # An id that many people share has no taste, so it gets what a stranger does.
        self._shared_ids = {store.users.id_if_busy(each["user_key"], each["count"] // 2) for each in suspects}

    def catalogue_at(self, revision: int) -> Catalogue:
        """Return the catalogue at that revision, or a later one."""
        if (catalogue := self.catalogue).table.revision == revision:
            return catalogue
        with self._lock:
            with (table := self.catalogue.table).updating:
                is_current = table.revision == revision or self._catch_up(table)
            if not is_current:
                self.catalogue = self._new_catalogue(ItemTable())
            return self.catalogue

    def latest_catalogue(self) -> Catalogue:
        return self.catalogue_at(self._store.items.revision())

    def cached_profile(self, user_id: str, revision: int) -> UserProfile | None:
        """Return the user's profile at that revision, if it can be had without a read."""
        if revision == NO_HISTORY or user_id in self._shared_ids:
            return self.empty_profile
        if not (cached := self._latest(user_id)):
            return None
        if cached.appended and cached.appended.revision == revision:
            item_ids, types, values, times = zip(*cached.appended.events, strict=True)
            kept = cached.profile.event_count
            later = LaterEvents(kept, item_ids, types, values, times, revision, cached.bookmark)
            return self._extend(user_id, cached.profile, later)
        return cached.profile if cached.revision == revision else None

    def remember(self, writes: Mapping[str, Appended]) -> None:
        """Keep what this process has just written for each user, for their next list."""
        for user_id, write in writes.items():
            if (cached := self._profiles.get(user_id)) and (updated := cached.after(write)):
                self._profiles.put(user_id, updated)

    def profile(self, user_id: str, revision: int) -> UserProfile:
        """Return the user's profile at that revision, or a later one."""
        return (
            self.cached_profile(user_id, revision)
            or self._read_later_events(user_id)
            or self._build(user_id, self._store.users.history(user_id))
        )

    async def cache_profiles(self, wanted: Mapping[str, int]) -> dict[str, int]:
        """Read together the users whose profile is not cached at the `wanted` revision, if that is quick.

        Returns the revision that each of them was read at, which may be a later one.
        """
        user_ids = [each for each, revision in wanted.items() if not self.cached_profile(each, revision)]
        users, revisions = self._store.users, {}
        cached = {user_id: each for user_id in user_ids if (each := self._latest(user_id))}
        if bookmarks := {user_id: each.bookmark for user_id, each in cached.items() if each.bookmark}:
            for user_id, later in (await users.later_events_async(bookmarks)).items():
                self._extend(user_id, cached[user_id].profile, later)
                revisions[user_id] = later.revision
        if missing := [user_id for user_id in user_ids if user_id not in revisions]:
            for user_id, history in (await users.short_histories(missing, SHORT_HISTORY)).items():
                self._build(user_id, history)
                revisions[user_id] = history.revision
        return revisions

    def profiles(self, revisions: Mapping[str, int]) -> Iterator[tuple[str, UserProfile]]:
        """Yield each user's profile, in order of id and with few reads. Users just deleted are left out."""
        user_ids = sorted(revisions)
        for start in range(0, len(user_ids), USERS_PER_READ):
            part = {
                each: self.cached_profile(each, revisions[each])
                for each in user_ids[start : start + USERS_PER_READ]
            }
            missing = [user_id for user_id, profile in part.items() if profile is None]
            histories = self._store.users.histories(missing) if missing else {}
            part.update((user_id, self._build(user_id, history)) for user_id, history in histories.items())
            yield from ((user_id, profile) for user_id, profile in part.items() if profile)

    def group_profile(self, user_ids: Collection[str]) -> UserProfile:
        """Return the joint profile of those of the users who exist."""
        revisions = self._store.users.revisions(list(set(user_ids)))
        members = [profile for _, profile in self.profiles(revisions)]
        return join_profiles(members or [self.empty_profile])

    def fitted_factors(self, user_key: int, revision: int) -> UserFactors | None:
        """Return the user's factors if the fit's are still current, which saves reading their ratings."""
        row = fitted_row(self._model.snapshot, user_key, revision)
        return None if row == UNKNOWN else self._model.require_predictor().fitted(row)

    def _catch_up(self, table: ItemTable) -> bool:
        """Apply the store's changes. Returns False if the table is ahead, as after a backup is restored."""
        with closing(self._store.items.changes_in_parts(table.revision)) as parts:
            if (first := next(parts)).revision < table.revision:
                return False
            table.apply(chain([first], parts))
        return True

    def _new_catalogue(self, table: ItemTable) -> Catalogue:
        snapshot = self._model.snapshot
        with table.updating:
            self._catch_up(table)  # first, or an old deletion would later remove an item of this model
            # A deletion that the fit did not see has a later revision than any that it did.
            deleted = self._store.items.deleted_since(int(snapshot.user_revisions.max()))
            return Catalogue(snapshot.items, table, deleted)

    def _latest(self, user_id: str) -> CachedProfile | None:
        cached = self._profiles.get(user_id)
        # A profile built before this process saw a deletion may mistake a new item for the deleted one.
        return None if cached and self.catalogue.has_deleted(cached.profile.items) else cached

    def _read_later_events(self, user_id: str) -> UserProfile | None:
        """Bring the cached profile up to date, if there is one and the user has only gained a few events."""
        if not (cached := self._latest(user_id)) or not cached.bookmark:
            return None
        later = self._store.users.later_events({user_id: cached.bookmark}).get(user_id)
        return later and self._extend(user_id, cached.profile, later)

    def _extend(self, user_id: str, profile: UserProfile, later: LaterEvents) -> UserProfile:
        profile = extend_profile(self._model, self.catalogue, profile, later)
        self._profiles.put(user_id, CachedProfile(later.revision, profile, later.bookmark))
        return profile

    def _build(self, user_id: str, history: History) -> UserProfile:
        row = fitted_row(self._model.snapshot, history.user_key, history.revision, history.bookmark)
        cached = self._latest(user_id)
        profile = build_profile(self._model, self.catalogue, history, row, cached.profile if cached else None)
        self._profiles.put(user_id, CachedProfile(history.revision, profile, history.bookmark))
        return profile
