"""The catalogue and users' profiles under one model, read from the store and cached by revision."""

import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from itertools import chain

from app.serving.catalogue import Catalogue
from app.serving.item_table import ItemTable
from app.serving.model import LoadedModel
from app.serving.profile_cache import CachedProfile, ProfileCache
from app.serving.profiles import UserProfile, build_profile, extend_profile, fitted_row
from app.store import Appended, History, LaterEvents, Store
from app.store.users import NO_HISTORY

USERS_PER_READ = 500
SHORT_HISTORY = 2_000  # ratings and events; reading this many takes a few milliseconds at most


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
        model.snapshot.users.index("")  # builds the index now, rather than in a request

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
        if revision == NO_HISTORY:
            return self.empty_profile
        if not (cached := self._latest(user_id)):
            return None
        if cached.appended and cached.appended.revision == revision:
            item_ids, types, values, times = zip(*cached.appended.events, strict=True)
            kept = len(cached.profile.event_rows)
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

    def profile_now(self, user_id: str, revision: int) -> UserProfile | None:
        """Return the user's profile if that takes at most a short read of a local database."""
        profile = self.cached_profile(user_id, revision)
        if profile or not self._store.database.is_local:
            return profile
        if profile := self._read_later_events(user_id):
            return profile
        history = self._store.users.history(user_id, at_most=SHORT_HISTORY)
        return history and self._build(user_id, history)

    async def cache_profiles(self, user_ids: Collection[str]) -> dict[str, int]:
        """Cache the latest profiles of those users for whom that is quick, and return their revisions."""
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
        """Yield each user's profile, in order and with few reads. Users just deleted are left out."""
        user_ids = list(revisions)
        for start in range(0, len(user_ids), USERS_PER_READ):
            part = {
                each: self.cached_profile(each, revisions[each])
                for each in user_ids[start : start + USERS_PER_READ]
            }
            missing = [user_id for user_id, profile in part.items() if profile is None]
            histories = self._store.users.histories(missing) if missing else {}
            part.update((user_id, self._build(user_id, history)) for user_id, history in histories.items())
            yield from ((user_id, profile) for user_id, profile in part.items() if profile)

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
        row = fitted_row(self._model.snapshot, user_id, history.revision, history.bookmark)
        cached = self._latest(user_id)
        profile = build_profile(self._model, self.catalogue, history, row, cached.profile if cached else None)
        self._profiles.put(user_id, CachedProfile(history.revision, profile, history.bookmark))
        return profile
