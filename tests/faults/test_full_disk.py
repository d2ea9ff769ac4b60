"""The database's disk fills up. Nobody restarts the service."""

import pytest

from tests import databases, tastes
from tests.faults.checks import assert_recovers, assert_told_to_retry
from tests.faults.machinery import IS_ROOT, OwnPostgres, SmallDisk
from tests.processes import COMMAND, serving


def write_until_refused(server):
    """Returns how many ratings and events were acknowledged first."""
    for turn in range(200):
        path, field = ("/v1/events", "value") if turn % 2 else ("/v1/ratings", "rating")
        batch = [{"user_id": f"new{turn}-{user}", "item_id": "i0", field: 3} for user in range(1000)]
        if not (response := server.http.post(path, json=batch)).is_success:
            assert_told_to_retry(response)
            assert "space" in response.json()["detail"]
            return turn * len(batch)
    pytest.fail("the disk never filled")


def count_stored(server):
    stats = server.get("/v1/stats")
    return stats["ratings"] + stats["events"]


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
        assert count_stored(server) == before + acknowledged + 1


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
            assert count_stored(server) == before + acknowledged + 1
