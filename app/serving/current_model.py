"""The model in service, and the lists and predictions that it makes from a given profile and catalogue."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from app.errors import NotFound
from app.serving import rules
from app.serving.catalogue import Catalogue
from app.serving.live_data import LiveData
from app.serving.model import LoadedModel
from app.serving.options import ListOptions
from app.serving.predictor import UserFactors
from app.serving.profiles import (
    UserProfile,
    VisitorEvent,
    as_later_events,
    build_profile,
    extend_profile,
    fitted_row,
    with_events,
)
from app.serving.query import Query
from app.serving.recommender import Recommender
from app.serving.results import Basis, ItemList, Prediction, SimilarItems
from app.serving.text_matches import TextMatches
from app.store import History
from app.values import SECOND, now
from solver import UNKNOWN
from solver.arrays import Indices

T = TypeVar("T")

# The time given to unstored ratings and events is rounded down to this, so that pages share one ranking.
CLOCK_STEP = 60 * SECOND
# By whether the user and the item are known.
BASES: dict[tuple[bool, bool], Basis] = {
    (True, True): "model",
    (True, False): "user",
    (False, True): "item",
    (False, False): "global",
}


class CurrentModel(NamedTuple):
    """All that belongs to one model, so that one assignment swaps it."""

    model: LoadedModel
    recommender: Recommender
    live: LiveData

    def user_list(self, profile: UserProfile, catalogue: Catalogue, options: ListOptions) -> ItemList:
        with catalogue.table.lock.reading():
            return self.item_list(Query(catalogue, options, profile))

    def make_now(self, make: Callable[[Query], T], query: Query) -> T | None:
        """Call `make` under the catalogue's read lock, or return None if that would mean waiting."""
        if not (lock := query.catalogue.table.lock).acquire_read(blocking=False):
            return None
        try:
            return make(query)
        finally:
            lock.release_read()

    def visitor_profile(
        self,
        catalogue: Catalogue,
        ratings: Iterable[tuple[str, float]],
        events: Sequence[VisitorEvent],
        stored: UserProfile | None,
    ) -> UserProfile:
        """Make the profile of a visitor's ratings and events, or add the events to a `stored` one."""
        moment = now() // CLOCK_STEP * CLOCK_STEP
        if stored is None:
            latest = dict(ratings)
            history = History(0, list(latest), list(latest.values()), [moment] * len(latest))
            return build_profile(self.model, catalogue, with_events(history, events, moment))
        if not events:
            return stored
        return extend_profile(self.model, catalogue, stored, as_later_events(stored, events, moment))

    def similar_items(self, item_id: str, query: Query) -> SimilarItems:
        """List the items most similar to one. Hold the catalogue's read lock around the call."""
        if not len(found := query.catalogue.positions([item_id])):
            raise NotFound(f'There is no item "{item_id}". Check the id: it is case-sensitive.')
        query = query._replace(similar_to=found.item())
        entries: list[Any] = self.recommender.page(query)
        if found[0] >= query.catalogue.model_size and not any(entry["score"] for entry in entries):
            entries = []
        for entry in entries:
            del entry["rating"], entry["low"], entry["high"]
        similar: SimilarItems = {"model_version": self.model.version, "items": entries}
        if (notes := rules.notes(query)) is not None:
            similar["notes"] = notes
        return similar

    def item_list(self, query: Query) -> ItemList:
        """Make the list for a query. Hold the catalogue's read lock around the call."""
        has_known_items = query.profile is not None and query.profile.has_known_items
        found: ItemList = {
            "model_version": self.model.version,
            "personalized": has_known_items or TextMatches(self.model, query).has_taste,
            "items": self.recommender.page(query),
        }
        if (notes := rules.notes(query)) is not None:
            found["notes"] = notes
        return found

    def fitted_factors(self, user_id: str, revision: int) -> UserFactors | None:
        """Return the user's factors if the fit's are still current, which saves reading their ratings."""
        row = fitted_row(self.model.snapshot, user_id, revision)
        return None if row == UNKNOWN else self.model.require_predictor().fitted(row)

    def reads_text(self, items: Indices) -> bool:
        """Tell whether predictions of these items need the catalogue's text, and so its lock."""
        predictor = self.model.require_predictor()
        return predictor.model.text_prior is not None and UNKNOWN in predictor.columns(items)

    def predictions(
        self, user_id: str, factors: UserFactors | None, item_ids: Sequence[str], catalogue: Catalogue
    ) -> Iterator[Prediction]:
        predictor = self.model.require_predictor()
        items, factors = predictor.columns(catalogue.indices(item_ids)), factors or predictor.unknown_user
        if self.reads_text(items):
            with catalogue.table.lock.reading():
                intervals = predictor.intervals_at(factors, catalogue, catalogue.find(item_ids))
        else:
            intervals = predictor.intervals(factors, items)
        for item_id, item, (rating, low, high) in zip(
            item_ids, items.tolist(), intervals.tolist(), strict=True
        ):
            basis = BASES[factors is not predictor.unknown_user, item != UNKNOWN]
            yield Prediction(user_id=user_id, item_id=item_id, rating=rating, low=low, high=high, basis=basis)
