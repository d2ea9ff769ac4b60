"""What routes work with, and the threads in which anything that may wait is done."""

from collections.abc import Callable
from typing import Annotated, TypeVar, TypeVarTuple

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

from app.api.convoy import Convoy
from app.api.metrics import Metrics
from app.serving.options import ListOptions
from app.serving.reloading import Reloader
from app.serving.results import ItemList, VersionedPrediction
from app.serving.service import Service
from app.settings import Settings
from app.store import Freshness, Store
from app.values import RatingRange

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

# Writers have threads of their own, so that those who queue behind an import cannot take the readers'.
READING_THREADS = 16
WRITING_THREADS = 32


class Backend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.rating_range = RatingRange(settings.rating_min, settings.rating_max)
        self.store = Store.open(settings.database_url)
        self.service = Service(self.store)
        self.reloader = Reloader(self.store, self.service)
        self.metrics = Metrics(self.store, self.service, self.reloader)
        self._shared_freshness = Convoy(self._freshness_of_each)
        self._readers = CapacityLimiter(READING_THREADS)
        self._writers = CapacityLimiter(WRITING_THREADS)

    async def read(self, work: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        return await to_thread.run_sync(work, *arguments, limiter=self._readers)

    async def write(self, work: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        return await to_thread.run_sync(work, *arguments, limiter=self._writers)

    async def recommend(self, user_id: str, options: ListOptions) -> ItemList:
        """On the event loop if it is quick: handing it to a thread would cost more than the list does."""
        quick = self.service.recommend_now(user_id, options, await self._freshness(user_id))
        return quick or await self.read(self.service.recommend, user_id, options)

    async def predict(self, user_id: str, item_id: str) -> VersionedPrediction:
        quick = self.service.predict_now(user_id, item_id, await self._freshness(user_id))
        return quick or await self.read(self.service.predict, user_id, item_id)

    async def _freshness(self, user_id: str) -> Freshness:
        if self.store.database.is_local:
            return self.store.users.freshness(user_id)
        return await self._shared_freshness.join(user_id)

    def _freshness_of_each(self, user_ids: list[str]) -> list[Freshness]:
        found = self.store.users.freshness_of(user_ids)
        return [found[user_id] for user_id in user_ids]


async def _backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


Injected = Annotated[Backend, Depends(_backend_of)]
