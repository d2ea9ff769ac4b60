"""What Spectrec adds to FastAPI's routing: its route class, ids in paths, and the answers 404 and 405."""

from collections.abc import Callable, Coroutine
from inspect import iscoroutinefunction, signature
from typing import Annotated, Any
from urllib.parse import quote, unquote, unquote_to_bytes

from fastapi import Path, Request, Response
from fastapi.routing import APIRoute, RouteContext, iter_route_contexts
from pydantic import BeforeValidator
from starlette.datastructures import MutableHeaders
from starlette.types import Scope

from app.api.access import ACCESS_DEPENDENCIES, Access, check_access, required_access
from app.api.bodies import JsonBodyReader, OrjsonResponse
from app.api.errors import Forbidden, Unauthorized, handle_exception, problem
from app.api.fields import ItemId, UserId
from app.api.unknown_names import QueryNames
from app.values import BadValue, quote_value


class ApiRoute(APIRoute):
    """The route class of every router. It does three steps of a request ahead of FastAPI.

    It runs the route's access dependency first, since FastAPI would read the body before any dependency.

    It refuses unknown query parameters, which FastAPI would ignore.

    It then reads the route's body parameter, if it has one. Unlike FastAPI, it stops at the size limit,
    gives validators the settings as their context, and keeps a long body off the event loop. It also
    ignores the Content-Type, which `curl -d` gets wrong; `HostAndOriginMiddleware` makes that safe.

    If that leaves FastAPI nothing to supply or to serialize, the endpoint is called directly. The busiest
    routes are written so, which saves a tenth of a page view.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        key_checks = [each.dependency for each in self.dependencies if each.dependency in ACCESS_DEPENDENCIES]
        # FastAPI need not check the key a second time.
        self.dependant.dependencies = [
            each for each in self.dependant.dependencies if each.call not in ACCESS_DEPENDENCIES
        ]
        reader = JsonBodyReader(self.body_field.field_info) if self.body_field else None
        self.query_names = QueryNames(self)
        self.strict_content_type = False  # so a body without a Content-Type is JSON
        handle, is_direct = super().get_route_handler(), self._needs_only_request_and_body()

        async def check_and_handle(request: Request) -> Response:
            for check_key in key_checks:
                await check_key(request)
            if query_string := request.scope["query_string"]:
                request.scope["query_string"] = self.query_names.checked(query_string)
            body = await reader.read(request) if reader else None
            if not is_direct:
                return await handle(_ParsedRequest(request, body) if reader else request)
            response: Response = await self.endpoint(*([body] if reader else []), request=request)
            return response

        return check_and_handle

    def _needs_only_request_and_body(self) -> bool:
        """Tell whether the endpoint is `async def f([body,] request) -> OrjsonResponse`."""
        own, bodies = signature(self.endpoint), [each.name for each in self.dependant.body_params]
        is_plain = iscoroutinefunction(self.endpoint) and own.return_annotation is OrjsonResponse
        return is_plain and list(own.parameters) == [*bodies, "request"] and not self.dependant.dependencies


class _ParsedRequest(Request):
    """Hands FastAPI a body that is already made of models, which Pydantic does not validate again."""

    def __init__(self, request: Request, parsed: object) -> None:
        del MutableHeaders(scope=request.scope)["content-type"]  # which FastAPI would take long to parse
        super().__init__(request.scope, request.receive)
        self._parsed = parsed

    async def body(self) -> bytes:
        return b"{}"  # FastAPI calls `json` only if this is not empty

    async def json(self) -> object:
        return self._parsed


def encode_path(raw_path: bytes) -> str:
    """Percent-encode each segment in one standard way, however much of it the caller escaped.

    Servers decode a path before routing, which would split `a%2Fb` into two segments. So the middleware has
    paths routed in this form, and `UserIdPath` and `ItemIdPath` decode each id afterwards.
    """
    return "/".join(quote(unquote_to_bytes(segment), safe="") for segment in raw_path.split(b"/"))


def decode_segment(segment: str) -> str:
    """Decode one segment of a path, which must be UTF-8."""
    try:
        return unquote(segment, errors="strict")
    except UnicodeDecodeError:
        raise BadValue(f"the id {quote_value(segment)} is not percent-encoded UTF-8") from None


_DECODE = BeforeValidator(decode_segment)
UserIdPath = Annotated[UserId, _DECODE, Path(description="The user's id, percent-encoded.")]
ItemIdPath = Annotated[ItemId, _DECODE, Path(description="The item's id, percent-encoded.")]


def routes_for_path(scope: Scope) -> list[RouteContext]:
    """Return the routes that match the request's path, whatever their method, in the router's order."""
    routes = iter_route_contexts(scope["app"].routes)
    path, prefix = scope["path"], scope.get("root_path", "")
    path = path.removeprefix(prefix) if path.startswith(f"{prefix}/") else path
    return [route for route in routes if route.path_regex.match(path)]


async def handle_not_found(request: Request, error: Exception) -> Response:
    """Answer 404 to an unknown path or static file."""
    if "route" in request.scope:
        return problem(404, "There is no such file. The dashboard is at / and the API explorer at /docs.")
    advice = "/docs lists the routes; a slash within an id is written %2F."
    response = problem(404, f"There is nothing at {quote_value(request.scope['path'])}. {advice}")
    return await _with_full_key_only(request, response)


async def handle_wrong_method(request: Request, error: Exception) -> Response:
    """Answer 405 with all the methods of the path. FastAPI would name only those of its first route."""
    routes = routes_for_path(request.scope)
    methods = {method for route in routes for method in route.methods or ()}
    allowed = ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
    response = problem(405, f"{routes[0].path} does not take this method. Use {allowed}.", {"Allow": allowed})
    is_public = required_access(routes[0]) == Access.NONE
    return response if is_public else await _with_full_key_only(request, response)


async def _with_full_key_only(request: Request, response: Response) -> Response:
    """Return the response, or 401 or 403 in its place if the caller has no full key."""
    try:
        check_access(request, Access.FULL)
    except (Unauthorized, Forbidden) as error:
        return await handle_exception(request, error)
    return response
