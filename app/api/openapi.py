"""Completes FastAPI's OpenAPI document with the keys, the error responses and the configured limits."""

from typing import Any

from fastapi import FastAPI
from fastapi.routing import RouteContext, iter_route_contexts

from app.api.access import PUBLIC_RIGHTS, Right, needed_rights
from app.api.errors import PROBLEM_MEDIA_TYPE, Problem
from app.api.middleware import PROBES
from app.domain.fields import BOUNDED_BY
from app.runtime.settings import Settings

JsonObject = dict[str, Any]

DESCRIPTION = """
Send ratings or events, and get ranked lists and predictions back. A worker refits the model by itself as
they change, and a user's latest ones count from their very next request.

- An **id** is case-sensitive text of 1 to 255 characters, without control characters, other than `.` and
  `..`. A JSON integer means its decimal text.
- An **error** is `application/problem+json`, and its `detail` says what went wrong and what to do about it.
  A refused request stores nothing.
- An unknown **query parameter** is refused, unless its name starts with `_`.
- If the service has **keys**, send one as `X-API-Key` or `Authorization: Bearer`.
"""
TAGS = {
    "Ratings": "What users think of items.",
    "Events": "What users do with items: views, purchases, plays.",
    "Lists": "Recommendations, trending items, and similar items and users.",
    "Pages": "Scenarios, which are the named rows of a site, and all the rows of a page in one request.",
    "Results": "What the rows of a site earn, and experiments between their variants.",
    "Predictions": "The rating that a user would give an item.",
    "Items": "The catalogue. It is optional, since a rating or an event creates its item.",
    "Files": "Importing and exporting whole files.",
    "Fits": "Training runs, requested or automatic.",
    "Models": "The trained models, and which of them is served.",
    "Status": "Totals, health checks and metrics.",
}
ERROR_DESCRIPTIONS = {
    "400": "The name in the Host header is not in SPECTREC_ALLOWED_HOSTS.",
    "401": "The key is missing or wrong.",
    "403": "The key does not allow this, or the caller is another origin's page, or a proxy with no key set.",
    "404": "What the path names does not exist.",
    "408": "The body stopped coming.",
    "413": "The body is larger than its limit.",
    "422": "A value is invalid or a name is unknown; `errors` gives its place.",
    "429": "An address has sent too many requests with the public key.",
    "431": "The URL and the headers are too long.",
    "503": "There is no model yet, the service is full, or the database is busy or unreachable.",
    "504": "The link to the database broke during the commit, so the write may or may not be stored.",
}
RETRY_AFTER = {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}
SECURITY_SCHEMES = {
    "ApiKey": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    "Bearer": {"type": "http", "scheme": "bearer"},
}
PUBLIC_KEY_HELP = """With the public key:

- `user_id` is `visitor:` and at least 20 random characters, or the user whom `X-User-Token` names.
- Events are impressions, views, intents and undos, of a usual or a stored type. Their `timestamp`, `order_id`
  and `price` are ignored, and those for unknown items are dropped.
- A row may name only `scenario`, `limit` and `category`."""
USER_TOKEN = {
    "name": "X-User-Token",
    "in": "header",
    "description": "With the public key: a JWT that has the user's id as `sub` and an `exp`, signed by HS256"
    " with SPECTREC_TOKEN_SECRET.",
    "schema": {"type": "string"},
}
SCHEMA_REF = "#/components/schemas/{model}"
PROBLEM_REF = SCHEMA_REF.format(model="Problem")


def build_document(app: FastAPI, settings: Settings) -> JsonObject:
    """Return the OpenAPI document of `app`, with the limits that `settings` put in force."""
    document = FastAPI.openapi(app)
    document["components"]["securitySchemes"] = SECURITY_SCHEMES
    schemas = document["components"]["schemas"]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    schemas["Problem"] = Problem.model_json_schema(ref_template=SCHEMA_REF)
    schemas.update(schemas["Problem"].pop("$defs"))
    for route in iter_route_contexts(app.routes):
        for method in route.methods or ():
            if operation := document["paths"].get(route.path, {}).get(method.lower()):
                _complete_operation(operation, route, settings)
    _fill_in_limits(document, settings)
    return document


def _complete_operation(operation: JsonObject, route: RouteContext, settings: Settings) -> None:
    rights = needed_rights(route)
    operation["operationId"] = route.name
    operation["summary"] = operation["summary"].capitalize()
    operation["responses"] = _responses_with_errors(operation, route, rights)
    if rights:
        operation["security"] = [{name: []} for name in SECURITY_SCHEMES] + ([] if settings.keyed else [{}])
    if rights == [Right.READ]:
        operation["description"] += "\n\nA read key is enough."
    if rights == [Right.PAGE]:
        operation["description"] += "\n\nA read key is enough without events."
    if PUBLIC_RIGHTS.intersection(rights):
        operation["description"] += f"\n\n{PUBLIC_KEY_HELP}"
        operation["parameters"] = [USER_TOKEN]
    if route.body_field:  # FastAPI drops every null from the document, even from examples
        content = operation["requestBody"]["content"]["application/json"]
        content["examples"] = route.body_field.field_info.openapi_examples or {}


def _responses_with_errors(operation: JsonObject, route: RouteContext, rights: list[str]) -> JsonObject:
    path, has_body = str(route.path), "requestBody" in operation
    applies = {
        "400": path not in PROBES,
        "401": rights,
        "403": rights,
        "404": "{" in path,
        "408": has_body,
        "413": has_body,
        "422": True,
        "429": PUBLIC_RIGHTS.intersection(rights),
        "431": True,
        "503": path not in ("/healthz", "/metrics"),
        "504": rights and Right.READ not in rights and route.methods != {"GET"},
    }
    responses: JsonObject = {
        status: {"description": text} for status, text in ERROR_DESCRIPTIONS.items() if applies[status]
    }
    responses |= {status: response for status, response in operation["responses"].items() if status != "422"}
    for status, response in responses.items():
        if status >= "400":
            response["content"] = {PROBLEM_MEDIA_TYPE: {"schema": {"$ref": PROBLEM_REF}}}
        if status in ("429", "503"):
            response["headers"] = {"Retry-After": RETRY_AFTER}
    return dict(sorted(responses.items()))


def _fill_in_limits(node: object, settings: Settings) -> None:
    """Replace each `BOUNDED_BY` mark under `node` with the value of the setting that it names."""
    if isinstance(node, dict):
        node.update({keyword: getattr(settings, name) for keyword, name in node.pop(BOUNDED_BY, {}).items()})
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            _fill_in_limits(child, settings)
