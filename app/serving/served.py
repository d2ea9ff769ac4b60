"""One model in service, with what it has read from the store. Nothing is used past its revision."""

import threading

from app.serving.catalogue import Catalogue
from app.serving.recommender import Belief, Recommender
from app.serving.taste import Taste, belief_at, fitted_row, taste_of
from app.serving.taste_cache import TasteCache
from app.snapshot import Snapshot
from app.store import Store
from app.store.users import UNKNOWN as NO_RATINGS
from solver import UNKNOWN


class Served:
    def __init__(self, store: Store, snapshot: Snapshot, version: int) -> None:
        self.recommender = Recommender(snapshot, version)
        self.catalogue = Catalogue.empty(snapshot.items).after(store.items.changes_since())
        self._store, self._snapshot = store, snapshot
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
                    everything = self._store.items.changes_since()
                    self.catalogue = Catalogue.empty(self._snapshot.items).after(everything)
            return self.catalogue

    def taste_at_hand(self, user_id: str, revision: int) -> Taste | None:
        """The user's taste, if it takes no reading."""
        return self.recommender.stranger if revision == NO_RATINGS else self._tastes.get(user_id, revision)

    def taste(self, user_id: str, revision: int) -> Taste:
        if taste := self.taste_at_hand(user_id, revision):
            return taste
        history = self._store.users.history(user_id)
        taste = taste_of(self._snapshot, history, fitted_row(self._snapshot, user_id, history.revision))
        self._tastes.put(user_id, history.revision, taste)
        return taste

    def is_fitted(self, user_id: str, revision: int) -> bool:
        return fitted_row(self._snapshot, user_id, revision) != UNKNOWN

    def belief(self, user_id: str, revision: int) -> Belief | None:
        """None for a user without ratings. Ratings are read only if they have changed since the fit."""
        if (row := fitted_row(self._snapshot, user_id, revision)) != UNKNOWN:
            return belief_at(self._snapshot, row)
        taste = self.taste(user_id, revision)
        return (taste.means, taste.variances) if len(taste.ratings) else None
