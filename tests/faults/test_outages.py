"""PostgreSQL stops, crashes or fails over, or the link to it breaks during COMMIT. The service runs on."""

import signal
import time

import pytest

import spectrec
from app.domain.errors import OutcomeUnknown
from app.store import Store
from app.store.postgres import READ_ONLY_SECONDS
from tests import databases, tastes
from tests.faults.checks import EVENT, RATING, assert_recovers, assert_told_to_retry
from tests.faults.machinery import OwnPostgres
from tests.faults.proxy import DatabaseProxy
from tests.faults.traffic import Traffic
from tests.processes import serving
from tests.store.writing import rate, track

EACH_KIND = pytest.mark.parametrize(("kind", "entry"), [("ratings", RATING), ("events", EVENT)])


@pytest.fixture(scope="module")
def primary():
    with OwnPostgres() as primary:
        primary.start()
        yield primary


@pytest.fixture(scope="module")
def proxy(primary):
    with DatabaseProxy(primary.url) as proxy:
        yield proxy


@pytest.fixture(scope="module")
def server(proxy, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("failover"), database_url=proxy.url, lease_seconds=5) as server:
        server.post("/v1/ratings", tastes.two_camps())
        server.fit()
        yield server


@pytest.fixture
def store(primary, server):
    """Another writer, whose own link stays whole."""
    with Store.open(primary.url) as store:
        store.users.delete("ann")
        yield store


@EACH_KIND
def test_a_stored_write_is_acknowledged_and_an_erased_user_does_not_come_back(
    server, proxy, store, kind, entry
):
    erased = []
    proxy.break_next_commit(delivered=True, then=lambda: erased.append(store.users.delete("ann")))
    with spectrec.Client(server.url) as client:
        assert getattr(client, f"write_{kind}")([entry]).accepted == 1
    assert (erased, store.users.history("ann").size) == ([True], 0)


@EACH_KIND
def test_a_commit_that_never_arrived_may_be_repeated_at_once(server, proxy, store, kind, entry):
    proxy.break_next_commit(delivered=False)
    assert server.http.post(f"/v1/{kind}", json=entry).status_code == 503
    assert store.users.history("ann").size == 0
    assert server.post(f"/v1/{kind}", entry)["accepted"] == store.users.history("ann").size == 1


@EACH_KIND
def test_a_write_whose_outcome_cannot_be_looked_up_is_not_repeated(server, proxy, store, kind, entry):
    proxy.break_next_commit(delivered=True, then=lambda: setattr(proxy, "refusing", True))
    with spectrec.Client(server.url) as client, pytest.raises(spectrec.ServiceError) as caught:
        getattr(client, f"write_{kind}")([entry])
    proxy.refusing = False
    assert (caught.value.status, caught.value.retry_after) == (504, None)
    assert "may or may not" in caught.value.detail
    assert store.users.history("ann").size == 1


@pytest.mark.parametrize(
    ("delivered", "is_known", "status"), [(True, True, 200), (False, True, 503), (True, False, 504)]
)
def test_a_page_view_whose_commit_breaks_is_stored_at_most_once(
    server, proxy, store, delivered, is_known, status
):
    track(store, ("ann", "i2", "view"))
    proxy.break_next_commit(delivered, then=lambda: setattr(proxy, "refusing", not is_known))
    answer = server.http.post("/v1/events", json=EVENT | {"timestamp": None})
    proxy.refusing = False
    assert (answer.status_code, store.users.history("ann").size) == (status, 1 + delivered)


def test_a_transaction_id_that_is_used_again_after_a_crash_does_not_pass_for_the_lost_write(
    primary, proxy, store
):
    def crash_and_commit_others():
        primary.stop(signal.SIGQUIT)
        primary.start()
        for _ in range(10):
            databases.execute(primary.url, "SELECT pg_current_xact_id()")

    proxy.break_next_commit(delivered=False, then=crash_and_commit_others)
    with Store.open(proxy.url) as proxied, pytest.raises(OutcomeUnknown):
        rate(proxied, ("ann", "i0", 4))
    assert store.users.history("ann").size == 0


def test_writes_reads_and_fits_leave_a_server_that_stays_read_only(server, proxy, primary, store):
    with OwnPostgres(copy_of=primary) as standby:
        standby.start()
        proxy.target = standby.url
        primary.stop(signal.SIGQUIT)
        server.wait_for(lambda: "read-only" in server.http.post("/v1/ratings", json=RATING).json()["detail"])
        server.wait_for(lambda: "read-only" in str(server.events("worker waiting for the database")))
        assert_told_to_retry(server.http.post("/v1/events", json=EVENT))
        assert not server.get("/v1/users/ann/recommendations")["personalized"]

        primary.start()
        proxy.target = primary.url  # the connections to the standby stay open
        time.sleep(READ_ONLY_SECONDS + 0.2)
        assert server.post("/v1/ratings", RATING)["accepted"] == 1
        assert server.post("/v1/events", EVENT)["accepted"] == 1
        assert server.get("/v1/users/ann/recommendations")["personalized"]
        assert server.fit()["status"] == "succeeded"
    assert not server.events("process lost")


def test_postgres_is_stopped_and_then_crashes_under_load(server, primary, store):
    with Traffic([server.url], pause=0.05) as traffic:
        traffic.add_writers(4)
        traffic.add_reader()
        for how in signal.SIGINT, signal.SIGQUIT:
            so_far = len(traffic.acknowledged)
            server.wait_for(lambda so_far=so_far: traffic.surge() or len(traffic.acknowledged) > so_far + 10)
            server.wait_for(lambda: server.http.post("/v1/fits").is_success)
            complaints = len(server.events("worker waiting for the database"))
            primary.stop(how)
            assert_told_to_retry(server.http.post("/v1/ratings", json=RATING))
            assert_told_to_retry(server.http.post("/v1/events", json=EVENT))
            assert_told_to_retry(server.http.get("/readyz"))
            assert server.http.get("/healthz").is_success
            server.wait_for_event("worker waiting for the database", complaints + 1)
            primary.start()
    assert_recovers(server)
    assert set(traffic.statuses) <= {200, 204, 503, 504}
    traffic.check_lists()
    traffic.check_stored(store)
    traffic.send_again(server)
    traffic.check_stored(store)
