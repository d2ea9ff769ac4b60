"""The innermost layer: it answers what need not go through FastAPI's router.

That is a path or method that no route has, and the two routes that a shop calls for every page it shows.
For those, FastAPI's routing and parameter handling cost several times what the answer itself does. They
are still declared as routes, which document them and word the refusal whenever a request is not valid.
"""

from collections.abc import Awaitable, Callable
from functools import lru_cache
from urllib.parse import parse_qs

import orjson
from fastapi import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.addresses import ADDRESS, Resource, decoded
from app.api.backend import Backend
from app.api.problems import problem, problem_of
from app.api.schemas.lists import ListQuery
from app.errors import Invalid, SpectrecError
from app.serving.options import ListOptions
from app.values import parse_id, shown

REPEATABLE = ("category", "exclude")
QUERIES_KEPT = 256
JSON = b"content-type", b"application/json"

Segments = dict[str, str]


class Dispatch:
    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app, self._backend = app, backend
        self._options = lru_cache(QUERIES_KEPT)(self._parse_options)
        self._shortcuts: dict[str, Callable[[Segments, bytes], Awaitable[object] | None]] = {
            "/v1/users/{user}/recommendations": self._recommend,
            "/v1/users/{user}/predictions/{item}": self._predict,
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        resource, segments = scope[ADDRESS]
        if scope["method"] not in resource.methods:
            return await _no_route(scope, resource)(scope, receive, send)
        try:
            shortcut = self._shortcuts.get(resource.template)
            answer = shortcut and shortcut(segments, scope["query_string"])
        except (ValueError, Invalid):
            answer = None
        if answer is None:
            return await self._app(scope, receive, send)
        try:
            body = orjson.dumps(await answer)
        except SpectrecError as error:
            return await problem_of(error)(scope, receive, send)
        headers = [JSON, (b"content-length", b"%d" % len(body))]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        return await send({"type": "http.response.body", "body": body})

    def _recommend(self, segments: Segments, query: bytes) -> Awaitable[object] | None:
        options = self._options(query)
        if options.explain:  # the route checks the key for that
            return None
        return self._backend.recommend(parse_id(decoded(segments["user"])), options)

    def _predict(self, segments: Segments, query: bytes) -> Awaitable[object]:
        return self._backend.predict(parse_id(decoded(segments["user"])), parse_id(decoded(segments["item"])))

    def _parse_options(self, query: bytes) -> ListOptions:
        given = parse_qs(query.decode("ascii"), keep_blank_values=True)
        fields = {name: values if name in REPEATABLE else values[-1] for name, values in given.items()}
        return ListQuery.model_validate(fields).options(self._backend.settings)


def _no_route(scope: Scope, resource: Resource) -> Response:
    if not resource.methods:
        way_out = "/docs lists the routes; a slash within an id is written %2F."
        return problem(404, f"There is nothing at {shown(scope['path'])}. {way_out}")
    allowed = ", ".join(sorted(resource.methods | ({"HEAD"} if "GET" in resource.methods else set())))
    return problem(405, f"{resource.template} does not take this method. Use {allowed}.", {"Allow": allowed})
