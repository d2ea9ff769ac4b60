"""What routes work with, and where each kind of work runs: on the event loop, in a thread or in a convoy."""

from collections.abc import Callable
from typing import Annotated, TypeVar, TypeVarTuple

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

from app.api.convoy import Convoy
from app.api.metrics import Metrics
from app.records import RatingBatch
from app.serving.options import ListOptions
from app.serving.reloading import Reloader
from app.serving.results import ItemList, VersionedPrediction
from app.serving.service import Service
from app.settings import Settings
from app.store import Freshness, Store, Written

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

# Writers have threads of their own, so that those who queue behind an import cannot take the readers'.
READING_THREADS = 16
WRITING_THREADS = 32
SMALL_BATCH = 20  # ratings; up to here, requests share a transaction


class Backend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = Store.open(settings.database_url)
        self.service = Service(self.store)
        self.reloader = Reloader(self.store, self.service)
        self.metrics = Metrics(self.store, self.service, self.reloader)
        self._is_local = self.store.database.is_local
        self._readers = CapacityLimiter(READING_THREADS)
        self._writers = CapacityLimiter(WRITING_THREADS)
        self._small_writes = Convoy(self.store.ratings.write_each)
        self._freshness_checks = Convoy(self._check_each)
        self._first_reads = Convoy(self._learn_each)

    async def read(self, work: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        return await to_thread.run_sync(work, *arguments, limiter=self._readers)

    async def write(self, work: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        return await to_thread.run_sync(work, *arguments, limiter=self._writers)

    async def write_ratings(self, batch: RatingBatch) -> Written:
        if len(batch) <= SMALL_BATCH:
            return await self._small_writes.join(batch)
        return await self.write(self.store.ratings.write, batch)

    async def recommend(self, user_id: str, options: ListOptions) -> ItemList:
        """On the event loop if it is quick: handing it to a thread would cost more than the list does."""
        freshness = await self._freshness(user_id)
        quick = self.service.recommend_now(user_id, options, freshness)
        if not quick and not self._is_local and freshness.user_revision:
            await self._first_reads.join((user_id, freshness.user_revision))
            quick = self.service.recommend_now(user_id, options, freshness)
        return quick or await self.read(self.service.recommend, user_id, options)

    async def predict(self, user_id: str, item_id: str) -> VersionedPrediction:
        quick = self.service.predict_now(user_id, item_id, await self._freshness(user_id))
        return quick or await self.read(self.service.predict, user_id, item_id)

    async def _freshness(self, user_id: str) -> Freshness:
        if self._is_local:
            return self.store.users.freshness(user_id)
        return await self._freshness_checks.join(user_id)

    def _check_each(self, user_ids: list[str]) -> list[Freshness]:
        found = self.store.users.freshness_of(user_ids)
        return [found[user_id] for user_id in user_ids]

    def _learn_each(self, revisions: list[tuple[str, int]]) -> list[None]:
        self.service.learn(dict(revisions))
        return [None] * len(revisions)


async def _backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


Injected = Annotated[Backend, Depends(_backend_of)]
