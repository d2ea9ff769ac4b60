"""Lets concurrent requests share one trip to the database.

For a small read or write, the round trip or the commit is nearly all of the cost. So the requests that
arrive during one trip all go on the next. None waits for company, and none joins a trip that has begun,
so each sees every write that was acknowledged before it arrived.
"""

import asyncio
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

Errand = TypeVar("Errand")
Result = TypeVar("Result")

MOST_AT_ONCE = 500


class Convoy(Generic[Errand, Result]):
    def __init__(self, trip: Callable[[list[Errand]], Sequence[Result]]) -> None:
        """`trip` runs in a thread and gives a result for each errand. If it raises, they all fail."""
        self._trip = trip
        self._waiting: list[tuple[Errand, asyncio.Future[Result]]] = []
        self._under_way: asyncio.Task[None] | None = None

    def join(self, errand: Errand) -> asyncio.Future[Result]:
        answer: asyncio.Future[Result] = asyncio.Future()
        self._waiting.append((errand, answer))
        if not self._under_way:
            self._under_way = asyncio.create_task(self._travel_while_any_wait())
        return answer

    async def _travel_while_any_wait(self) -> None:
        try:
            while self._waiting:
                party, self._waiting = self._waiting[:MOST_AT_ONCE], self._waiting[MOST_AT_ONCE:]
                await self._travel(party)
        finally:
            self._under_way = None

    async def _travel(self, party: list[tuple[Errand, asyncio.Future[Result]]]) -> None:
        try:
            results = await asyncio.to_thread(self._trip, [errand for errand, _ in party])
        except Exception as error:
            for _, answer in party:
                if not answer.cancelled():
                    answer.set_exception(error)
        else:
            for (_, answer), result in zip(party, results, strict=True):
                if not answer.cancelled():
                    answer.set_result(result)
