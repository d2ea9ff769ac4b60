"""The database goes away, or its disk fills up. Nobody restarts the service."""

import signal

import pytest

from app.store import Store
from tests import databases, tastes
from tests.faults.machinery import IS_ROOT, OwnPostgres, SmallDisk
from tests.faults.traffic import Traffic
from tests.processes import COMMAND, serving

RATING = {"user_id": "ann", "item_id": "i0", "rating": 4}


def assert_told_to_retry(response):
    assert response.status_code == 503
    assert int(response.headers["Retry-After"]) > 0
    assert response.headers["Content-Type"] == "application/problem+json"


def assert_recovers(server):
    server.wait_for(lambda: server.http.post("/v1/ratings", json=RATING).is_success)
    assert server.fit()["status"] == "succeeded"
    assert server.get("/v1/users/ann/predictions/i0")["basis"] == "model"
    assert server.get("/v1/stats")["worker_alive"]
    assert not server.events("process lost")


def write_until_refused(server):
    """Returns how many ratings were acknowledged first."""
    for turn in range(200):
        batch = [{"user_id": f"new{turn}-{user}", "item_id": "i0", "rating": 3} for user in range(1000)]
        if not (response := server.http.post("/v1/ratings", json=batch)).is_success:
            assert_told_to_retry(response)
            assert "space" in response.json()["detail"]
            return turn * len(batch)
    pytest.fail("the disk never filled")


def test_postgres_is_stopped_and_then_crashes_under_load(tmp_path):
    with OwnPostgres() as postgres:
        postgres.start()
        with serving(tmp_path, database_url=postgres.url, lease_seconds=5) as server:
            server.post("/v1/ratings", tastes.two_camps())
            server.fit()
            with Traffic([server.url], pause=0.05) as traffic:
                traffic.add_writers(4)
                traffic.add_reader()
                for how in signal.SIGINT, signal.SIGQUIT:
                    so_far = len(traffic.acknowledged)
                    server.wait_for(lambda so_far=so_far: len(traffic.acknowledged) > so_far + 10)
                    server.wait_for(lambda: server.http.post("/v1/fits").is_success)
                    postgres.stop(how)
                    assert_told_to_retry(server.http.post("/v1/ratings", json=RATING))
                    assert_told_to_retry(server.http.get("/readyz"))
                    assert server.http.get("/healthz").is_success
                    server.wait_for_event("worker waiting for the database")
                    postgres.start()
            assert_recovers(server)
        assert set(traffic.statuses) <= {200, 503, 504}
        traffic.check_lists()
        with Store.open(postgres.url) as store:
            traffic.check_stored(store)


def test_sqlites_disk_fills_up(tmp_path):
    disk = SmallDisk(tmp_path / "disk")
    url = f"sqlite:///{disk.folder}/spectrec.db"
    with serving(tmp_path, command=[*disk.prefix, *COMMAND], database_url=url, lease_seconds=5) as server:
        before = server.post("/v1/ratings", tastes.two_camps())["accepted"]
        server.fit()
        with disk.full(server.popen.pid):
            acknowledged = write_until_refused(server)
            server.wait_for_event("worker waiting for the database")
            assert server.get("/v1/users/u0/recommendations")["items"][0]["item_id"] == "i0"
        assert_recovers(server)
        assert server.get("/v1/stats")["ratings"] == before + acknowledged + 1


@pytest.mark.skipif(
    not IS_ROOT, reason="PostgreSQL's full disk is not tested: only root can give it a small one"
)
def test_postgres_disk_fills_up(tmp_path):
    with OwnPostgres() as postgres:
        disk = SmallDisk(postgres.folder / "disk")
        postgres.start(disk.prefix)
        postgres.give(disk.seen_by(postgres.process.pid))
        databases.execute(postgres.url, f"CREATE TABLESPACE small LOCATION '{disk.folder}'")
        databases.execute(postgres.url, "ALTER DATABASE postgres SET default_tablespace = small")
        with serving(tmp_path, database_url=postgres.url) as server:
            before = server.post("/v1/ratings", tastes.two_camps())["accepted"]
            with disk.full(postgres.process.pid):
                acknowledged = write_until_refused(server)
            assert_recovers(server)
            assert server.get("/v1/stats")["ratings"] == before + acknowledged + 1
