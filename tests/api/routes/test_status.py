from tests.api.caller import calling, problem
from tests.processes import free_port


def test_stats_follow_the_data_the_model_and_the_worker(api):
    def stats():
        names = "users", "items", "ratings", "model_version", "stale", "worker_alive"
        return tuple(map(api.read("/v1/stats").get, names))

    assert stats() == (0, 0, 0, None, False, False)
    api.rate_all([("u1", "a", 1), ("u1", "b", 2), ("u2", "c", 3)])
    assert stats() == (2, 3, 3, None, True, False)
    api.fit()
    assert stats() == (2, 3, 3, 1, False, False)
    api.delete("/v1/users/u2")
    api.store.lease.acquire("worker", 600)
    assert stats() == (1, 3, 2, 1, True, True)


def test_the_service_is_ready_once_migrated_and_needs_no_model(database_url):
    with calling(database_url, migrate=False) as api:
        assert api.read("/healthz") == {"status": "ok"}
        assert "not migrated" in problem(api.get("/readyz"), 503)["detail"]
        api.store.migrate()
        assert api.read("/readyz") == {"status": "ok"}


def test_without_its_database_the_service_is_up_and_tells_callers_to_retry():
    url = f"postgresql://shop:hunter2@127.0.0.1:{free_port()}/private"
    with calling(url, migrate=False, api_key="key") as api:
        assert "private" not in problem(api.get("/readyz"), 503)["detail"]
        api.headers["X-API-Key"] = "key"
        assert api.get("/healthz").status_code == 200
        assert "spectrec_database_up 0.0" in api.get("/metrics").text
        for response in (
            api.get("/v1/stats"),
            api.get("/v1/users/u1/recommendations"),
            api.post("/v1/ratings", json={"user_id": "u1", "item_id": "a", "rating": 1}),
        ):
            assert "hunter2" not in problem(response, 503)["detail"]
            assert int(response.headers["retry-after"]) > 0
