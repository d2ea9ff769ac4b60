"""The catalogue and users' profiles under one model, read from the store and cached by revision."""

import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, suppress
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from cachetools import LRUCache

from app.serving.catalogue.catalogue import Catalogue
from app.serving.catalogue.item_table import ItemTable
from app.serving.model import LoadedModel
from app.serving.predictor import Rater
from app.serving.profiles.profile import UserProfile, build_profile, extend_profile, fitted_row, rater_of
from app.serving.profiles.subjects import join_profiles
from app.store import Bookmark, Freshness, History, Store
from app.store.histories import NO_KEY
from app.store.users import NO_HISTORY, NO_LIMIT
from solver import UNKNOWN

CAPACITY = 1_200_000  # items over all profiles, at about 120 bytes each; an event counts as a quarter
USER_COST = 40  # the fixed size of a profile, counted in items

USERS_PER_READ = 500


class CachedProfile(NamedTuple):
    """A user's profile at one revision, and where to read on from once they have more events."""

    revision: int
    profile: UserProfile
    bookmark: Bookmark | None
    variants_version: int


def _cost(cached: CachedProfile) -> int:
    profile = cached.profile
    return USER_COST + profile.item_count + profile.event_count // 4


class LiveData:
    """Keeps the catalogue and the cached profiles of one model in step with the store.

    Bring the catalogue up to date before asking for a profile, which depends on what has been deleted.

    Args:
        previous: the data of the model served before, whose table of items this one shares.
    """

    def __init__(self, store: Store, model: LoadedModel, previous: "LiveData | None" = None) -> None:
        self._store, self._model = store, model
        self.catalogue = self._new_catalogue(previous.latest_catalogue().table if previous else ItemTable())
        self._profiles = LRUCache[str, CachedProfile](CAPACITY, _cost)
        self._profiles_lock, self._catalogue_lock = threading.Lock(), threading.Lock()
        model.snapshot.users.index(NO_KEY)  # builds the index now, rather than in a request
        suspects = [each for each in model.snapshot.report.suspects if each["kind"] == "shared"]
        # An id that many people share has no taste, so it gets what a stranger does.
        self._shared_ids = {store.users.id_if_busy(each["user_key"], each["count"] // 2) for each in suspects}

    @cached_property
    def empty_profile(self) -> UserProfile:
        """Made when first needed, so that the catalogue can be used before profiles' kernels are compiled."""
        return build_profile(self._model, self.catalogue, History(NO_HISTORY, (), ()))

    def catalogue_at(self, revision: int) -> Catalogue:
        """Return the catalogue at that revision, or a later one."""
        if (catalogue := self.catalogue).table.revision == revision:
            return catalogue
        with self._catalogue_lock:
            with (table := self.catalogue.table).updating:
                is_current = table.revision == revision or self._catch_up(table)
            if not is_current:
                self.catalogue = self._new_catalogue(ItemTable())
            return self.catalogue

    def latest_catalogue(self) -> Catalogue:
        return self.catalogue_at(self._store.items.revision())

    def profile(self, user_id: str, revision: int) -> UserProfile:
        """Return the user's profile at that revision, or a later one."""
        return self.refresh({user_id: revision}).get(user_id, self.empty_profile)

    def refresh(self, revisions: Mapping[str, int], at_most: int = NO_LIMIT) -> dict[str, UserProfile]:
        """Return the profiles of up to a few hundred users at these revisions or later ones, and cache them.

        New events are added to the cached profile. Any other change reloads it. Users who have just been
        deleted are left out, as are those for whom more than `at_most` ratings and events would be read.
        """
        found, outdated = dict[str, UserProfile](), dict[str, CachedProfile]()
        version = self.catalogue.variants.version  # read first, in case it changes meanwhile
        for user_id, revision in revisions.items():
            if revision == NO_HISTORY or user_id in self._shared_ids:
                found[user_id] = self.empty_profile
            elif (cached := self._cached(user_id)) and cached.revision == revision:
                found[user_id] = cached.profile
            elif cached:
                outdated[user_id] = cached
        if bookmarks := {user_id: each.bookmark for user_id, each in outdated.items() if each.bookmark}:
            for user_id, later in self._store.users.later_events(bookmarks).items():
                found[user_id] = extend_profile(self._model, self.catalogue, outdated[user_id].profile, later)
                self._cache(user_id, CachedProfile(later.revision, found[user_id], later.bookmark, version))
        if missing := [user_id for user_id in revisions if user_id not in found]:
            for user_id, history in self._store.users.histories(missing, at_most).items():
                row = fitted_row(self._model.snapshot, history.user_key, history.revision, history.bookmark)
                earlier = outdated[user_id].profile if user_id in outdated else None
                found[user_id] = build_profile(self._model, self.catalogue, history, row, earlier)
                self._cache(
                    user_id, CachedProfile(history.revision, found[user_id], history.bookmark, version)
                )
        return found

    def profiles(self, revisions: Mapping[str, int]) -> Iterator[tuple[str, UserProfile]]:
        """Yield each user's profile, in order of id and with few reads. Users just deleted are left out."""
        user_ids = sorted(revisions)
        for start in range(0, len(user_ids), USERS_PER_READ):
            part = {user_id: revisions[user_id] for user_id in user_ids[start : start + USERS_PER_READ]}
            yield from sorted(self.refresh(part).items())

    def forget_profiles(self) -> None:
        with self._profiles_lock:
            self._profiles.clear()

    def group_profile(self, user_ids: Collection[str]) -> UserProfile:
        """Return the joint profile of those of the users who exist."""
        revisions = self._store.users.revisions(list(set(user_ids)))
        members = [profile for _, profile in self.profiles(revisions)]
        return join_profiles(members or [self.empty_profile])

    def raters(self, freshness: Mapping[str, Freshness]) -> dict[str, Rater]:
        """Return what each stored user's ratings are predicted from. Histories are read only if need be."""
        predictor, found, unread = self._model.require_predictor(), dict[str, Rater](), {}
        for user_id, (revision, _, user_key, _) in freshness.items():
            if revision == NO_HISTORY:
                continue
            row = fitted_row(self._model.snapshot, user_key, revision)
            if row == UNKNOWN or (predictor.model.drift and row < predictor.model.shape[0]):
                unread[user_id] = revision
            else:
                found[user_id] = predictor.fitted(row)
        return found | {user_id: rater_of(predictor, profile) for user_id, profile in self.profiles(unread)}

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
            return Catalogue(snapshot.items, table, deleted, self._model.popularity)

    def _cached(self, user_id: str) -> CachedProfile | None:
        with self._profiles_lock:
            cached = self._profiles.get(user_id)
        if not cached or cached.variants_version != self.catalogue.variants.version:
            return None
        # A profile built before this process saw a deletion may mistake a new item for the deleted one.
        return None if self.catalogue.has_deleted(cached.profile.items) else cached

    def _cache(self, user_id: str, cached: CachedProfile) -> None:
        with self._profiles_lock, suppress(ValueError):  # raised for a profile larger than the whole cache
            self._profiles[user_id] = cached
