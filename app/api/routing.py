"""What Spectrec adds to FastAPI's routing: its route class, ids in paths, and the answers 404 and 405."""

from collections.abc import Callable, Coroutine, Sequence
from typing import Annotated, Any
from urllib.parse import quote, unquote, unquote_to_bytes

from fastapi import Path, Request, Response
from fastapi.params import Depends, Security
from fastapi.routing import APIRoute, RouteContext, iter_route_contexts
from pydantic import BeforeValidator
from starlette.datastructures import MutableHeaders
from starlette.types import Scope

from app.api.access import Right, caller_of, needed_rights
from app.api.bodies import JsonBodyReader
from app.api.errors import Forbidden, Unauthorized, handle_exception, problem
from app.api.queries import CachedQueryRequest
from app.api.unknown_names import QueryNames
from app.domain.fields import ItemId, UserId
from app.domain.values import BadValue, quote_value


class ApiRoute(APIRoute):
    """The route class of every router. It checks a request before FastAPI handles it.

    The caller's rate and rights come first, since FastAPI would read the body before any dependency.
    Then come unknown query parameters, which FastAPI would ignore, and then the body.
    """

    def __init__(
        self, path: str, endpoint: Callable[..., Any], *, dependencies: Sequence[Depends] = (), **options: Any
    ) -> None:
        needs = [each for each in dependencies if isinstance(each, Security)]
        self.rights = [right for each in needs for right in each.scopes or ()]
        # FastAPI need not check the rights again, nor the type of a body that has been parsed.
        others = [each for each in dependencies if each not in needs]
        options["strict_content_type"] = False
        super().__init__(path, endpoint, dependencies=others, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        reader = JsonBodyReader(self.body_field.field_info) if self.body_field else None
        self.query_names = QueryNames(self)

        async def check_and_handle(request: Request) -> Response:
            if (caller := caller_of(request)).is_public:
                request.app.state.rate_limit.count(request)
            caller.require(*self.rights)
            if query_string := request.scope["query_string"]:
                request.scope["query_string"] = self.query_names.checked(query_string)
            if reader:
                return await handle(_ParsedRequest(request, await reader.read(request, caller.is_public)))
            return await handle(CachedQueryRequest(request.scope, request.receive))

        return check_and_handle


class _ParsedRequest(CachedQueryRequest):
    """Hands FastAPI a body that is already made of models, which Pydantic does not validate again."""

    def __init__(self, request: Request, parsed: object) -> None:
        # The type is ignored, since `curl -d` gets it wrong. `HostAndOriginMiddleware` makes that safe.
        del MutableHeaders(scope=request.scope)["content-type"]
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
    return await _with_full_key_only(request, response) if needed_rights(routes[0]) else response


async def _with_full_key_only(request: Request, response: Response) -> Response:
    """Return the response, or 401 or 403 in its place if the caller has no full key."""
    try:
        caller_of(request).require(Right.MANAGE)
    except (Unauthorized, Forbidden) as error:
        return await handle_exception(request, error)
    return response
