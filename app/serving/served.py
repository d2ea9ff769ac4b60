"""One model in service, with what it has read from the store. Nothing is used past its revision."""

import threading
from collections.abc import Iterator, Mapping, Sequence

from app.serving.catalogue import Catalogue
from app.serving.recommender import Belief, Recommender
from app.serving.taste import Taste, belief_at, fitted_row, taste_of
from app.serving.taste_cache import TasteCache
from app.snapshot import Snapshot
from app.store import CatalogueChanges, History, Store
from app.store.users import NO_RATINGS
from solver import UNKNOWN

USERS_PER_READ = 500
SHORT_HISTORY = 2_000  # ratings: a few milliseconds at most


class Served:
    def __init__(
        self, store: Store, snapshot: Snapshot, version: int, before: "Served | None" = None
    ) -> None:
        """The model served `before` lends its items, which saves reading the catalogue again."""
        self.recommender = Recommender(snapshot, version)
        self._store, self._snapshot = store, snapshot
        if before:  # caught up first, or a deletion from before this fit would later be held against it
            known = before.catalogue_at(store.items.revision()).as_changes()
        else:
            known = store.items.changes_since()
        self.catalogue: Catalogue = self._catalogue_of(known)
        self._tastes = TasteCache()
        self._catching_up = threading.Lock()
        snapshot.users.index("")  # builds the index now, rather than in a request

    def catalogue_at(self, revision: int) -> Catalogue:
        """The catalogue at that revision, or a later one."""
        if (catalogue := self.catalogue).revision == revision:
            return catalogue
        with self._catching_up:
            if self.catalogue.revision != revision:
                changes = self._store.items.changes_since(self.catalogue.revision)
                if changes.revision >= self.catalogue.revision:
                    self.catalogue = self.catalogue.after(changes)
                else:  # a backup has been restored
                    self.catalogue = self._catalogue_of(self._store.items.changes_since())
            return self.catalogue

    def taste(self, user_id: str, revision: int) -> Taste:
        return self._at_hand(user_id, revision) or self._learn(user_id, self._store.users.history(user_id))

    def taste_now(self, user_id: str, revision: int) -> Taste | None:
        """The user's taste, if it takes at most a short read of a local database."""
        taste = self._at_hand(user_id, revision)
        if taste or not self._store.database.is_local:
            return taste
        history = self._store.users.history(user_id, at_most=SHORT_HISTORY)
        return history and self._learn(user_id, history)

    def tastes(self, revisions: Mapping[str, int]) -> Iterator[tuple[str, Taste]]:
        """As `taste` for each user, in order, with few reads. Those just deleted are left out."""
        names = list(revisions)
        for start in range(0, len(names), USERS_PER_READ):
            part = {
                name: self._tastes.get(name, revisions[name])
                for name in names[start : start + USERS_PER_READ]
            }
            missing = [name for name, taste in part.items() if taste is None]
            histories = self._store.users.histories(missing) if missing else {}
            part.update((name, self._learn(name, history)) for name, history in histories.items())
            yield from ((name, taste) for name, taste in part.items() if taste)

    def is_fitted(self, user_id: str, revision: int) -> bool:
        return fitted_row(self._snapshot, user_id, revision) != UNKNOWN

    def belief(self, user_id: str, revision: int) -> Belief | None:
        """None for a user without ratings. Ratings are read only if they have changed since the fit."""
        if (row := fitted_row(self._snapshot, user_id, revision)) != UNKNOWN:
            return belief_at(self._snapshot, row)
        taste = self.taste(user_id, revision)
        return (taste.means, taste.variances) if len(taste.ratings) else None

    def beliefs(self, user_ids: Sequence[str]) -> dict[str, Belief]:
        """As `belief`, for those of the users who have ratings now."""
        beliefs, changed = {}, {}
        for user_id, revision in self._store.users.revisions(user_ids).items():
            if (row := fitted_row(self._snapshot, user_id, revision)) != UNKNOWN:
                beliefs[user_id] = belief_at(self._snapshot, row)
            else:
                changed[user_id] = revision
        return beliefs | {user_id: (taste.means, taste.variances) for user_id, taste in self.tastes(changed)}

    def _catalogue_of(self, everything: CatalogueChanges) -> Catalogue:
        # Revisions are drawn from one counter, so a modelled item can only have gone after the last of these.
        deleted = self._store.items.changes_since(int(self._snapshot.user_revisions.max())).deleted
        return Catalogue.empty(self._snapshot.items).after(everything._replace(deleted=deleted))

    def _at_hand(self, user_id: str, revision: int) -> Taste | None:
        return self.recommender.stranger if revision == NO_RATINGS else self._tastes.get(user_id, revision)

    def _learn(self, user_id: str, history: History) -> Taste:
        taste = taste_of(self._snapshot, history, fitted_row(self._snapshot, user_id, history.revision))
        self._tastes.put(user_id, history.revision, taste)
        return taste
