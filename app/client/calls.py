"""Calls without the waiting.

An operation is a generator that yields what it wants done (send this, pause, hand this entry to the
caller) and gets the outcome back. So it is written once, and each client only carries the steps out.
"""

import random
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import IO, Any, Generic, TypeVar

import httpx

from app.client.errors import Unreachable, error_of, retry_after

T = TypeVar("T")

FIRST_PAUSE = 0.25
LONGEST_PAUSE = 60.0
_REFUSED_FOR_NOW = (429, 503)
_LOST_ON_THE_WAY = (502, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_PASSING = (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError)


@dataclass(frozen=True)
class Call:
    """A step: send one request, and give back the response or throw in httpx's error."""

    method: str
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    json: bytes | None = None
    upload: IO[bytes] | None = None
    download: IO[bytes] | None = None
    """Where the body of a successful answer goes."""
    only_reads: bool = False
    """Whether a POST changes nothing."""


@dataclass(frozen=True)
class Pause:
    """A step: wait."""

    seconds: float


@dataclass(frozen=True)
class Entry(Generic[T]):
    """A step: hand one entry of a listing to the caller."""

    value: T


Steps = Generator[Call | Pause, Any, T]
"""An operation that ends in a result."""
Listing = Generator[Call | Pause | Entry[T], Any, None]
"""An operation that hands out entries as it goes."""


def with_retries(call: Call, retries: int) -> Steps[httpx.Response]:
    """Send until the call succeeds, cannot safely be repeated, or has used up its retries.

    A write is repeated only when it is known not to have happened. Once its answer is lost, sending it
    again could undo what another writer has done in between.
    """
    is_harmless = call.method == "GET" or call.only_reads
    file = call.upload or call.download
    start = file.tell() if file and file.seekable() else None
    attempt = 0
    while True:
        pause = min(FIRST_PAUSE * 2**attempt, LONGEST_PAUSE) * random.uniform(0.5, 1)
        has_tries = attempt < retries
        try:
            response: httpx.Response = yield call
        except httpx.RequestError as error:
            can_repeat = is_harmless and isinstance(error, _PASSING) and (not file or start is not None)
            if not (has_tries and (can_repeat or isinstance(error, _NEVER_SENT))):
                raise _unreachable(call, error) from error
        else:
            if response.is_success:
                return response
            status, asked = response.status_code, retry_after(response) or 0.0
            is_passing = status in _REFUSED_FOR_NOW or (is_harmless and status in _LOST_ON_THE_WAY)
            is_spent = call.upload is not None and start is None
            if not (has_tries and is_passing and asked <= LONGEST_PAUSE) or is_spent:
                raise error_of(response)
            pause = max(pause, asked)
        yield Pause(pause)
        attempt += 1
        if file and start is not None and file.tell() != start:
            file.seek(start)
            if call.download:
                file.truncate()


def _unreachable(call: Call, error: httpx.RequestError) -> Unreachable:
    url = error.request.url
    cause = f"{call.method} {call.path} got no whole answer from {url.netloc.decode()}"
    advice = "Check the URL, and that the service is running." if isinstance(error, _NEVER_SENT) else ""
    return Unreachable(f"{cause} ({str(error) or type(error).__name__}). {advice}".rstrip())
