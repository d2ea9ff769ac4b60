import re

import pytest

from tests.api.caller import calling, problem

KEYLESS = ["/", "/docs", "/static/main.js", "/openapi.json", "/healthz", "/readyz"]
READABLE = {
    "GET /v1/users/1/predictions/1",
    "POST /v1/predictions",
    "GET /v1/users/1/recommendations",
    "POST /v1/recommendations",
    "GET /v1/items/1/similar",
    "GET /v1/items",
    "GET /v1/items/1",
    "GET /v1/export/items",
}
READER = {"X-API-Key": "reader"}


@pytest.fixture(scope="module")
def keyed(fitted_url):
    with calling(fitted_url, api_key="old, new", read_key="reader,other") as api:
        yield api


def answers(api, headers):
    """The status of every documented route."""
    return {
        f"{method.upper()} {path}": api.request(method, path, headers=headers).status_code
        for template, operations in api.read("/openapi.json")["paths"].items()
        for path in [re.sub(r"{\w+}", "1", template)]
        for method in operations
    }


def test_only_what_holds_no_data_needs_no_key(keyed):
    assert [keyed.get(path).status_code for path in KEYLESS] == [200] * len(KEYLESS)
    for headers in {}, {"X-API-Key": "wrong"}:
        opened = {route for route, status in answers(keyed, headers).items() if status != 401}
        assert opened == {"GET /healthz", "GET /readyz"}


def test_a_read_key_opens_predictions_item_lists_and_the_catalogue_and_nothing_else(keyed):
    statuses = answers(keyed, READER)
    assert 401 not in statuses.values()
    opened = {route for route, status in statuses.items() if status != 403}
    assert opened == READABLE | {"GET /healthz", "GET /readyz"}


def test_a_read_key_cannot_get_reasons_by_any_spelling(keyed):
    group = {"user_ids": ["u0"]}
    for spelling in "explain=true", "explain=1", "explain=no&explain=on", "%65xplain=True":
        problem(keyed.get(f"/v1/users/u0/recommendations?{spelling}", headers=READER), 403)
        problem(keyed.post(f"/v1/recommendations?{spelling}", json=group, headers=READER), 403)
    problem(keyed.post("/v1/recommendations", json=group | {"explain": True}, headers=READER), 403)
    plain = keyed.get("/v1/users/u0/recommendations?explain=false", headers=READER)
    explained = keyed.get("/v1/users/u0/recommendations?explain=true", headers={"X-API-Key": "new"})
    assert ["because" in each.json()["items"][0] for each in (plain, explained)] == [False, True]


def test_an_id_cannot_make_a_closed_route_pass_for_an_open_one(keyed):
    problem(keyed.get("/v1/users/u0%2Frecommendations/similar", headers=READER), 403)
    problem(keyed.get("/static/%2E%2E/v1/stats"), 404)
    assert keyed.head("/v1/stats").status_code == 401


@pytest.mark.parametrize(
    "headers",
    [
        {"X-API-Key": "old"},
        {"X-API-Key": "new"},
        {"Authorization": "Bearer new"},
        {"Authorization": "bearer  old"},
        {"Authorization": "Bearer a-gateways-own", "X-API-Key": "new"},
    ],
)
def test_any_of_the_keys_works_in_either_header(keyed, headers):
    assert keyed.get("/v1/stats", headers=headers).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        *({"X-API-Key": key} for key in ("", "ne", "neww", "NEW", "old, new", b"\xff\xfe")),
        *({"Authorization": text} for text in ("Bearer", "new", "Basic new")),
    ],
)
def test_anything_else_is_no_key(keyed, headers):
    response = keyed.get("/v1/stats", headers=headers)
    problem(response, 401)
    assert response.headers["www-authenticate"].startswith("Bearer")


def test_a_read_key_alone_leaves_nothing_open(fitted_url):
    with calling(fitted_url, read_key="reader") as api:
        problem(api.delete("/v1/users/u0"), 401)
        problem(api.delete("/v1/users/u0", headers=READER), 403)
