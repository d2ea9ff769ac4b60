import re

import httpx
import pytest
from fastapi.routing import iter_route_contexts

from app.api.access import needed_rights
from app.api.routing import ApiRoute
from tests.api.caller import calling, ids, problem
from tests.api.surface import operations

KEYLESS = [
    "/",
    "/docs",
    "/static/main.js",
    "/spectrec.js",
    "/spectrec.d.ts",
    "/openapi.json",
    "/healthz",
    "/readyz",
]
READABLE = {
    "POST /v1/page",
    "GET /v1/users/1/predictions/1",
    "POST /v1/predictions",
    "GET /v1/users/1/recommendations",
    "POST /v1/recommendations",
    "GET /v1/trending",
    "GET /v1/items/1/similar",
    "GET /v1/items/1/together",
    "GET /v1/users/1/again",
    "GET /v1/users/1/recent",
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


def test_every_route_declares_its_access_or_is_known_to_hold_no_data(keyed):
    routes = iter_route_contexts(keyed.app.routes)
    public = {route.path for route in routes if not needed_rights(route)}
    assert public == {path.replace("main.js", "{path:path}") for path in KEYLESS}


def test_every_route_with_a_typed_body_has_the_class_that_guards_it(keyed):
    routes = [route for route in iter_route_contexts(keyed.app.routes) if getattr(route, "body_field", None)]
    assert {type(route.original_route) for route in routes} == {ApiRoute}


def test_a_caller_without_a_key_is_refused_before_the_body_is_read(keyed):
    class Unread(httpx.AsyncByteStream, httpx.SyncByteStream):
        async def __aiter__(self):
            yield b""
            raise AssertionError("the body was read")

    for route, operation in operations(keyed.read("/openapi.json")):
        if "requestBody" in operation:
            method, template = route.split()
            url = keyed.base_url.join(template.format(item="i0", user="u0", name="view"))
            problem(keyed.send(httpx.Request(method, url, stream=Unread())), 401)


def test_unknown_paths_and_methods_are_revealed_only_to_the_full_key(keyed):
    callers = {}, READER, {"X-API-Key": "new"}
    assert [keyed.get("/v2", headers=each).status_code for each in callers] == [401, 403, 404]
    assert [keyed.put("/v1/items", headers=each).status_code for each in callers] == [401, 403, 405]
    problem(keyed.put("/healthz"), 405)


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


def test_a_read_key_sees_no_hidden_item(database_url):
    shown = {"item_id": "shown", "title": "Tent", "categories": ["camp"]}
    secret = shown | {"item_id": "secret", "hidden": True, "attributes": {"price": 5}}
    with calling(database_url, api_key="full", read_key="reader") as api:
        api.headers["X-API-Key"] = "full"
        missing = api.get("/v1/items/secret").json()
        api.write("/v1/items", [shown, secret])
        queries = "", "q=tent", "q=secret&order=relevance", "category=camp", "filter=price<9", "limit=1"
        paths = "/v1/items/secret", "/v1/export/items", "/v1/export/items?format=jsonl"
        for path in *paths, *(f"/v1/items?{query}" for query in queries):
            assert "secret" in api.get(path).raise_for_status().text
        api.headers["X-API-Key"] = "reader"
        pages = [api.get(f"/v1/items?{query}").json() for query in queries]
        assert [ids(page) for page in pages] == [["shown"], ["shown"], [], ["shown"], [], ["shown"]]
        assert {page["next_cursor"] for page in pages} == {None}
        assert problem(api.get("/v1/items/secret"), 404) == missing
        assert api.get("/v1/export/items").text == "item_id,title,categories,hidden\nshown,Tent,camp,false\n"
        assert api.read("/v1/export/items", format="jsonl") == api.read("/v1/items/shown")


def test_refusals_say_what_a_read_key_can_learn(keyed):
    for path in "/v1/ratings", "/v1/users/u0/recommendations?explain=true":
        assert (
            "can work out which items that user has"
            in problem(keyed.get(path, headers=READER), 403)["detail"]
        )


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
