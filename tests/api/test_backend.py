import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.api.backend import WRITE_THREADS, Batcher
from app.domain.errors import NotFound
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject
from app.store import Store, TooManyTypes
from tests.api.caller import calling, ids
from tests.processes import wait_for
from tests.store.writing import event_batch, track


def test_reads_are_answered_while_more_writers_wait_than_there_are_threads(camps):
    writers = WRITE_THREADS + 8
    waiting = camps.backend._write_limiter.statistics
    with ThreadPoolExecutor(writers) as pool:
        with camps.store.database.begin_write():
            writes = [pool.submit(camps.write, "/v1/items", {"item_id": item}) for item in range(writers)]
            wait_for(lambda: waiting().tasks_waiting == 8)
            assert camps.offered("u0") == ["i0"]
            assert camps.read("/v1/stats")["items"] == 10
        assert [write.result() for write in writes] == [{"accepted": 1}] * writers


def test_writes_that_share_a_transaction_each_get_their_own_counts(api):
    users = [f"u{user}" for user in range(12)]
    for user in users:
        api.rate(user, "a", 1, timestamp=6)
    with ThreadPoolExecutor(len(users)) as pool:
        with api.store.database.begin_write():
            writes = [pool.submit(api.rate, user, "a", 2, timestamp=time) for time, user in enumerate(users)]
            wait_for(lambda: all(write.running() or write.done() for write in writes))
        assert [write.result()["outdated"] for write in writes] == [1] * 6 + [0] * 6
    assert [api.ratings_of(user)["a"] for user in users] == [1] * 6 + [2] * 6


def test_a_request_that_waits_for_an_import_holds_up_none_that_it_was_batched_with(postgres_url):
    def view(user):
        return api.write("/v1/events", {"user_id": user, "item_id": "a"})

    def meanwhile(share, stage):
        waiting.append(pool.submit(view, "imported"))
        wait_for(lambda: api.backend._write_limiter.borrowed_tokens)
        assert list(pool.map(view, "abcdef")) == [{"accepted": 1}] * 6
        assert not waiting[0].done()

    with calling(postgres_url) as api, Store.open(postgres_url) as importer, ThreadPoolExecutor(7) as pool:
        waiting = []
        view("imported")
        importer.events.import_batches([event_batch(("imported", "b"))], meanwhile)
        assert waiting[0].result() == {"accepted": 1}
        assert api.read("/v1/stats")["events"] == 9


def test_pages_follow_their_own_views_during_an_import_on_sqlite(shop, shop_url):
    def recent(user, *viewed):
        events = [{"item_id": item, "type": "view"} for item in viewed]
        return ids(shop.write("/v1/page", {"user_id": user, "events": events, "rows": ["recent"]})["rows"][0])

    def meanwhile(share, stage):
        for user in "ann", "bob":
            assert recent(user, "tent-1") == ["tent-1", *["card-0"] * (user == "ann")]
            assert recent(user, "lamp-2")[:2] == ["lamp-2", "tent-1"]

    file = event_batch(*(("bob", "ink-0", "view", 1, time) for time in range(1000)))
    assert recent("ann", "card-0") == ["card-0"]
    with Store.open(shop_url) as importer:
        importer.events.import_batches([file], meanwhile)
    assert recent("ann") == ["lamp-2", "tent-1", "card-0"]
    assert recent("bob") == ["lamp-2", "tent-1", "ink-0"]


def test_concurrent_callers_each_see_their_own_last_write(camps):
    def rate_whatever_is_offered(user):
        rated = []
        while offered := camps.offered(user):
            assert not set(offered) & set(rated)
            camps.rate(user, offered[0], 3)
            rated.append(offered[0])
        return len(rated)

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(rate_whatever_is_offered, "abcdef")) == [10] * 6


def test_a_request_that_fails_fails_none_that_is_answered_with_it(camps):
    async def ask():
        backend, options = camps.backend, ListOptions()
        subjects = Subject(kind="similar", item_id="no such item"), Subject(kind="trending")
        asked = (backend.make_list(subject, options) for subject in subjects)
        return await asyncio.gather(*asked, return_exceptions=True)

    failure, found = asyncio.run(ask())
    assert (type(failure), len(found["items"])) == (NotFound, 10)


def test_a_list_that_takes_long_holds_up_none_that_it_was_batched_with(camps, monkeypatch):
    backend, make_list, may_end = camps.backend, camps.backend.service.make_list, threading.Event()

    def slow_if_trending(subject, *arguments):
        assert subject.kind != "trending" or may_end.wait(30)
        return make_list(subject, *arguments)

    async def ask():
        long = asyncio.create_task(backend.make_list(Subject(kind="trending"), ListOptions()))
        short = await asyncio.create_task(backend.make_list(Subject(["u0"]), ListOptions()))
        later = await backend.make_list(Subject(["u0"]), ListOptions())
        assert not long.done()
        may_end.set()
        return [len(found["items"]) for found in (short, later, await long)]

    monkeypatch.setattr(backend.service, "make_list", slow_if_trending)
    assert asyncio.run(ask()) == [1, 1, 10]


def test_a_write_with_one_type_too_many_fails_none_that_it_was_batched_with(api):
    track(api.store, *(("ann", "a", f"type {number}") for number in range(100)))

    async def send():
        writes = (api.backend.write_events(event_batch(("bob", "a", name))) for name in ("type 0", "new"))
        return await asyncio.gather(*writes, return_exceptions=True)

    accepted, failure = asyncio.run(send())
    assert (accepted, type(failure), api.store.stats().events) == (1, TooManyTypes, 101)


def test_waiting_requests_share_batches_and_each_gets_its_own_result():
    batch_sizes = []

    async def double(numbers):
        batch_sizes.append(len(numbers))
        return [2 * number for number in numbers]

    async def ask():
        batcher = Batcher(double)
        batcher.submit(-1).cancel()
        return await asyncio.gather(*map(batcher.submit, range(1200)))

    assert asyncio.run(ask()) == list(range(0, 2400, 2))
    assert batch_sizes == [500, 500, 201]


def test_a_request_does_not_get_what_was_read_before_it_arrived():
    has_read, may_return, stored = threading.Event(), threading.Event(), {"ann": "old"}

    def read_and_linger(names):
        found = [stored[name] for name in names]
        has_read.set()
        may_return.wait()
        return found

    async def ask():
        batcher = Batcher(lambda names: asyncio.to_thread(read_and_linger, names))
        early = batcher.submit("ann")
        await asyncio.to_thread(has_read.wait)
        stored["ann"] = "new"
        late = batcher.submit("ann")
        may_return.set()
        return await early, await late

    assert asyncio.run(ask()) == ("old", "new")


def test_a_failed_batch_fails_its_requests_and_not_later_ones():
    async def invert(numbers):
        return [1 / number for number in numbers]

    async def ask():
        batcher = Batcher(invert)
        for answer in batcher.submit(0), batcher.submit(1):
            with pytest.raises(ZeroDivisionError):
                await answer
        return await batcher.submit(2)

    assert asyncio.run(ask()) == 0.5
