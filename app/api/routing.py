"""The route class of the API, which checks keys and reads JSON bodies, and its quick JSON response."""

import json
from collections.abc import Callable, Coroutine
from typing import Any

import orjson
from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo
from starlette.datastructures import MutableHeaders

from app.api.access import ACCESS_DEPENDENCIES, check_access, required_access
from app.api.backend import get_backend
from app.api.errors import validation_error
from app.errors import Fault, Invalid, TooLarge
from app.settings import Settings

MAX_BYTES_ON_EVENT_LOOP = 16_384  # a longer body is parsed in a thread


class OrjsonResponse(Response):
    """Serializes plain values without validating them. The route's `response_model` only documents them."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return orjson.dumps(content)


class ApiRoute(APIRoute):
    """The route class of every router. It does two steps of a request ahead of FastAPI.

    It runs the route's access dependency first, since FastAPI would read the body before any dependency.

    It then reads the route's body parameter, if it has one. Unlike FastAPI, it stops at the size limit,
    gives validators the settings as their context, and keeps a long body off the event loop. It also
    ignores the Content-Type, which `curl -d` gets wrong; `HostAndOriginMiddleware` makes that safe.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        access = required_access(self)
        # FastAPI need not check the key a second time.
        self.dependant.dependencies = [
            each for each in self.dependant.dependencies if each.call not in ACCESS_DEPENDENCIES
        ]
        parser = _BodyParser(self.body_field.field_info) if self.body_field else None
        handle = super().get_route_handler()

        async def check_and_handle(request: Request) -> Response:
            check_access(request, access)
            if parser:
                request = _ParsedRequest(request, await parser.read(request))
            return await handle(request)

        return check_and_handle


class _BodyParser:
    """Reads and validates the JSON for one body parameter."""

    def __init__(self, parameter: FieldInfo) -> None:
        self._adapter: TypeAdapter[Any] = TypeAdapter(parameter.rebuild_annotation())
        self._is_required = parameter.is_required()

    async def read(self, request: Request) -> object:
        backend = await get_backend(request)
        data = await _read_body(request, backend.settings.max_body_bytes)
        if len(data) <= MAX_BYTES_ON_EVENT_LOOP:
            return self._parse(data, backend.settings)
        return await backend.run_read(self._parse, data, backend.settings)

    def _parse(self, data: bytearray, settings: Settings) -> object:
        try:
            try:
                return self._adapter.validate_python(_decode_json(data, self._is_required), context=settings)
            except ValidationError as error:
                raise validation_error(error.errors(include_url=False), "body") from None
        except RecursionError:  # from decoding the value, or from quoting it in an error
            raise _unreadable("it is nested too deeply") from None


class _ParsedRequest(Request):
    """Hands FastAPI a body that is already made of models, which Pydantic does not validate again."""

    def __init__(self, request: Request, parsed: object) -> None:
        MutableHeaders(scope=request.scope)["content-type"] = "application/json"
        super().__init__(request.scope, request.receive)
        self._parsed = parsed

    async def body(self) -> bytes:
        return b"{}"  # FastAPI calls `json` only if this is not empty

    async def json(self) -> object:
        return self._parsed


async def _read_body(request: Request, max_bytes: int) -> bytearray:
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise _too_large(max_bytes)
    data = bytearray()
    async for chunk in request.stream():
        data += chunk
        if len(data) > max_bytes:
            raise _too_large(max_bytes)
    return data


def _decode_json(data: bytearray, required: bool) -> object:
    if not data or data.isspace():
        if required:
            raise _unreadable("it is empty")
        return None
    # Unlike the faster parsers, this one keeps long integers exact, and passes NaN and lone surrogates
    # on to the validators, whose errors name their place.
    try:
        return json.loads(data)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise _unreadable(f"it is not JSON ({cause} at line {error.lineno}, column {error.colno})") from None
    except UnicodeDecodeError as error:
        raise _unreadable(f"it is not UTF-8 text (at byte {error.start:,})") from None
    except ValueError:
        raise _unreadable("it holds a number with thousands of digits") from None


def _unreadable(cause: str) -> Invalid:
    return Invalid(f"body: {cause}. Send JSON as /docs shows for this route.", [Fault("body", cause)])


def _too_large(max_bytes: int) -> TooLarge:
    return TooLarge(
        f"The body is past the limit of {max_bytes / 2**20:.3g} MiB (SPECTREC_MAX_BODY_BYTES={max_bytes}). "
        "Send smaller batches, or a file to /v1/import/ratings or /v1/import/items."
    )
