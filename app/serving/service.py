"""What the routes and the command line call: the served model, with the store as it stands now."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence

from app.errors import Invalid, NotFound, Unavailable
from app.serving.options import ListOptions, Strategy
from app.serving.results import (
    ItemList,
    Prediction,
    Predictions,
    SimilarItems,
    SimilarUsers,
    VersionedPrediction,
)
from app.serving.served import Served
from app.serving.similar_users import similar_users
from app.serving.taste import group_taste, taste_of
from app.snapshot import Snapshot
from app.store import Freshness, History, Store

LARGEST_GROUP = 1_000
QUICK_ENTRIES = 100  # the longest ranking, and
QUICK_CATALOGUE = 5_000  # the most items to predict one by one, that count as no wait


class Service:
    """Safe to share between threads. Every answer reflects all writes acknowledged before the call.

    Methods may wait for the database, except those named `..._now`, which return None instead.
    Those take the user's `Freshness`, which the caller must have read after its request arrived.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._served: Served | None = None

    def serve(self, snapshot: Snapshot, version: int) -> None:
        """Answer from this model from now on. Requests under way finish with the old one."""
        self._served = Served(self._store, snapshot, version, self._served)

    @property
    def version(self) -> int | None:
        return served.recommender.version if (served := self._served) else None

    def predict(self, user_id: str, item_id: str) -> VersionedPrediction:
        served = self._current()
        return _prediction(served, user_id, item_id, *self._store.users.freshness(user_id))

    def predict_now(self, user_id: str, item_id: str, freshness: Freshness) -> VersionedPrediction | None:
        served, (revision, catalogue_revision) = self._current(), freshness
        if served.catalogue.revision != catalogue_revision:
            return None
        if not (served.is_fitted(user_id, revision) or served.taste_now(user_id, revision)):
            return None
        return _prediction(served, user_id, item_id, revision, catalogue_revision)

    def predict_pairs(self, pairs: Sequence[tuple[str, str]]) -> Predictions:
        """For each (user, item), in the order asked."""
        served = self._current()
        wanted: dict[str, list[str]] = defaultdict(list)
        for user_id, item_id in pairs:
            wanted[user_id].append(item_id)
        beliefs = served.beliefs(list(wanted))
        catalogue = served.catalogue_at(self._store.items.revision())
        answers: dict[str, Iterator[Prediction]] = {}
        for user_id, item_ids in wanted.items():
            belief = beliefs.get(user_id)
            answers[user_id] = iter(served.recommender.predict(user_id, belief, item_ids, catalogue))
        predictions = [next(answers[user_id]) for user_id, _ in pairs]
        return {"model_version": served.recommender.version, "predictions": predictions}

    def recommend(self, user_id: str, options: ListOptions) -> ItemList:
        served = self._current()
        revision, catalogue_revision = self._store.users.freshness(user_id)
        taste, catalogue = served.taste(user_id, revision), served.catalogue_at(catalogue_revision)
        return served.recommender.recommend(taste, catalogue, options)

    def recommend_now(self, user_id: str, options: ListOptions, freshness: Freshness) -> ItemList | None:
        served, (revision, catalogue_revision) = self._current(), freshness
        catalogue = served.catalogue
        if catalogue.revision != catalogue_revision or not _is_quick(options, len(catalogue.items)):
            return None
        taste = served.taste_now(user_id, revision)
        return served.recommender.recommend(taste, catalogue, options) if taste else None

    def learn(self, revisions: Mapping[str, int]) -> None:
        """Read these users' ratings together, so that the `..._now` methods have them at hand."""
        deque(self._current().tastes(revisions), maxlen=0)

    def recommend_all(self, options: ListOptions) -> Iterator[tuple[str, ItemList]]:
        """Every user's list, in order of id and all from one model, in flat memory."""
        served, after = self._current(), ""
        while names := self._store.users.ids(after):
            revisions = self._store.users.revisions(names)
            catalogue = served.catalogue_at(self._store.items.revision())
            for name, taste in served.tastes({name: revisions[name] for name in names if name in revisions}):
                yield name, served.recommender.recommend(taste, catalogue, options)
            after = names[-1]

    def recommend_group(self, user_ids: Sequence[str], strategy: Strategy, options: ListOptions) -> ItemList:
        """One list for all of them. Members without ratings have no say."""
        names = list(set(user_ids))
        if not 0 < len(names) <= LARGEST_GROUP:
            raise Invalid(f"The group has {len(names):,} users. Give from 1 to {LARGEST_GROUP:,} user_ids.")
        served = self._current()
        recommender, revisions = served.recommender, self._store.users.revisions(names)
        members = [taste for _, taste in served.tastes(dict(sorted(revisions.items())))]
        taste = group_taste(recommender.snapshot.picks, members or [recommender.stranger])
        return recommender.recommend(
            taste, served.catalogue_at(self._store.items.revision()), options, strategy
        )

    def recommend_visitor(self, ratings: Iterable[tuple[str, float]], options: ListOptions) -> ItemList:
        """The list of a user who gave each (item, rating). Nothing is stored."""
        served, latest = self._current(), dict(ratings)
        taste = taste_of(served.recommender.snapshot, History(0, list(latest), list(latest.values())))
        return served.recommender.recommend(taste, served.catalogue_at(self._store.items.revision()), options)

    def similar_items(
        self, item_id: str, limit: int = 10, categories: Sequence[str] = (), exclude: Sequence[str] = ()
    ) -> SimilarItems:
        served = self._current()
        catalogue = served.catalogue_at(self._store.items.revision())
        if item_id not in catalogue.items:
            raise NotFound(f'There is no item "{item_id}". Check the id: it is case-sensitive.')
        options = ListOptions(limit, categories=categories, exclude=exclude)
        return served.recommender.similar_items(item_id, catalogue, options)

    def similar_users(self, user_id: str, limit: int = 10) -> SimilarUsers:
        served = self._current()
        belief = served.belief(user_id, self._store.users.freshness(user_id).user_revision)
        if belief is None:
            raise NotFound(
                f'The user "{user_id}" has no ratings to compare. Check the id, or send some first.'
            )
        users = similar_users(served, user_id, belief, limit)
        return {"model_version": served.recommender.version, "users": users}

    def _current(self) -> Served:
        if (served := self._served) is None:
            raise Unavailable(
                "There is no model yet. The worker fits one a few seconds after the first ratings arrive; "
                "GET /v1/fits shows how far it is. If automatic refits are off, POST /v1/fits starts one.",
                retry_after=2,
            )
        return served


def _prediction(
    served: Served, user_id: str, item_id: str, revision: int, catalogue_revision: int
) -> VersionedPrediction:
    belief, catalogue = served.belief(user_id, revision), served.catalogue_at(catalogue_revision)
    (prediction,) = served.recommender.predict(user_id, belief, (item_id,), catalogue)
    return {**prediction, "model_version": served.recommender.version}


def _is_quick(options: ListOptions, catalogue_size: int) -> bool:
    if options.explain or options.diversity or options.offset + options.limit > QUICK_ENTRIES:
        return False
    # A filter that leaves few items, like an order by rating, looks at every one.
    return catalogue_size <= QUICK_CATALOGUE or (options.order == "blend" and not options.categories)
