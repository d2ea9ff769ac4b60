"""The objects that routes share, and where their work runs: in a thread, alone or in a batch."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Annotated, Any, Generic, NamedTuple, ParamSpec, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

from app.api.downloads import Downloads
from app.api.metrics import Metrics
from app.data.notes import DataNotes
from app.domain.errors import Unavailable
from app.domain.records import EventBatch, RatingBatch
from app.runtime.settings import Settings
from app.serving.lists.options import ListOptions
from app.serving.pages.page import PageRequest
from app.serving.profiles.subjects import Subject
from app.serving.reloading import Reloader
from app.serving.results import ItemList, Page, VersionedPrediction
from app.serving.service import KnownNames, Service
from app.store import Freshness, Store, WriteCounts

P = ParamSpec("P")
T = TypeVar("T")
Result = TypeVar("Result")

# Writers have their own threads, so that those waiting behind an import cannot use up the readers'.
READ_THREADS = 16
WRITE_THREADS = 32
BATCH_THREADS = 32  # few are in use, unless long lists occupy them
MAX_ENTRIES_TO_BATCH = 20  # requests with up to this many ratings or events share a transaction
MAX_BATCH_SIZE = 500  # requests
TURNS_TO_JOIN = 3  # of the event loop, in which a request that has reached its socket gets to a batch
ENOUGH_TO_SHARE = 32  # requests; a batch that has so many takes no more turns to grow
PATIENCE = 0.01  # seconds that one read may take before another thread takes over the rest of its batch


class Batcher(Generic[T, Result]):
    """Combines concurrent requests into one call to the database, whose round trip is most of their cost.

    Requests that arrive while a batch runs form the next one. None waits for a batch to fill, and none joins
    a batch that has begun, so each sees every write that was acknowledged before it arrived.
    `run_batch` returns one result for each request. If it raises, they all fail.
    """

    def __init__(self, run_batch: Callable[[list[T]], Awaitable[Sequence[Result]]]) -> None:
        self._run_batch = run_batch
        self._waiting: list[tuple[T, asyncio.Future[Result]]] = []
        self._task: asyncio.Task[None] | None = None

    def submit(self, request: T) -> asyncio.Future[Result]:
        """Add a request to the next batch, and return its future result."""
        future: asyncio.Future[Result] = asyncio.Future()
        self._waiting.append((request, future))
        if not self._task:
            self._task = asyncio.create_task(self._run_until_idle())
        return future

    async def _run_until_idle(self) -> None:
        try:
            while self._waiting:
                await self._let_others_join()
                batch, self._waiting = self._waiting[:MAX_BATCH_SIZE], self._waiting[MAX_BATCH_SIZE:]
                await self._run(batch)
        finally:
            self._task = None

    async def _let_others_join(self) -> None:
        """Let the loop parse what has already arrived. Else it would contend with the batch for the GIL."""
        size = 0
        while size < len(self._waiting) < ENOUGH_TO_SHARE:
            size = len(self._waiting)
            for _ in range(TURNS_TO_JOIN):
                await asyncio.sleep(0)

    async def _run(self, batch: list[tuple[T, asyncio.Future[Result]]]) -> None:
        try:
            results = await self._run_batch([request for request, _ in batch])
        except Exception as error:
            for _, future in batch:
                if not future.cancelled():
                    future.set_exception(error)
        else:
            for (_, future), result in zip(batch, results, strict=True):
                if not future.cancelled():
                    future.set_result(result)


class Read(NamedTuple):
    """A request for a page, a list or a prediction."""

    answer: Callable[[Mapping[str, Freshness]], Any]
    user_id: str
    needs_profile: bool


class Backend:
    """The store, the served model and the metrics of one API process."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = Store.open(settings.database_url)
        self.service = Service(self.store, settings.auto_refit)
        self.notes = DataNotes(self.store, settings.rating_min, settings.rating_max, settings.event_weights)
        self.reloader = Reloader(self.store, self.service)
        self.metrics = Metrics(self.store, self.service)
        self.downloads = Downloads()
        self._read_limiter = CapacityLimiter(READ_THREADS)
        self._write_limiter = CapacityLimiter(WRITE_THREADS)
        self._batch_threads = ThreadPoolExecutor(BATCH_THREADS, "batch")
        self._rating_writes = Batcher(partial(self._in_thread, self.store.ratings.write_together))
        self._event_writes = Batcher(partial(self._in_thread, self.store.events.write_together))
        self._reads = Batcher(self._answer_together)
        self._name_reads = Batcher(partial(self._in_thread, self.service.look_up_names))

    async def run_read(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Call a blocking function that changes nothing, in a thread."""
        return await to_thread.run_sync(partial(function, *args, **kwargs), limiter=self._read_limiter)

    async def run_write(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Call a blocking function that may wait for another write, in a thread."""
        return await to_thread.run_sync(partial(function, *args, **kwargs), limiter=self._write_limiter)

    async def change_items(self, write: Callable[[T], Result], change: T) -> Result:
        """Call a write of items, and apply it to this process's catalogue before a list has to."""

        def write_and_follow() -> Result:
            result = write(change)
            with suppress(Unavailable):  # the write stands, and the next list tries again
                self.service.follow_catalogue()
            return result

        return await self.run_write(write_and_follow)

    async def write_ratings(self, batch: RatingBatch) -> WriteCounts:
        """Store ratings. Small concurrent writes share a transaction, unless one has to wait."""
        counts = await self._rating_writes.submit(batch) if len(batch) <= MAX_ENTRIES_TO_BATCH else None
        return await self.run_write(self.store.ratings.write, batch) if counts is None else counts

    async def write_events(self, batch: EventBatch) -> int:
        """Store events, sharing a transaction as `write_ratings` does."""
        accepted = await self._event_writes.submit(batch) if len(batch) <= MAX_ENTRIES_TO_BATCH else None
        return await self.run_write(self.store.events.write, batch) if accepted is None else accepted

    async def make_list(self, subject: Subject, options: ListOptions) -> ItemList:
        """Make a list. Concurrent requests share their reads of the database."""
        answer = partial(self.service.make_list, subject, options)
        return await self._read(answer, subject.user_id, needs_profile=True)

    async def make_page(self, request: PageRequest) -> Page:
        """Make a page's rows, sharing reads as `make_list` does."""
        return await self._read(partial(self.service.make_page, request), request.user_id, needs_profile=True)

    async def look_up_names(self, item_ids: Sequence[str]) -> KnownNames:
        """Find which of these items are visible now, and the types of events, in a shared read."""
        return await self._name_reads.submit(item_ids)

    async def predict(self, user_id: str, item_id: str, timestamp: int | None) -> VersionedPrediction:
        """Predict one rating, sharing reads as `make_list` does."""
        answer = partial(self.service.predict, user_id, item_id, timestamp)
        return await self._read(answer, user_id, needs_profile=False)

    async def _read(
        self, answer: Callable[[Mapping[str, Freshness]], T], user_id: str, *, needs_profile: bool
    ) -> T:
        outcome: Future[T] = await self._reads.submit(Read(answer, user_id, needs_profile))
        return outcome.result() if outcome.done() else await asyncio.wrap_future(outcome)

    async def _answer_together(self, reads: list[Read]) -> list[Future[Any]]:
        """Read for all requests at once, and answer them in turn. A slow one is left to finish by itself."""
        outcomes, freshness = [Future[Any]() for _ in reads], dict[str, Freshness]()
        waiting = deque(zip(reads, outcomes, strict=True))

        def read_and_answer() -> None:
            with_profiles = [read.user_id for read in reads if read.needs_profile]
            freshness.update(self.service.prepare([read.user_id for read in reads], with_profiles))
            _answer_in_turn(waiting, freshness)

        thread = self._in_thread(read_and_answer)
        while left := len(waiting):
            await asyncio.wait([thread], timeout=PATIENCE)
            if thread.done():
                thread.result()  # raises if the shared read has failed
            elif freshness and len(waiting) == left:
                thread = self._in_thread(_answer_in_turn, waiting, freshness)
        return outcomes

    def _in_thread(self, function: Callable[..., T], *args: Any) -> asyncio.Future[T]:
        return asyncio.get_running_loop().run_in_executor(self._batch_threads, function, *args)


def _answer_in_turn(waiting: deque[tuple[Read, Future[Any]]], freshness: Mapping[str, Freshness]) -> None:
    """Answer requests until none is left. Several threads may share the queue."""
    with suppress(IndexError):
        while True:
            read, outcome = waiting.popleft()
            outcome.set_running_or_notify_cancel()
            try:
                outcome.set_result(read.answer(freshness))
            except Exception as error:
                outcome.set_exception(error)


def backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


async def _get_backend(request: Request) -> Backend:  # async, so that FastAPI does not run it in a thread
    return backend_of(request)


BackendDep = Annotated[Backend, Depends(_get_backend)]
