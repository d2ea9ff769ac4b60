"""The database accepts connections and never answers."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from app.api.backend import READ_THREADS
from app.domain.errors import OutcomeUnknown, Unavailable
from app.store import Store
from tests import tastes
from tests.faults.checks import EVENT, RATING, assert_told_to_retry
from tests.faults.pgbouncer import PgBouncer
from tests.processes import serving, wait_for
from tests.store.writing import event_batch, rate, track

BOUND = 5  # seconds, as the manual states
MARGIN = 5  # for a busy machine; a request that waited for the database would never end
WAITING_FOR_A_ROW = (
    "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
)


@pytest.fixture
def database_url(postgres_url):
    return postgres_url


@pytest.fixture
def pooler(store, postgres_url):
    with PgBouncer(postgres_url) as pooler:
        yield pooler


@pytest.fixture
def pooled(pooler, monkeypatch):
    """A store behind the pooler, which is quick to find it silent."""
    monkeypatch.setattr("app.store.postgres_silence.QUIET_SECONDS", 0.1)
    monkeypatch.setattr("app.store.postgres_silence.ANSWER_SECONDS", 0.5)
    with Store.open(pooler.url) as pooled:
        yield pooled


def test_every_request_is_refused_in_time_and_the_service_recovers(tmp_path, store, pooler):
    tastes.write(store, tastes.two_camps())
    tastes.fit_here(store)
    track(store, ("ann", "i2"))
    requests = [
        ("GET", "/metrics", None),
        ("GET", "/v1/users/u0/recommendations", None),
        ("POST", "/v1/events", EVENT | {"timestamp": None}),
        ("POST", "/v1/ratings", RATING),
        ("POST", "/v1/items", {"item_id": "new"}),
        ("POST", "/v1/import/ratings", [RATING]),
        ("POST", "/v1/fits", {}),
        ("GET", "/v1/export/ratings", None),
        *[("GET", "/readyz", None), ("GET", "/v1/items", None)] * READ_THREADS,
    ]
    with serving(tmp_path, "--no-worker", database_url=pooler.url) as server, ThreadPoolExecutor(50) as pool:

        def send(request):
            return server.http.request(*request[:2], json=request[2], timeout=BOUND + MARGIN)

        before = store.stats()
        for silence in pooler.paused, pooler.frozen:
            with silence():
                metrics, *answers = pool.map(send, requests)
                assert "spectrec_database_up 0.0" in metrics.text
                for answer in answers:
                    assert_told_to_retry(answer)
                    assert answer.url.path == "/readyz" or "does not answer" in answer.json()["detail"]
                assert server.http.get("/healthz").is_success
            server.wait_for(lambda: server.http.get("/readyz").is_success)
            assert server.get("/v1/users/u0/recommendations")["personalized"]
        assert store.stats() == before  # nothing that was refused ran later
        assert [send(request).is_success for request in requests] == [True] * len(requests)
        assert "waiting" not in pooler.clients()


def test_a_silence_leaves_no_thread_or_connection_behind(pooled, pooler):
    def is_back():
        try:
            return pooled.stats()
        except Unavailable:
            return False

    threads = set(threading.enumerate())
    rate(pooled, ("ann", "dune", 4))
    with pooler.paused():
        for call in (
            pooled.stats,
            pooled.ratings.page,
            lambda: pooled.users.freshness_of(["ann"]),
        ):
            for _ in range(10):
                with pytest.raises(Unavailable, match="does not answer"):
                    call()
    wait_for(is_back, 20)
    pooled.close()
    wait_for(lambda: not pooler.clients() and set(threading.enumerate()) <= threads, 20)


def test_threads_that_wait_for_a_connection_are_refused_with_those_that_cannot_open_one(pooler):
    with (
        Store.open(f"{pooler.url}?connect_timeout=2") as cold,
        pooler.frozen(),
        ThreadPoolExecutor(12) as pool,
    ):
        for read in [pool.submit(cold.ratings.page) for _ in range(12)]:
            with pytest.raises(Unavailable, match="does not answer"):
                read.result(BOUND + MARGIN - 1)


def test_a_write_waits_for_its_turn_for_longer_than_a_silence_is_borne(store, pooled):
    with ThreadPoolExecutor(1) as pool:
        with store.database.begin_write():
            write = pool.submit(rate, pooled, ("ann", "new", 4))
            time.sleep(1.5)
            assert not write.done()
        assert write.result().accepted == 1


@pytest.mark.parametrize(
    "begin", [lambda database: database.begin_write(rows=1), lambda database: database.begin_read(long=True)]
)
def test_an_import_or_a_fits_read_goes_on_while_the_pooler_answers_nobody_else(pooled, pooler, begin):
    with begin(pooled.database) as connection, pooler.paused():
        with pytest.raises(Unavailable, match="does not answer"):
            pooled.stats()
        assert connection.exec_driver_sql("SELECT 7 FROM pg_sleep(0.5)").scalar() == 7


@pytest.mark.parametrize("is_page_view", [True, False])
def test_a_commit_that_is_not_answered_has_an_unknown_outcome(
    store, pooled, pooler, database_url, is_page_view
):
    def write():
        batch = event_batch(("ann", "dune"))
        return pooled.events.write_together([batch]) if is_page_view else pooled.events.write(batch)

    track(pooled, ("ann", "dune"))
    with ThreadPoolExecutor(1) as pool, psycopg.connect(database_url) as other:
        other.execute("SELECT FROM ledger FOR UPDATE")  # the message with the COMMIT waits for this row
        written = pool.submit(write)
        wait_for(lambda: store.database.fetch(WAITING_FOR_A_ROW))
        with pooler.frozen():
            other.rollback()
            with pytest.raises(OutcomeUnknown):
                written.result(BOUND + MARGIN)
    assert store.stats().events == 2
