import asyncio
import threading

import pytest

from app.api.freshness import SharedFreshness
from app.errors import Unavailable
from app.store import Store
from tests.tastes import write


def rate(store, user, rating):
    write(store, [{"user_id": user, "item_id": "a", "rating": rating}])


def test_more_requests_than_fit_in_one_query_each_get_their_own_answer(store):
    rate(store, "ann", 1)
    rate(store, "bob", 1)
    users = ["ann", "bob", "stranger"] * 400

    async def ask():
        shared = SharedFreshness(store)
        given_up = shared.of("ann")
        given_up.cancel()
        return await asyncio.gather(*map(shared.of, users))

    assert asyncio.run(ask()) == [store.users.freshness(user) for user in users[:3]] * 400


def test_a_request_does_not_take_the_answer_of_a_query_that_began_before_it(store, monkeypatch):
    has_read, may_return, real = threading.Event(), threading.Event(), store.users.freshness_of

    def slow_to_return(user_ids):
        found = real(user_ids)
        has_read.set()
        may_return.wait()
        return found

    async def ask():
        shared = SharedFreshness(store)
        early = shared.of("ann")
        await asyncio.to_thread(has_read.wait)
        rate(store, "ann", 1)
        late = shared.of("ann")
        may_return.set()
        return await early, await late

    monkeypatch.setattr(store.users, "freshness_of", slow_to_return)
    early, late = asyncio.run(ask())
    assert early.user_revision == 0
    assert late == store.users.freshness("ann") != early


def test_a_failed_query_fails_its_requests_and_not_later_ones(database_url):
    async def ask(store):
        shared = SharedFreshness(store)
        with pytest.raises(Unavailable):
            await shared.of("ann")
        store.migrate()
        return await shared.of("ann")

    with Store.open(database_url) as store:
        assert asyncio.run(ask(store)).user_revision == 0
