"""What the routes and the command line call: the served model, with the store as it stands now."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar

from app.domain.errors import NotFound, Unavailable
from app.domain.event_types import Meaning
from app.domain.values import now
from app.results.tally import Tally
from app.serving.blank import blank_snapshot
from app.serving.catalogue.catalogue import Catalogue
from app.serving.catalogue.locking import Interrupted
from app.serving.everyone import lists_for_everyone
from app.serving.lists.audience import audience
from app.serving.lists.options import ListOptions
from app.serving.lists.recommender import Recommender
from app.serving.lists.subject_query import subject_query
from app.serving.model import NO_VERSION, LoadedModel
from app.serving.pages.live_scenarios import LiveScenarios
from app.serving.pages.page import PageMaker, PageRequest, empty_row
from app.serving.pages.showing import Showing
from app.serving.predictor import Question
from app.serving.profiles.live_data import LiveData
from app.serving.profiles.profile import UserProfile
from app.serving.profiles.similar_users import similar_users
from app.serving.profiles.subjects import NO_USER, Kind, Subject
from app.serving.results import ItemList, Page, Predictions, SimilarUsers, VersionedPrediction
from app.snapshot import Snapshot, Vocabulary
from app.store import Freshness, Store
from app.store.users import NO_HISTORY

T = TypeVar("T")

SHORT_HISTORY = 2_000  # ratings and events; reading this many takes a few milliseconds at most
LIST_ATTEMPTS = 3
ERASED = 0  # a key that no user has
WORKER_START_SECONDS = 30  # a worker that starts with this process may need this long to take the lease
COMPILING = "The service is compiling its numerical code, which takes up to a minute after installing."

FreshnessByUser = Mapping[str, Freshness] | None


class CurrentModel(NamedTuple):
    """All that belongs to one model, so that one assignment swaps it."""

    model: LoadedModel
    recommender: Recommender
    live: LiveData


class KnownNames(NamedTuple):
    items: dict[str, str]  # for each visible one of the ids asked about, the stored item that it means
    types: dict[str, Meaning | None]  # of events, each with the meaning that the owner has chosen


class Service:
    """Safe to share between threads. Every answer reflects all writes acknowledged before the call.

    A method that takes `freshness` reads it itself, unless it is given what `prepare` has returned since the
    request arrived.

    Args:
        store: the database.
        auto_refit: whether the worker fits by itself, which decides what is said while there is no model.
    """

    def __init__(self, store: Store, auto_refit: bool = True) -> None:
        self._store, self._auto_refit, self._started_at = store, auto_refit, time.monotonic()
        self._current: CurrentModel | None = None
        self._blank: CurrentModel | None = None
        self._blank_lock, self._scenarios = threading.Lock(), LiveScenarios(store)
        self.tally = Tally(store)  # what it notes is saved only within its context
        self.unreadable: tuple[int, ...] = ()  # the versions that would be served if they could be read
        self.is_compiling = False  # while it is, no model is loaded and no list is made

    def serve(self, snapshot: Snapshot, version: int) -> None:
        """Answer from this model from now on. Requests under way finish with the old one."""
        if snapshot.user_ids:
            keys = {user.id: user.key for user in self._store.users.with_ids(snapshot.user_ids)}
            types = [each.name for each in self._store.event_types.all()]
            users = Vocabulary([keys.get(user_id, ERASED) for user_id in snapshot.user_ids])
            snapshot = replace(snapshot, users=users, user_ids=(), event_types=types)
        self._current = self._load(snapshot, version)
        with self._blank_lock:
            self._blank = None

    def _load(self, snapshot: Snapshot, version: int) -> CurrentModel:
        model, previous = LoadedModel(snapshot, version), self._current or self._blank
        live = LiveData(self._store, model, previous.live if previous else None)
        return CurrentModel(model, Recommender(model), live)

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

    def require_kernels(self) -> None:
        if self.is_compiling:
            raise Unavailable(f"{COMPILING} Try again shortly.", retry_after=2)

    def prepare(self, user_ids: Sequence[str], with_profiles: Iterable[str]) -> dict[str, Freshness]:
        """Do at once the reads that the answers for many users need, and return their freshness.

        Long histories are left to their own requests, so that they hold up no other.
        """
        freshness = self._store.users.freshness_of(user_ids)
        if self.is_compiling:
            return freshness
        live = self._model_or_blank().live
        live.catalogue_at(freshness[user_ids[0]].catalogue_revision)
        live.refresh({each: freshness[each].user_revision for each in with_profiles}, SHORT_HISTORY)
        return freshness

    def predict(
        self, user_id: str, item_id: str, timestamp: int | None = None, freshness: FreshnessByUser = None
    ) -> VersionedPrediction:
        """Predict one rating, as of a moment or else now. Either id may be unknown."""
        answer = self.predict_pairs([Question(user_id, item_id, timestamp)], freshness)
        return {**answer["predictions"][0], "model_version": answer["model_version"]}

    def predict_pairs(
        self, pairs: Sequence[Question | tuple[str, str]], freshness: FreshnessByUser = None
    ) -> Predictions:
        """Predict a rating for each question, in the order asked."""
        model, _, live = self._require_model()
        predictor, wanted = model.require_predictor(), defaultdict[str, list[Question]](list)
        for pair in pairs:
            wanted[pair[0]].append(Question(*pair))
        freshness = freshness or self._store.users.freshness_of([NO_USER, *wanted])
        catalogue = live.catalogue_at(next(iter(freshness.values())).catalogue_revision)
        raters, moment = live.raters({each: freshness[each] for each in wanted}), now()
        answers = {
            each: predictor.predictions(raters.get(each), wanted[each], moment, catalogue) for each in wanted
        }
        return {
            "model_version": model.version,
            "predictions": [next(answers[pair[0]]) for pair in pairs],
        }

    def make_list(
        self, subject: Subject, options: ListOptions, freshness: FreshnessByUser = None
    ) -> ItemList:
        """Make any kind of list of items: the subject says which, and for whom or what."""
        current = self._require_model()
        freshness = freshness or self._store.users.freshness_of([subject.user_id])
        revision, catalogue_revision, *_ = freshness[subject.user_id]
        catalogue = current.live.catalogue_at(catalogue_revision)
        if len(subject.user_ids) > 1:
            stored = current.live.group_profile(subject.user_ids)
        else:
            stored = current.live.profile(subject.user_id, revision)
        return _make_list(current.recommender, catalogue, subject, stored, options)

    def make_page(self, request: PageRequest, freshness: FreshnessByUser = None) -> Page:
        """Make all rows of a page, from one reading of the user's profile. It needs no model."""
        own = freshness[request.user_id] if freshness else self._store.users.freshness(request.user_id)
        site = self._scenarios.at(own.scenarios_revision)
        if self.is_compiling:
            rows = [empty_row(site.scenarios, row, COMPILING) for row in request.rows]
            # As no row is shown, nobody joins an experiment.
            Showing(site, self.tally, request._replace(rows=())).finish(rows)
            return {"model_version": None, "rows": rows}
        model, recommender, live = self._model_or_blank()
        catalogue = live.catalogue_at(own.catalogue_revision)
        showing = Showing(site, self.tally, request)
        profiles = live.profile(request.user_id, own.user_revision), live.empty_profile
        rows = _under_lock(
            catalogue,
            lambda: PageMaker(recommender, catalogue, showing.scenarios, *profiles, request).make_rows(),
        )
        showing.finish(rows)
        return {"model_version": None if model.version == NO_VERSION else model.version, "rows": rows}

    def look_up_names(self, requests: Sequence[Sequence[str]]) -> list[KnownNames]:
        """For each request's item ids, find those that are visible now, and the types of events."""
        catalogue = self._model_or_blank().live.latest_catalogue()
        types = self._store.event_types.chosen_meanings()
        with catalogue.table.lock.reading():
            return [
                KnownNames(
                    {each: found for each in item_ids if (found := catalogue.visible_item(each))}, types
                )
                for item_ids in requests
            ]

    def recommend(self, user_id: str, options: ListOptions) -> ItemList:
        """Make one user's list. An unknown user gets popular items."""
        return self.make_list(Subject([user_id]), options)

    def recommend_all(self, options: ListOptions, kind: Kind | None = None) -> Iterator[tuple[str, ItemList]]:
        """Yield every user's list, in order of id and all from one model.

        It forks to use every core, so call it only while no other thread uses this service or its store.
        """
        _, recommender, live = self._require_model()

        def make_list(user_id: str, profile: UserProfile) -> ItemList:
            return _make_list(recommender, live.catalogue, Subject([user_id], kind=kind), profile, options)

        return lists_for_everyone(self._store, live, make_list, options.limit)

    def similar_users(self, user_id: str, limit: int = 10) -> SimilarUsers:
        """List the users most similar to one who has ratings or events."""
        model, _, live = self._require_model()
        revision, catalogue_revision, *_ = self._store.users.freshness(user_id)
        live.catalogue_at(catalogue_revision)
        if revision == NO_HISTORY:
            raise NotFound(
                f'The user "{user_id}" has no ratings or events to compare. Check the id, or send some first.'
            )
        users = similar_users(self._store, model, live, user_id, live.profile(user_id, revision), limit)
        return {"model_version": model.version, "users": users}

    def audience(self, item_id: str, limit: int = 10, offset: int = 0) -> SimilarUsers:
        """List the users who are likeliest to buy an item, and have not bought it."""
        model, _, live = self._require_model()
        users = audience(self._store, model, live, item_id, offset + limit)
        return {"model_version": model.version, "users": users[offset:]}

    def _model_or_blank(self) -> CurrentModel:
        if current := self._current:
            return current
        with self._blank_lock:
            if not (found := self._current or self._blank):
                found = self._blank = self._load(blank_snapshot(), NO_VERSION)
            return found

    def _require_model(self) -> CurrentModel:
        if current := self._current:
            return current
        self.require_kernels()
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


def _make_list(
    recommender: Recommender,
    catalogue: Catalogue,
    subject: Subject,
    stored: UserProfile,
    options: ListOptions,
) -> ItemList:
    return _under_lock(
        catalogue,
        lambda: recommender.make_list(subject_query(recommender.model, catalogue, subject, stored, options)),
    )


def _under_lock(catalogue: Catalogue, make: Callable[[], T]) -> T:
    """Make lists under the catalogue's lock. A long one lets writers in, and may have to begin again."""
    for _ in range(LIST_ATTEMPTS):
        with suppress(Interrupted), catalogue.table.lock.reading():
            return make()
    raise Unavailable(
        "The catalogue kept changing while this long list was made. Try again, or ask for less."
    )
