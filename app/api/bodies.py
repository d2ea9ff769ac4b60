"""Reads request bodies within their limits, as JSON or as an uploaded file, and writes JSON ones."""

import asyncio
import json
from collections.abc import AsyncIterator
from time import monotonic
from typing import IO, Any

import orjson
from anyio import CapacityLimiter, to_thread
from fastapi import Request, Response
from pydantic.fields import FieldInfo
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from app.api.backend import backend_of
from app.api.body_validation import BodyValidator
from app.api.errors import TooSlow
from app.errors import Fault, Invalid, TooLarge, Unavailable
from app.files.options import format_size
from app.settings import MIB, Settings

MAX_BYTES_ON_EVENT_LOOP = 16_384  # longer JSON is parsed in a thread
MAX_FIELD_BYTES = 65_536  # for all that a form holds beside the file
MAX_BYTES_IN_PARALLEL = MIB  # longer bodies are parsed one at a time, since that takes many times their size
FULL_BODIES_AT_ONCE = 8  # how many times SPECTREC_MAX_BODY_BYTES a process holds
MIN_BYTES_PER_BRACKET = 16
PAUSE_SECONDS = 20
MIN_BYTES_PER_SECOND = 1024


class OrjsonResponse(Response):
    """Serializes plain values without validating them. The route's `response_model` only documents them."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return orjson.dumps(content)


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
    """Reads and validates the JSON for one body parameter."""

    def __init__(self, parameter: FieldInfo) -> None:
        self._validator = BodyValidator(parameter.rebuild_annotation())
        self._is_required = parameter.is_required()

    async def read(self, request: Request) -> object:
        backend = backend_of(request)
        limit = backend.settings.max_body_bytes
        too_large = (
            f"The body is past the limit of {limit / 2**20:.3g} MiB (SPECTREC_MAX_BODY_BYTES={limit})."
            " Send smaller batches, or a file to /v1/import/events, /v1/import/ratings or /v1/import/items."
        )
        budget: BodyBudget = request.app.state.body_budget
        data = bytearray()
        try:
            async for chunk in _stream(request, limit, too_large):
                budget.add(data, chunk)
            if len(data) <= MAX_BYTES_ON_EVENT_LOOP:
                return self._parse(data, backend.settings)
            if len(data) <= MAX_BYTES_IN_PARALLEL:
                return await backend.run_read(self._parse, data, backend.settings)
            _check_brackets(data, limit // MIN_BYTES_PER_BRACKET)
            return await to_thread.run_sync(self._parse, data, backend.settings, limiter=budget.parse_limiter)
        finally:
            budget.release(data)

    def _parse(self, data: bytearray, settings: Settings) -> object:
        is_long = len(data) > MAX_BYTES_ON_EVENT_LOOP
        validate = self._validator.validate_long if is_long else self._validator.validate
        try:
            return validate(_decode_json(data, self._is_required), settings)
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


async def receive_file(request: Request, file: IO[bytes], max_bytes: int) -> dict[str, str]:
    """Write an upload of up to `max_bytes` to `file`. If it came in a form, return the other fields."""
    media_type, parameters = parse_options_header(request.headers.get("content-type"))
    is_form = media_type.lower() == b"multipart/form-data"
    too_large = (
        f"The file is past the limit of {format_size(max_bytes)} (SPECTREC_MAX_IMPORT_BYTES). "
        "Split it and import the parts."
    )
    try:
        form = _FormParser(parameters.get(b"boundary", b""), file) if is_form else None
        async for chunk in _stream(request, max_bytes + MAX_FIELD_BYTES * is_form, too_large):
            await to_thread.run_sync((form or file).write, chunk)
        file.flush()
    except FormParserError as error:
        raise _bad_form(f"it cannot be parsed ({error})") from error
    except OSError as error:
        cause = f"The upload cannot be held in the temporary folder: {error.strerror}."
        raise Unavailable(f"{cause} Free some space, or point TMPDIR at a larger disk.", 30) from error
    fields = form.finish() if form else {}
    request.scope["route"].query_names.check(fields, "body")  # a form's fields stand for query parameters
    return fields


class _FormParser:
    """Parses a multipart form. Starlette's parser would accept a cut-off form, and needs a file name."""

    def __init__(self, boundary: bytes, file: IO[bytes]) -> None:
        if not boundary:
            raise _bad_form("its Content-Type names no boundary")
        self._file = file
        self._fields: dict[bytes, bytearray] = {}
        self._header = bytearray()
        self._name = b""
        self._file_count = self._field_bytes = 0
        self._has_ended = False
        self.write = MultipartParser(
            boundary,
            {
                "on_part_begin": self._begin_part,
                "on_header_field": self._add_to_header,
                "on_header_value": self._add_to_header,
                "on_header_end": self._end_header,
                "on_part_data": self._add_to_part,
                "on_end": self._end,
            },
        ).write

    def finish(self) -> dict[str, str]:
        if not self._has_ended:
            raise _bad_form("it is cut off")
        if self._file_count != 1:
            raise _bad_form(f"it has {self._file_count} fields named file")
        return {
            name.decode(errors="replace"): text.decode(errors="replace")
            for name, text in self._fields.items()
        }

    def _begin_part(self) -> None:
        self._name = b""

    def _add_to_header(self, data: bytes, start: int, end: int) -> None:
        self._header += self._within_limit(data[start:end])

    def _end_header(self) -> None:
        if self._header.lower().startswith(b"content-disposition"):
            self._name = parse_options_header(bytes(self._header))[1].get(b"name", b"")
            self._file_count += self._name == b"file"
        self._header.clear()

    def _add_to_part(self, data: bytes, start: int, end: int) -> None:
        if self._name == b"file":
            self._file.write(data[start:end])
        else:
            self._fields.setdefault(self._name, bytearray()).extend(self._within_limit(data[start:end]))

    def _end(self) -> None:
        self._has_ended = True

    def _within_limit(self, data: bytes) -> bytes:
        self._field_bytes += len(data)
        if self._field_bytes > MAX_FIELD_BYTES:
            raise _bad_form(f"it holds more than {format_size(MAX_FIELD_BYTES)} outside the field named file")
        return data


def _bad_form(cause: str) -> Invalid:
    advice = "Send one file as the field named file, as with curl -F file=@FILE, or as the whole body."
    return Invalid(f"The form is refused because {cause}. {advice}", [Fault("body", cause)])


async def _stream(request: Request, max_bytes: int, too_large: str) -> AsyncIterator[bytes]:
    """Yield the body's chunks. Raises TooLarge or TooSlow, without reading on, once it passes a limit."""
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise TooLarge(too_large)
    chunks, size, patience = request.stream(), 0, float(PAUSE_SECONDS)
    while True:
        asked_at = monotonic()
        try:
            async with asyncio.timeout(patience):
                chunk = await anext(chunks, None)
        except TimeoutError:
            raise TooSlow(
                f"The body stalled after {size:,} bytes: it may pause for {PAUSE_SECONDS} seconds, and must"
                f" average {MIN_BYTES_PER_SECOND:,} bytes a second. Nothing was stored. Send it again."
            ) from None
        if chunk is None:
            return
        size += len(chunk)
        if size > max_bytes:
            raise TooLarge(too_large)
        # Bytes earn back the time that was waited for them, so a trickle runs out of it too.
        earned = len(chunk) / MIN_BYTES_PER_SECOND
        patience = min(patience - (monotonic() - asked_at) + earned, PAUSE_SECONDS)
        yield chunk
