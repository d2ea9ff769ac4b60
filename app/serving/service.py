"""What the routes and the command line call: the served model, with the store as it stands now."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from app.errors import Invalid, NotFound, Unavailable
from app.serving.catalogue import Catalogue
from app.serving.current_model import CurrentModel
from app.serving.live_data import LiveData
from app.serving.model import LoadedModel
from app.serving.options import ListOptions, Strategy
from app.serving.profiles import VisitorEvent, group_profile
from app.serving.query import Query
from app.serving.recommender import Recommender
from app.serving.results import ItemList, Predictions, SimilarItems, SimilarUsers, VersionedPrediction
from app.serving.similar_users import similar_users
from app.snapshot import Snapshot
from app.store import Appended, Freshness, Store
from app.store.users import NO_HISTORY

NO_USER = ""  # an id that nobody has, whose freshness is that of the catalogue alone
LARGEST_GROUP = 1_000
# The limits within which a list is quick enough for the event loop.
QUICK_ENTRIES = 100  # its offset plus its limit
QUICK_CATALOGUE = 5_000  # items, if the list has to look at every one
QUICK_IDS = 1_000  # items named in the request
WORKER_START_SECONDS = 30  # a worker that starts with this process may need this long to take the lease


class Service:
    """Safe to share between threads. Every answer reflects all writes acknowledged before the call.

    Methods may wait for the database, except those named `..._now`, which return None instead.
    Those take the user's `Freshness`, which the caller must have read after its request arrived.

    Args:
        store: the database.
        auto_refit: whether the worker fits by itself, which decides what is said while there is no model.
    """

    def __init__(self, store: Store, auto_refit: bool = True) -> None:
        self._store, self._auto_refit, self._started_at = store, auto_refit, time.monotonic()
        self._current: CurrentModel | None = None
        self.unreadable: tuple[int, ...] = ()  # the versions that would be served if they could be read

    def serve(self, snapshot: Snapshot, version: int) -> None:
        """Answer from this model from now on. Requests under way finish with the old one."""
        model = LoadedModel(snapshot, version)
        live = LiveData(self._store, model, self._current.live if self._current else None)
        self._current = CurrentModel(model, Recommender(model), live)

    def unload(self) -> None:
        """Answer as before the first model."""
        self._current = None

    def follow_catalogue(self) -> None:
        """Apply the changes to items now, so that no list has to, unless another thread is at it."""
        if (current := self._current) and not current.live.catalogue.table.updating.locked():
            current.live.latest_catalogue()

    @property
    def version(self) -> int | None:
        return current.model.version if (current := self._current) else None

    def require_version(self) -> int:
        """As `version`, but raise Unavailable, with the way out, if there is no model."""
        return self._require_model().model.version

    def predict(self, user_id: str, item_id: str) -> VersionedPrediction:
        """Predict one rating. Either id may be unknown."""
        answer = self.predict_pairs([(user_id, item_id)])
        return {**answer["predictions"][0], "model_version": answer["model_version"]}

    def predict_now(self, user_id: str, item_id: str, freshness: Freshness) -> VersionedPrediction | None:
        current = self._current
        if (
            not current
            or (catalogue := current.live.catalogue).table.revision != freshness.catalogue_revision
        ):
            return None
        if current.reads_text(catalogue.indices([item_id])):
            return None
        if not (factors := current.fitted_factors(user_id, freshness.user_revision)):
            if not (profile := current.live.profile_now(user_id, freshness.user_revision)):
                return None
            factors = profile.factors
        (prediction,) = current.predictions(user_id, factors, (item_id,), catalogue)
        return {**prediction, "model_version": current.model.version}

    def predict_pairs(self, pairs: Sequence[tuple[str, str]]) -> Predictions:
        """Predict a rating for each (user, item), in the order asked."""
        current = self._require_model()
        current.model.require_predictor()
        wanted: dict[str, list[str]] = defaultdict(list)
        for user_id, item_id in pairs:
            wanted[user_id].append(item_id)
        revisions, catalogue = self._store.users.revisions(list(wanted)), current.live.latest_catalogue()
        factors = {each: current.fitted_factors(each, revision) for each, revision in revisions.items()}
        changed = {each: revision for each, revision in revisions.items() if not factors[each]}
        factors.update((user_id, profile.factors) for user_id, profile in current.live.profiles(changed))
        answers = {
            each: current.predictions(each, factors.get(each), wanted[each], catalogue) for each in wanted
        }
        predictions = [next(answers[user_id]) for user_id, _ in pairs]
        return {"model_version": current.model.version, "predictions": predictions}

    def recommend(self, user_id: str, options: ListOptions) -> ItemList:
        """Make a user's list. An unknown user gets popular items."""
        current = self._require_model()
        revision, catalogue_revision = self._store.users.freshness(user_id)
        catalogue = current.live.catalogue_at(catalogue_revision)
        return current.user_list(current.live.profile(user_id, revision), catalogue, options)

    def recommend_now(self, user_id: str, options: ListOptions, freshness: Freshness) -> ItemList | None:
        if not (current := self._current) or not (catalogue := _quick_catalogue(current, options, freshness)):
            return None
        profile = current.live.profile_now(user_id, freshness.user_revision)
        return current.make_now(current.item_list, Query(catalogue, options, profile)) if profile else None

    def remember(self, writes: Mapping[str, Appended]) -> None:
        """Keep what this process has just written for each user, so that their next list need not read it."""
        if current := self._current:
            current.live.remember(writes)

    def has_profile(self, user_id: str, revision: int) -> bool:
        """Tell whether the user's profile at this revision can be had without a read."""
        return bool((current := self._current) and current.live.cached_profile(user_id, revision))

    async def cache_profiles(self, user_ids: Collection[str]) -> dict[str, int]:
        """Read these users together for the `..._now` methods, and return the revisions that were cached."""
        return await current.live.cache_profiles(user_ids) if (current := self._current) else {}

    def recommend_all(self, options: ListOptions) -> Iterator[tuple[str, ItemList]]:
        """Yield every user's list, in order of id and all from one model, in flat memory."""
        current, after = self._require_model(), ""
        while user_ids := self._store.users.ids(after):
            revisions, catalogue = self._store.users.revisions(user_ids), current.live.latest_catalogue()
            for user_id, profile in current.live.profiles(dict(sorted(revisions.items()))):
                yield user_id, current.user_list(profile, catalogue, options)
            after = user_ids[-1]

    def recommend_group(self, user_ids: Sequence[str], strategy: Strategy, options: ListOptions) -> ItemList:
        """Make one list for several users. Unknown members have no say."""
        distinct = list(set(user_ids))
        if not 0 < len(distinct) <= LARGEST_GROUP:
            raise Invalid(
                f"The group has {len(distinct):,} users. Give from 1 to {LARGEST_GROUP:,} user_ids."
            )
        current = self._require_model()
        revisions, catalogue = self._store.users.revisions(distinct), current.live.latest_catalogue()
        members = [profile for _, profile in current.live.profiles(dict(sorted(revisions.items())))]
        group = group_profile(members or [current.live.empty_profile])
        return current.user_list(group, catalogue, options._replace(strategy=strategy))

    def recommend_visitor(
        self,
        ratings: Iterable[tuple[str, float]],
        options: ListOptions,
        events: Sequence[VisitorEvent] = (),
        user_id: str | None = None,
    ) -> ItemList:
        """Make a list from what is not stored.

        Args:
            ratings: each an item and its rating.
            options: of the list.
            events: oldest first. One without a time comes after all before it.
            user_id: a user to whose history the events are added, in place of the ratings.
        """
        current, stored = self._require_model(), None
        revision, catalogue_revision = self._store.users.freshness(user_id or NO_USER)
        catalogue = current.live.catalogue_at(catalogue_revision)
        if user_id is not None:
            stored = current.live.profile(user_id, revision)
        profile = current.visitor_profile(catalogue, ratings, events, stored)
        return current.user_list(profile, catalogue, options)

    def recommend_visitor_now(
        self,
        ratings: Sequence[tuple[str, float]],
        options: ListOptions,
        events: Sequence[VisitorEvent],
        user_id: str | None,
        freshness: Freshness,
    ) -> ItemList | None:
        if not (current := self._current) or not (catalogue := _quick_catalogue(current, options, freshness)):
            return None
        stored = None if user_id is None else current.live.profile_now(user_id, freshness.user_revision)
        if len(ratings) + len(events) > QUICK_IDS or (user_id is not None and not stored):
            return None
        profile = current.visitor_profile(catalogue, ratings, events, stored)
        return current.make_now(current.item_list, Query(catalogue, options, profile))

    def trending(self, options: ListOptions) -> ItemList:
        """List what is popular now."""
        current = self._require_model()
        catalogue = current.live.latest_catalogue()
        with catalogue.table.lock.reading():
            return current.item_list(Query(catalogue, options, current.live.empty_profile, trending=True))

    def trending_now(self, options: ListOptions, freshness: Freshness) -> ItemList | None:
        if not (current := self._current) or not (catalogue := _quick_catalogue(current, options, freshness)):
            return None
        return current.make_now(
            current.item_list, Query(catalogue, options, current.live.empty_profile, trending=True)
        )

    def similar_items(self, item_id: str, limit: int = 10, **options: Any) -> SimilarItems:
        """List the items most similar to one. A new item whose text resembles nothing has none.

        Args:
            item_id: the item.
            limit: the most entries.
            options: those fields of `ListOptions` that need no user.
        """
        current = self._require_model()
        catalogue = current.live.latest_catalogue()
        with catalogue.table.lock.reading():
            return current.similar_items(item_id, Query(catalogue, ListOptions(limit, **options)))

    def similar_items_now(
        self, item_id: str, options: ListOptions, freshness: Freshness
    ) -> SimilarItems | None:
        if not (current := self._current) or not (catalogue := _quick_catalogue(current, options, freshness)):
            return None
        if len(catalogue.table.slots) > QUICK_CATALOGUE:  # every item's vector is read
            return None
        return current.make_now(partial(current.similar_items, item_id), Query(catalogue, options))

    def similar_users(self, user_id: str, limit: int = 10) -> SimilarUsers:
        """List the users most similar to one who has ratings or events."""
        model, _, live = self._require_model()
        revision, catalogue_revision = self._store.users.freshness(user_id)
        live.catalogue_at(catalogue_revision)
        if revision == NO_HISTORY:
            raise NotFound(
                f'The user "{user_id}" has no ratings or events to compare. Check the id, or send some first.'
            )
        users = similar_users(self._store, model, live, user_id, live.profile(user_id, revision), limit)
        return {"model_version": model.version, "users": users}

    def _require_model(self) -> CurrentModel:
        if current := self._current:
            return current
        if obstacle := self._obstacle_to_a_model():
            raise Unavailable(f"There is no model yet, and none is on its way. {obstacle}", retry_after=None)
        raise Unavailable(
            "There is no model yet, but the first is on its way. GET /v1/fits shows how far it is.",
            retry_after=2,
        )

    def _obstacle_to_a_model(self) -> str | None:
        """Say what has to be done before there can be a model, or None if waiting is enough."""
        store, just_started = self._store, time.monotonic() - self._started_at < WORKER_START_SECONDS
        if set(store.snapshots.preferred_versions()).difference(self.unreadable):
            return None  # it is being loaded
        if not (stats := store.stats()).interactions:
            return "Send or import some ratings or events."
        if not just_started and not store.lease.holder():
            return "No worker is running: start `spectrec worker`, or run `spectrec fit`."
        last = next(iter(store.fits.recent(1)), None)
        if last and last.status in ("queued", "running"):
            return None
        was_default_fit = last and not (last.method or last.rank) and last.changes == stats.changes
        if last and was_default_fit and last.status == "failed":
            return f"Fit {last.id} failed; GET /v1/fits/{last.id} has the cause."
        if self.unreadable:
            return f"Model {self.unreadable[0]} cannot be read: POST /v1/fits makes a new one."
        return None if self._auto_refit else "Automatic refits are off: POST /v1/fits starts one."


def _quick_catalogue(current: CurrentModel, options: ListOptions, freshness: Freshness) -> Catalogue | None:
    """Return the catalogue if it is up to date, and a list with these options is quick to make from it."""
    table = (catalogue := current.live.catalogue).table
    is_ready = table.revision == freshness.catalogue_revision and _is_quick(options, len(table.slots))
    return catalogue if is_ready else None


def _is_quick(options: ListOptions, catalogue_size: int) -> bool:
    is_long = options.offset + options.limit > QUICK_ENTRIES
    has_many_ids = len(options.exclude) + len(options.candidates or ()) > QUICK_IDS
    if is_long or has_many_ids or options.explain or options.diversity or options.explore:
        return False
    # A filter that leaves few items, like an order by rating, looks at every one.
    has_rules = options.categories or options.filters or options.boosts or options.caps
    return catalogue_size <= QUICK_CATALOGUE or (options.order == "blend" and not has_rules)
