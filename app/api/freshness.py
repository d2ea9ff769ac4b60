"""Asking a database server about the users of many requests in one query.

Every list and prediction starts by asking whether the user's ratings or the catalogue have changed. Over a
network that round trip would be most of the work, so requests share it.
"""

import asyncio

from app.store import Freshness, Store

MOST_AT_ONCE = 500


class SharedFreshness:
    """A request only joins a query that starts after it arrived, so it misses no acknowledged write."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: list[tuple[str, asyncio.Future[Freshness]]] = []
        self._asking: asyncio.Task[None] | None = None

    def of(self, user_id: str) -> asyncio.Future[Freshness]:
        answer: asyncio.Future[Freshness] = asyncio.Future()
        self._waiting.append((user_id, answer))
        if not self._asking:
            self._asking = asyncio.create_task(self._ask_while_any_wait())
        return answer

    async def _ask_while_any_wait(self) -> None:
        try:
            while self._waiting:
                asked, self._waiting = self._waiting[:MOST_AT_ONCE], self._waiting[MOST_AT_ONCE:]
                await self._ask(asked)
        finally:
            self._asking = None

    async def _ask(self, asked: list[tuple[str, asyncio.Future[Freshness]]]) -> None:
        try:
            found = await asyncio.to_thread(self._store.users.freshness_of, [user_id for user_id, _ in asked])
        except Exception as error:
            for _, answer in asked:
                if not answer.cancelled():
                    answer.set_exception(error)
        else:
            for user_id, answer in asked:
                if not answer.cancelled():
                    answer.set_result(found[user_id])
