"""The OpenAPI document: what FastAPI gathers from the routes, with what the layers around them add."""

from typing import Any

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts

from app.api.bodies import COMPONENT
from app.api.keys import Access, access_needed
from app.api.problems import MEDIA_TYPE
from app.api.schemas.fields import BOUNDED_BY
from app.api.schemas.problems import Problem
from app.settings import Settings

Node = dict[str, Any]

DESCRIPTION = """
Send ratings, and get predictions and ranked lists back. A worker refits the model by itself as ratings
change, and a user's latest ratings count from their very next request.

- An **id** is case-sensitive text of 1 to 255 characters, without control characters, other than `.` and
  `..`. A JSON integer means its decimal text.
- An **error** is `application/problem+json`, and its `detail` names the cause and the way out. A refused
  request stores nothing.
- If the service has **keys**, send one as `X-API-Key` or `Authorization: Bearer`.
"""
TAGS = {
    "Ratings": "What users think of items.",
    "Lists": "Recommendations, and similar items and users.",
    "Predictions": "The rating that a user would give an item.",
    "Items": "The catalogue. It is optional, since a rating creates its item.",
    "Files": "Whole files in and out.",
    "Fits": "Refits, asked for or automatic.",
    "Models": "What the fits made, and which of it is served.",
    "Status": "For operators and probes.",
}
PROBLEMS = {
    "400": "The Host header has a name that SPECTREC_ALLOWED_HOSTS does not.",
    "401": "The key is missing or wrong.",
    "403": "The key is too weak, or the request comes from another origin's page.",
    "404": "There is no such thing.",
    "413": "The body is past its limit.",
    "422": "A value is invalid; `errors` gives its place.",
    "503": "There is no model yet, or the database is busy or away.",
}
RETRY_AFTER = {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}
SECURITY_SCHEMES = {
    "ApiKey": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    "Bearer": {"type": "http", "scheme": "bearer"},
}


def describe(app: FastAPI, settings: Settings) -> Node:
    document = FastAPI.openapi(app)
    document["tags"] = [{"name": name, "description": text} for name, text in TAGS.items()]
    schemas = document["components"]["schemas"]
    for unused in "HTTPValidationError", "ValidationError":
        del schemas[unused]
    schemas["Problem"] = Problem.model_json_schema(ref_template=COMPONENT)
    document["components"]["securitySchemes"] = SECURITY_SCHEMES
    for route in iter_route_contexts(app.routes):
        for method in route.methods or ():
            if operation := document["paths"].get(route.path, {}).get(method.lower()):
                # FastAPI drops every null from the document, those in examples too.
                operation.update(route.openapi_extra or {})
                _add_access_and_problems(operation, method, str(route.path), settings)
    found: Node = {}
    settled: Node = _settled(document, found, settings)
    settled["components"]["schemas"] |= found
    return settled


def _add_access_and_problems(operation: Node, method: str, path: str, settings: Settings) -> None:
    access, has_body = access_needed(method, path), "requestBody" in operation
    applies = {
        "400": True,
        "401": access > Access.NONE,
        "403": access > Access.NONE,
        "404": "{" in path,
        "413": has_body,
        "422": has_body or "parameters" in operation,
        "503": path not in ("/healthz", "/metrics"),
    }
    responses = operation["responses"]
    responses.pop("422", None)
    operation["summary"] = operation["summary"].capitalize()
    common = {status: {"description": PROBLEMS[status]} for status in PROBLEMS if applies[status]}
    operation["responses"] = dict(sorted((common | responses).items()))
    for status, response in operation["responses"].items():
        if status >= "400":
            response["content"] = {MEDIA_TYPE: {"schema": {"$ref": COMPONENT.format(model="Problem")}}}
        if status == "503":
            response["headers"] = {"Retry-After": RETRY_AFTER}
    if access > Access.NONE:
        operation["security"] = [{name: []} for name in SECURITY_SCHEMES] + ([] if settings.keyed else [{}])
    if access == Access.READ:
        operation["description"] += "\n\nA read key is enough."


def _settled(node: Any, found: Node, settings: Settings) -> Any:
    """A copy with the limits filled in from the settings, and nested definitions moved to `found`."""
    if isinstance(node, list):
        return [_settled(each, found, settings) for each in node]
    if not isinstance(node, dict):
        return node
    copy = {key: _settled(value, found, settings) for key, value in node.items()}
    found.update(copy.pop("$defs", {}))
    if copy.get("default", ...) is None:  # a field that is left out is not thereby null
        del copy["default"]
    bounds = {keyword: getattr(settings, name) for keyword, name in copy.pop(BOUNDED_BY, {}).items()}
    return copy | bounds
