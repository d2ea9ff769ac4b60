import re

import pytest

from tests.api.caller import calling, ids, places, problem
from tests.api.surface import operations
from tests.processes import serving

EVENT = {"user_id": "ann", "item_id": "dune"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("names"), "--no-worker") as server:
        yield server


def messages(response):
    return {error["place"]: error["message"] for error in problem(response, 422)["errors"]}


def test_every_route_refuses_an_unknown_parameter_and_knows_its_own(server):
    routes = dict(operations(server.get("/openapi.json")))
    assert len(routes) > 40
    for route, operation in routes.items():
        method, path = re.sub(r"\{\w+\}", "1", route).split()
        own = {each["name"]: "1" for each in operation.get("parameters", ()) if each["in"] == "query"}
        response = server.http.request(method, path, params=own | {"_cache": "1", "zzz": "1"})
        assert places(response) == ["query.zzz"], route


@pytest.mark.parametrize(
    ("path", "name", "meant"),
    [
        ("/v1/users/ann/recommendations", "filters", "filter"),
        ("/v1/trending", "categories", "category"),
        ("/v1/items/dune/similar", "exclude[]", "exclude"),
        ("/v1/events", "userId", "user_id"),
        ("/v1/items", "LIMIT", "limit"),
    ],
)
def test_the_nearest_parameter_is_suggested(server, path, name, meant):
    assert messages(server.http.get(path, params={name: "price<1"})) == {
        f"query.{name}": f"there is no such parameter; the nearest is {meant}"
    }


def test_without_a_near_one_all_are_named(fitted):
    assert messages(fitted.get("/v1/fits?zzz"))["query.zzz"].endswith("the choices are limit")
    assert messages(fitted.get("/v1/stats?=1"))["query."].endswith("this route has none")


def test_an_underscore_an_escaped_name_and_an_empty_pair_do_no_harm(fitted):
    assert ids(fitted.get("/v1/items?_=1&&%6Cimit=2&%5Ft=x&").json()) == ["i0", "i1"]
    assert fitted.delete("/v1/users/nobody/events?type=view&_=1").status_code == 204


def test_a_write_with_an_unknown_parameter_or_form_field_stores_nothing(server):
    file = b"user,item\nmisspelt,dune\n"
    refused = [
        server.http.post("/v1/import/events?dryrun=true", content=file),
        server.http.post("/v1/import/events", files={"file": file}, data={"dryrun": "true"}),
    ]
    advice = "there is no such parameter; the nearest is dry_run"
    assert list(map(messages, refused)) == [{"query.dryrun": advice}, {"body.dryrun": advice}]
    assert server.get("/v1/events", user_id="misspelt")["events"] == []


@pytest.mark.parametrize(
    ("path", "body", "place", "meant"),
    [
        ("events", EVENT | {"timestmap": 5}, "body.timestmap", "timestamp"),
        ("events", [EVENT, {"userId": "ann", "item_id": "dune"}], "body[1].userId", "user_id"),
        ("events", [EVENT] * 4_500 + [EVENT | {"typ": "view"}], "body[4500].typ", "type"),
        ("recommendations", {"user_ids": ["ann"], "filters": ["price<1"]}, "body.filters", "filter"),
        ("fits", {"rnak": 3}, "body.rnak", "rank"),
    ],
    ids=["one", "batch", "long batch", "alias", "optional body"],
)
def test_the_nearest_field_is_suggested(server, path, body, place, meant):
    detail = problem(server.http.post(f"/v1/{path}", json=body), 422)["detail"]
    assert detail.startswith(f"{place}: there is no such field; the nearest is {meant}.")


def test_attributes_and_the_entries_that_may_have_extra_fields_keep_them(sqlite_url):
    pairs = [EVENT | {"rating": 1}] * 3_000 + [{"user_id": "ann"}]
    items = [{"item_id": number, "attributes": {f"a{number % 50}": 1}} for number in range(4_500)]
    with calling(sqlite_url) as api:
        assert places(api.post("/v1/predictions", json={"pairs": pairs})) == ["body.pairs[3000].item_id"]
        assert api.write("/v1/items", items) == {"accepted": 4_500}
        assert api.read("/v1/items/4499")["attributes"] == {"a49": 1}
