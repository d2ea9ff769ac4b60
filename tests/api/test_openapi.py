import copy
import re
from pathlib import Path

import pytest
from fastapi.routing import iter_route_contexts

from app.api.access import needed_rights
from tests.api.caller import calling
from tests.api.surface import facts, operations, released
from tests.tastes import noise

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
PLAIN_NAMES = {
    *("id", "user_id", "item_id", "name", "scenario", "version", "type", "status", "passed"),
    *("title", "description", "categories", "attributes", "hidden", "rating", "value", "place", "message"),
    *("timestamp", "date", "created_at", "started_at", "finished_at", "stopped_at"),
    *("users", "items", "events", "ratings", "count", "min", "max", "low", "high"),
}


@pytest.fixture(scope="module")
def document(fitted):
    return fitted.read("/openapi.json")


@pytest.fixture
def furnished(sqlite_url):
    """A service that has all that the examples name."""
    with calling(sqlite_url) as api:
        api.write("/v1/ratings", noise(90, 60))
        api.rate_all((user, item, 4) for user in ("ann", "bob") for item in ("dune", "i0", "i1"))
        api.fit()
        yield api


def fields_in(value, place):
    """The place of every field in an answer, spelled as in the facts."""
    if isinstance(value, dict):
        return {each for name in value for each in fields_in(value[name], f"{place}.{name}")}
    if isinstance(value, list):
        return {each for entry in value for each in fields_in(entry, f"{place}[]")}
    return set() if value is None else {place}


def test_no_released_route_or_field_is_lost(document):
    assert released() - facts(document) == set()


def test_every_route_and_field_is_recorded_as_released(document):
    assert facts(document) - released() == set(), "record them with: python -m tests.api.surface"


def test_the_loss_of_a_field_or_a_route_would_be_seen(document):
    poorer = copy.deepcopy(document)
    del poorer["components"]["schemas"]["Reason"]["properties"]["weight"]
    del poorer["paths"]["/healthz"]
    assert released() - facts(poorer) == {
        "GET /v1/users/{user}/recommendations 200.items[].because[].weight: number",
        "POST /v1/recommendations 200.items[].because[].weight: number",
        "GET /v1/trending 200.items[].because[].weight: number",
        "GET /v1/users/{user}/again 200.items[].because[].weight: number",
        "GET /v1/users/{user}/recent 200.items[].because[].weight: number",
        "GET /v1/items/{item}/together 200.items[].because[].weight: number",
        "POST /v1/page 200.rows[].items[].because[].weight: number",
        "GET /healthz is check_health",
        "GET /healthz 200",
        "GET /healthz 200.status: string",
    }


def test_every_route_and_parameter_is_described_and_every_json_body_has_an_example(document):
    tags = {tag["name"] for tag in document["tags"]}
    for route, operation in operations(document):
        assert operation["description"], route
        assert set(operation["tags"]) <= tags, route
        assert all(parameter["description"] for parameter in operation.get("parameters", ())), route
        if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
            assert body["examples"], route


def test_every_example_is_accepted_and_no_answer_has_an_undocumented_field(furnished, document):
    documented = {fact.partition(": ")[0] for fact in facts(document)}
    examples = {"user": "ann", "item": "dune", "id": 1, "version": 1, "name": "view"}
    routes = dict(operations(document))
    deletions = [route for route in routes if route.startswith("DELETE")]
    for route in [*(route for route in routes if route not in deletions), *deletions]:
        method, template = route.split()
        content = routes[route].get("requestBody", {}).get("content", {})
        bodies = [
            {"json": each["value"]}
            for each in content.get("application/json", {}).get("examples", {}).values()
        ]
        bodies += [{"content": content["text/csv"]["example"]}] if "text/csv" in content else []
        names = [parameter["name"] for parameter in routes[route].get("parameters", ())]
        for body in bodies or [{}]:
            response = furnished.request(
                method,
                template.format(**examples | ({"name": "worth-it"} if "experiments" in route else {})),
                params={"explain": True} if "explain" in names else {},
                **body,
            )
            assert response.is_success, (route, response.text)
            if response.headers.get("content-type") == "application/json" and response.content:
                for place in fields_in(response.json(), f"{route} {response.status_code}"):
                    assert place in documented or f"{place.rpartition('.')[0]}.*" in documented


def test_the_limits_in_the_document_are_those_in_force(fitted_url):
    with calling(fitted_url, max_limit=7, max_batch=9) as api:
        paths = api.read("/openapi.json")["paths"]
    assert paths["/v1/fits"]["get"]["parameters"][0]["schema"]["maximum"] == 7
    body = paths["/v1/ratings"]["post"]["requestBody"]["content"]["application/json"]
    assert body["schema"]["anyOf"][1]["maxItems"] == 9


def test_the_reference_page_has_every_route_with_the_key_that_it_needs(fitted):
    rows = re.findall(r"^\| [^|]+ \| (`[A-Z]+ /.+`) \| ([\w ]+) \|$", PAGE, re.MULTILINE)
    listed = {route: key for routes, key in rows for route in re.findall(r"`(.+?)`", routes)}
    routes = [route for route in iter_route_contexts(fitted.app.routes) if route.include_in_schema]
    needed = {f"{method} {route.path}": needed_rights(route) for route in routes for method in route.methods}
    rights = {"none": [], "read": ["read"], "full": ["manage"]}
    rights |= {"public or read": ["page"], "public or full": ["track"]}
    assert {route: rights[key] for route, key in listed.items()} == needed


def test_every_field_is_described_unless_its_name_or_its_type_explains_it(document):
    undescribed = {
        f"{owner}.{name}"
        for owner, schema in document["components"]["schemas"].items()
        for name, field in schema.get("properties", {}).items()
        if not (field.get("description") or name in PLAIN_NAMES or "$ref" in str(field))
    }
    assert undescribed == set()


def test_every_metric_is_described(furnished):
    text = furnished.get("/metrics").text
    metrics = re.findall(r"^# TYPE (\w+)", text, re.MULTILINE)
    assert "spectrec_worker_alive" in metrics
    assert re.findall(r"^# HELP (\w+) \w", text, re.MULTILINE) == metrics
