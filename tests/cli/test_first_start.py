"""A service whose kernels are not in the cache yet."""

import fcntl
import os
import subprocess
import sys
from contextlib import contextmanager

from tests.api.caller import problem
from tests.api.keyed_shop import PUBLIC, VISITOR
from tests.processes import COMMAND, Server, is_gone, wait_for


@contextmanager
def held_up(folder, monkeypatch, **settings):
    """A server with an empty cache, whose lock this test holds as another API process would."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / "cache"))
    subprocess.run([sys.executable, "-c", "import solver"], check=True)  # makes the cache's folder
    [cache] = (folder / "cache").iterdir()
    fcntl.flock(lock := os.open(cache, os.O_RDONLY), fcntl.LOCK_EX)
    try:
        # A forked one would have its kernels already.
        with Server(folder, "--no-worker", command=[*COMMAND], **settings) as server:
            yield server.wait_until_listening(), cache
    finally:
        os.close(lock)


def test_while_it_compiles_the_service_takes_writes_and_says_why_it_has_no_lists(tmp_path, monkeypatch):
    with held_up(tmp_path, monkeypatch, api_key="full", public_key="public") as (server, cache):
        assert server.get("/readyz") == {"status": "ok"}
        assert server.http.get("/").status_code == 200
        server.post("/v1/items", {"item_id": "dune", "title": "Dune"})
        server.post("/v1/ratings", {"user_id": "ann", "item_id": "dune", "rating": 5})

        page = {"user_id": "ann", "events": [{"item_id": "dune"}], "rows": ["personal", "no-such-row"]}
        rows = server.post("/v1/page", page)["rows"]
        assert [(row["scenario"], row["items"]) for row in rows] == [("personal", []), ("no-such-row", [])]
        assert all(row["list_id"] and "compiling" in row["notes"][0] for row in rows)
        for path in (
            "users/ann/recommendations",
            "users/ann/predictions/dune",
            "users/ann/similar",
            "models/current",
        ):
            refusal = server.http.get(f"/v1/{path}")
            assert "compiling" in problem(refusal, 503)["detail"]
            assert refusal.headers["Retry-After"] == "2"
        assert server.get("/v1/stats").items() >= {"compiling": True, "ratings": 1, "events": 1}.items()
        assert not list(cache.rglob("*.nbc"))  # no request has compiled anything

        # A browser's events are checked against the catalogue, which needs only its own few kernels.
        views = [{"user_id": VISITOR, "item_id": item, "type": "view"} for item in ("dune", "unknown")]
        assert server.http.post("/v1/events", json=views, headers=PUBLIC).json()["accepted"] == 1
        assert {file.name.partition(".")[0] for file in cache.rglob("*.nbc")} == {"index"}

        children = server.descendants()
        assert server.stop() == 0
        assert wait_for(lambda: all(map(is_gone, children)), 10)
