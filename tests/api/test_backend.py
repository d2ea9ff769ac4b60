from concurrent.futures import ThreadPoolExecutor

from app.api.backend import WRITING_THREADS
from tests.processes import wait_for


def test_reads_are_answered_while_more_writers_wait_than_there_are_threads(camps):
    writers = WRITING_THREADS + 8
    waiting = camps.backend._writers.statistics
    with ThreadPoolExecutor(writers) as pool:
        with camps.store.database.writing():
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
        with api.store.database.writing():
            writes = [pool.submit(api.rate, user, "a", 2, timestamp=time) for time, user in enumerate(users)]
            wait_for(lambda: all(write.running() for write in writes))
        assert [write.result()["outdated"] for write in writes] == [1] * 6 + [0] * 6
    assert [api.ratings_of(user)["a"] for user in users] == [1] * 6 + [2] * 6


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
