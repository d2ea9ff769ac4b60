import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.processes import wait_for
from tests.tastes import noise


def scrape(client):
    """Each sample's value, by its name and then its labels' values."""
    return {
        (sample.name.removeprefix("spectrec_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(client.get("/metrics").text)
        for sample in family.samples
    }


def test_requests_are_counted_by_route_and_never_by_id(camps):
    camps.offered("u0")
    camps.offered("u1")
    camps.get("/v1/items/private-name")
    camps.get("/v1/items/private-name", headers={"Host": "shop.example"})
    camps.request("BREW", "/private-name")
    samples = scrape(camps)
    assert samples["requests_total", "GET", "/v1/users/{user}/recommendations", "200"] == 2
    assert samples["request_duration_seconds_count", "GET", "/v1/users/{user}/recommendations"] == 2
    assert samples["requests_total", "GET", "/v1/items/{item}", "404"] == 1
    assert samples["requests_total", "GET", "/v1/items/{item}", "400"] == 1
    assert samples["requests_total", "other", "unmatched", "404"] == 1
    assert samples["ratings_written_total",] == 360
    assert "private-name" not in str(samples)


def test_the_state_of_fits_and_model_is_read_from_the_database(api):
    ratings = noise(60, 40)
    api.write("/v1/ratings", ratings)
    assert scrape(api)["model_version",] == 0
    api.fit()
    api.rate("new", "i0", 1)
    api.write("/v1/events", [{"user_id": "new", "item_id": "i0", "timestamp": 5}] * 2)
    api.write("/v1/fits", {})
    samples, model = scrape(api), api.read("/v1/models/current")
    assert (samples["fits", "succeeded"], samples["fits", "queued"], samples["fits", "failed"]) == (1, 1, 0)
    assert samples["ratings",] == len(ratings) + 1
    assert (samples["events",], samples["events_written_total",]) == (1, 2)
    assert samples["model_holdout_rmse",] == model["holdout_rmse"]
    assert 0 < samples["model_age_seconds",] < 300
    for name in "database_up", "model_version", "model_stale", "last_fit_succeeded":
        assert samples[name,] == 1
    for name in "worker_alive", "model_pinned", "models_unreadable":
        assert samples[name,] == 0


def test_whichever_process_answers_a_scrape_counts_the_requests_of_all(server):
    with httpx.Client(base_url=server.url, headers={"Connection": "close"}, trust_env=False) as client:
        # A process numbers its requests from a random start, so the first digits tell who answered.
        answered_by = []

        def both_have_answered():
            answered_by.extend(client.get("/v1/models").headers["x-request-id"][:8] for _ in range(10))
            return len(set(answered_by)) == 2

        wait_for(both_have_answered)
        wait_for(lambda: scrape(client)["requests_total", "GET", "/v1/models", "200"] == len(answered_by), 30)
