"""JSON bodies, in and out.

FastAPI's own body handling is passed over for three reasons: it reads a body whole whatever its size, it
validates on the event loop, and it goes by the Content-Type, which `curl -d` gets wrong. Ignoring that
header is safe because `origins` keeps other sites' pages from writing.
"""

import json
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import orjson
from fastapi import Request, Response
from pydantic import BaseModel, TypeAdapter, ValidationError

from app.api.backend import Backend
from app.api.faults import refusal
from app.api.schemas.fields import Batch
from app.errors import Fault, Invalid, TooLarge
from app.settings import Settings

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)

QUICK_BYTES = 16_384  # a longer body is parsed in a thread
COMPONENT = "#/components/schemas/{model}"


class Json(Response):
    """Plain values as they are. The route's response model only documents them."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return orjson.dumps(content)


class Body(Generic[T]):
    """What a route takes. `openapi` goes into the route's `openapi_extra`."""

    def __init__(self, shape: type[T], examples: Mapping[str, object], *, optional: bool = False) -> None:
        self._adapter, self._optional = TypeAdapter(shape), optional
        self.openapi = _documented(self._adapter, examples, optional)

    async def read(self, request: Request, backend: Backend) -> T:
        data = await _receive(request, backend.settings.max_body_bytes)
        if len(data) <= QUICK_BYTES:
            return self._parse(data, backend.settings)
        return await backend.read(self._parse, data, backend.settings)

    def _parse(self, data: bytearray, settings: Settings) -> T:
        try:
            try:
                return self._validate(_decode(data, self._optional), settings)
            except ValidationError as error:
                raise refusal(error.errors(include_url=False), "body") from None
        except RecursionError:
            raise _unreadable("it is nested too deeply") from None

    def _validate(self, value: object, settings: Settings) -> T:
        return self._adapter.validate_python(value, context=settings)


class OneOrMany(Body[list[M]]):
    """An array of entries, or one by itself."""

    def __init__(self, entry: type[M], examples: Mapping[str, object]) -> None:
        many: Any = Batch[entry]  # type: ignore[valid-type]
        super().__init__(many, examples)
        self._entry = entry
        self.openapi = _documented(TypeAdapter(entry | many), examples, optional=False)

    def _validate(self, value: object, settings: Settings) -> list[M]:
        if isinstance(value, list):
            return super()._validate(value, settings)
        return [self._entry.model_validate(value, context=settings)]


async def _receive(request: Request, most: int) -> bytearray:
    data = bytearray()
    if int(request.headers.get("content-length", 0)) > most:
        raise _too_large(most)
    async for part in request.stream():
        data += part
        if len(data) > most:
            raise _too_large(most)
    return data


def _decode(data: bytearray, optional: bool) -> object:
    if not data or data.isspace():
        if optional:
            return {}
        raise _unreadable("it is empty")
    # Unlike the quicker parsers, this one keeps long integers whole, and lets NaN and half surrogates
    # through to the rules, which refuse them by their place.
    try:
        value = json.loads(data)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise _unreadable(f"it is not JSON ({cause} at line {error.lineno}, column {error.colno})") from None
    except UnicodeDecodeError as error:
        raise _unreadable(f"it is not UTF-8 text (at byte {error.start:,})") from None
    except ValueError:
        raise _unreadable("it holds a number with thousands of digits") from None
    return {} if value is None and optional else value


def _unreadable(cause: str) -> Invalid:
    return Invalid(f"body: {cause}. Send JSON as /docs shows for this route.", [Fault("body", cause)])


def _too_large(most: int) -> TooLarge:
    return TooLarge(
        f"The body is past the limit of {most / 2**20:.3g} MiB (SPECTREC_MAX_BODY_BYTES={most}). "
        "Send smaller batches, or a file to /v1/import/ratings or /v1/import/items."
    )


def _documented(adapter: TypeAdapter[Any], examples: Mapping[str, object], optional: bool) -> dict[str, Any]:
    content = {
        "schema": adapter.json_schema(ref_template=COMPONENT),
        "examples": {name: {"value": value} for name, value in examples.items()},
    }
    return {"requestBody": {"required": not optional, "content": {"application/json": content}}}
