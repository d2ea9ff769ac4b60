import pytest

from tests.api.caller import places, problem


def test_there_is_nothing_to_fit_without_ratings(api):
    assert "no ratings" in problem(api.post("/v1/fits"), 409)["detail"]


def test_a_fit_is_queued_and_its_model_is_served_by_the_time_it_is_seen_to_succeed(api):
    api.rate("u1", "a", 1)
    response = api.post("/v1/fits")
    assert (response.status_code, response.headers["location"]) == (202, "/v1/fits/1")
    queued = {"id": 1, "status": "queued", "progress": 0, "model_version": None, "error": None}
    assert response.json().items() >= queued.items()

    fit = api.fit()
    assert fit.items() >= (queued | {"status": "succeeded", "progress": 1, "model_version": 1}).items()
    assert fit["verdict"]["passed"]
    assert fit["finished_at"].endswith("Z")
    assert api.predict("u1", "a")["model_version"] == 1
    assert api.read("/v1/fits") == {"fits": [fit]}


def test_a_rank_that_the_ratings_cannot_have_is_no_failure(api):
    api.rate("u1", "a", 4)
    assert api.fit(rank=50)["status"] == "succeeded"
    api.rate_all([("u1", "b", 1), ("u2", "b", 2), ("u2", "c", 5)])
    assert api.fit(rank=50)["status"] == "succeeded"
    assert api.read("/v1/models/current")["rank"] <= 2
    assert [fit["id"] for fit in api.read("/v1/fits", limit=1)["fits"]] == [2]


@pytest.mark.parametrize(
    "body", [{"method": "svd"}, *({"rank": rank} for rank in (0, 1.5, True, "2", 10**30))]
)
def test_invalid_options_are_refused(fitted, body):
    assert places(fitted.post("/v1/fits", json=body)) == [f"body.{name}" for name in body]


def test_no_number_is_too_large_or_small_to_be_not_found(api):
    for number in 1, 0, -1, 2**31, 10**30:
        problem(api.get(f"/v1/fits/{number}"), 404)
        problem(api.get(f"/v1/models/{number}"), 404)
        problem(api.get(f"/v1/models/{number}/spectrum"), 404)
        problem(api.put("/v1/models/current", json={"version": number}), 404)
