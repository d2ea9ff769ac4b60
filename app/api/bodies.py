"""Reads request bodies within their limits of size, time and memory."""

import asyncio
import json
from functools import partial
from time import monotonic

from anyio import CapacityLimiter, to_thread
from fastapi import Request
from pydantic.fields import FieldInfo
from starlette.types import Message

from app.api import public
from app.api.backend import backend_of
from app.api.body_validation import BodyValidator
from app.api.errors import TooSlow
from app.domain.errors import Invalid, TooLarge, Unavailable
from app.domain.values import format_size
from app.runtime.settings import MIB, Settings

MAX_BYTES_ON_EVENT_LOOP = 16_384  # longer JSON is parsed in a thread
MAX_BYTES_IN_PARALLEL = MIB  # longer bodies are parsed one at a time, since that takes many times their size
FULL_BODIES_AT_ONCE = 8  # how many times SPECTREC_MAX_BODY_BYTES a process holds
MIN_BYTES_PER_BRACKET = 16
PAUSE_SECONDS = 20
MIN_BYTES_PER_SECOND = 1024


def bounded(request: Request, max_bytes: int, too_large: str) -> Request:
    """Return the request with a body that raises TooLarge or TooSlow once it passes a limit."""
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise TooLarge(too_large)
    size, patience = 0, float(PAUSE_SECONDS)

    async def receive() -> Message:
        nonlocal size, patience
        asked_at = monotonic()
        try:
            async with asyncio.timeout(patience):
                message = await request.receive()
        except TimeoutError:
            raise TooSlow(
                f"The body stalled after {size:,} bytes: it may pause for {PAUSE_SECONDS} seconds, and"
                f" must average {MIN_BYTES_PER_SECOND:,} bytes a second. Nothing was stored. Send it again."
            ) from None
        size += (length := len(message.get("body", b"")))
        if size > max_bytes:
            raise TooLarge(too_large)
        # Bytes earn back the time that was waited for them, so a trickle runs out of it too.
        patience = min(patience - (monotonic() - asked_at) + length / MIN_BYTES_PER_SECOND, PAUSE_SECONDS)
        return message

    return Request(request.scope, receive)


class BodyBudget:
    """The memory that one process has for JSON bodies, from their first byte until they are validated."""

    def __init__(self, settings: Settings) -> None:
        self._limit = self._free = FULL_BODIES_AT_ONCE * settings.max_body_bytes
        self.parse_limiter = CapacityLimiter(1)

    def add(self, body: bytearray, chunk: bytes) -> None:
        """Add a chunk to a body, or raise Unavailable. Short ones always fit, so that page views go on."""
        if len(chunk) > self._free and len(body) + len(chunk) > MAX_BYTES_ON_EVENT_LOOP:
            raise Unavailable(
                f"This process is receiving other bodies, and holds at most {format_size(self._limit)} of"
                " them. Nothing was stored. Try again, with fewer large requests at once."
            )
        self._free -= len(chunk)
        body += chunk

    def release(self, body: bytearray) -> None:
        self._free += len(body)


class JsonBodyReader:
    """Reads and validates the JSON for one body parameter.

    Unlike FastAPI, it gives validators the settings as context, and keeps a long body off the event loop.
    """

    def __init__(self, parameter: FieldInfo) -> None:
        self._validator = BodyValidator(parameter.rebuild_annotation())
        self._is_required = parameter.is_required()

    async def read(self, request: Request, is_public: bool) -> object:
        backend = backend_of(request)
        limit = backend.settings.max_body_bytes
        too_large = (
            f"The body is past the limit of {limit / 2**20:.3g} MiB (SPECTREC_MAX_BODY_BYTES={limit})."
            " Send smaller batches, or a file to /v1/import/events, /v1/import/ratings or /v1/import/items."
        )
        if is_public and limit > public.MAX_BODY_BYTES:
            limit = public.MAX_BODY_BYTES
            too_large = f"With the public key, a body may have at most {limit // 1024} KiB. Send less."
        parse = partial(self._parse, settings=backend.settings, is_public=is_public)
        budget: BodyBudget = request.app.state.body_budget
        data = bytearray()
        try:
            async for chunk in bounded(request, limit, too_large).stream():
                budget.add(data, chunk)
            if len(data) <= MAX_BYTES_ON_EVENT_LOOP:
                return parse(data)
            if len(data) <= MAX_BYTES_IN_PARALLEL:
                return await backend.run_read(parse, data)
            _check_brackets(data, limit // MIN_BYTES_PER_BRACKET)
            return await to_thread.run_sync(parse, data, limiter=budget.parse_limiter)
        finally:
            budget.release(data)

    def _parse(self, data: bytearray, settings: Settings, is_public: bool) -> object:
        is_long = len(data) > MAX_BYTES_ON_EVENT_LOOP
        validate = self._validator.validate_long if is_long else self._validator.validate
        try:
            value = _decode_json(data, self._is_required)
            if is_public:
                public.check_body(value, settings)
            return validate(value, settings)
        except RecursionError:  # from decoding the value, or from quoting it in an error
            raise _unreadable("it is nested too deeply") from None


def _check_brackets(data: bytearray, most: int) -> None:
    """Refuse a body like `[{},{},…]` unread, since it would take 25 times its size."""
    if data.count(b"{") + data.count(b"[") > most:
        raise TooLarge(f"The body is past the limit of {most:,} opening brackets. Send smaller batches.")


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
    return Invalid.at("body", cause, "Send JSON as /docs shows for this route.")
