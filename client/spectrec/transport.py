"""What the sync and async clients share: their settings, when to retry or poll, and opening files."""

import gzip
import os
import random
import shutil
import tempfile
import time
import uuid
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, Generic, TypeVar

import anyio
import httpx

from spectrec.calls import Call
from spectrec.errors import ClientError, FitFailed, FitTimeout, Unreachable, error_for, retry_after
from spectrec.inputs import File
from spectrec.results import Fit

Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)

FIT_TIMEOUT = 3600.0
UPLOAD_CHUNK_BYTES = 2**18
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 60.0
_FIRST_POLL, _SLOWEST_POLL = 0.1, 2.0
_BUSY_STATUSES = (429, 503)
_GATEWAY_STATUSES = (502, 504)
_CONNECT_ERRORS = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_TRANSIENT_ERRORS = (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError)


class BaseClient(Generic[Http]):
    """Holds a client's settings and connections."""

    _http_class: type[Http]

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        api_key: str | None = None,
        *,
        timeout: float | None = 45.0,
        retries: int = 4,
        batch_size: int = 10_000,
        **httpx_options: Any,
    ) -> None:
        """Set up a client. It connects at the first call.

        Args:
            url: the service's address. It may end in a path, for a service behind a proxy.
            api_key: a full key, or a read key for an application that only shows lists.
            timeout: seconds for each wait on the network.
            retries: how many more tries may follow the first.
            batch_size: the most entries in one request.
            httpx_options: passed to the HTTPX client, such as `verify`, `proxy` or `transport`.
        """
        if httpx.URL(url).scheme not in ("http", "https"):
            raise ValueError(f"the URL must start with http:// or https://, unlike {url!r}")
        if retries < 0 or batch_size < 1:
            raise ValueError("retries must be at least 0, and batch_size at least 1")
        self._retries, self._batch_size = retries, batch_size
        self._http: Http = self._http_class(base_url=url, timeout=timeout, **httpx_options)
        if api_key:
            # Unlike X-API-Key, this header is hidden in httpx's logs and not sent on to another host.
            self._http.headers["Authorization"] = f"Bearer {api_key}"

    def _build_request(
        self, call: Call[Any], upload: Iterator[bytes] | AsyncIterator[bytes] | None
    ) -> httpx.Request:
        timeout = httpx.Timeout(self._http.timeout)
        headers = {"Content-Type": "application/json"} if call.json else {}
        if upload:
            headers["Content-Type"] = "application/octet-stream"
            timeout.read = None  # an import answers once it is stored, however long that takes
        content = call.json or upload
        return self._http.build_request(
            call.method, call.path, params=call.query, content=content, headers=headers, timeout=timeout
        )


class Retry:
    """Decides whether a failed call is sent again, and when.

    A write is repeated only when it is known not to have happened. Once its answer is lost, sending it
    again could undo what another writer has done in between. A proxy may say "busy" after it has passed a
    write on, so a write that could count twice takes that only from the service itself.
    """

    def __init__(self, call: Call[Any], retries: int) -> None:
        self._call, self._retries, self._attempt = call, retries, 0
        self._is_read = call.method == "GET" or call.read_only
        self._file = call.upload or call.download
        self._start = self._file.tell() if self._file and self._file.seekable() else None

    def after_error(self, error: httpx.RequestError) -> float:
        """Return the seconds to wait after a network error, or raise Unreachable."""
        never_sent = isinstance(error, _CONNECT_ERRORS)
        can_rewind = not self._file or self._start is not None
        can_repeat = self._is_read and isinstance(error, _TRANSIENT_ERRORS) and can_rewind
        if self._attempt < self._retries and (never_sent or can_repeat):
            return self._prepare_next()
        host = error.request.url.netloc.decode()
        cause = f"{self._call.method} {self._call.path} got no whole answer from {host}"
        advice = " Check the URL, and that the service is running." if never_sent else ""
        raise Unreachable(f"{cause} ({str(error) or type(error).__name__}).{advice}") from error

    def after_response(self, response: httpx.Response) -> float:
        """Return the seconds to wait after an error status, or raise its ServiceError."""
        status, asked = response.status_code, retry_after(response) or 0.0
        is_own = (
            response.headers.get("Content-Type") == "application/problem+json"
            and "X-Request-ID" in response.headers
        )
        is_busy = status in _BUSY_STATUSES and (is_own or not self._call.may_double)
        is_transient = is_busy or (self._is_read and status in _GATEWAY_STATUSES)
        can_rewind = self._call.upload is None or self._start is not None
        if self._attempt < self._retries and is_transient and can_rewind and asked <= _LONGEST_PAUSE:
            return max(self._prepare_next(), asked)
        raise error_for(response)

    def _prepare_next(self) -> float:
        """Rewind the call's file, and return a pause that doubles with each attempt."""
        if self._file and self._start is not None and self._file.tell() != self._start:
            self._file.seek(self._start)
            if self._call.download:
                self._file.truncate()
        pause: float = min(_FIRST_PAUSE * 2**self._attempt, _LONGEST_PAUSE)
        self._attempt += 1
        return pause * random.uniform(0.5, 1)


class FitPoller:
    """Paces the requests that wait for a fit."""

    def __init__(self, timeout: float | None) -> None:
        self._deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        self._pause = _FIRST_POLL

    def next_pause(self, fit: Fit) -> float:
        """Return the seconds to wait for a fit that has not succeeded, or raise FitFailed or FitTimeout."""
        if fit.status not in ("queued", "running"):
            raise FitFailed(fit)
        if (left := self._deadline - time.monotonic()) <= 0:
            raise FitTimeout(fit)
        pause, self._pause = self._pause, min(1.5 * self._pause, _SLOWEST_POLL)
        return min(pause, left)


@contextmanager
def report_stored(count: int) -> Iterator[None]:
    """Add to the error of a batch how many entries the earlier batches stored."""
    try:
        yield
    except ClientError as error:
        error.accepted = count
        if count:
            error.add_note(f"The first {count:,} entries were stored; places count from after them.")
        raise


def read_chunks(file: IO[bytes]) -> Iterator[bytes]:
    while chunk := file.read(UPLOAD_CHUNK_BYTES):
        yield chunk


async def aread_chunks(file: IO[bytes]) -> AsyncIterator[bytes]:
    while chunk := await anyio.to_thread.run_sync(file.read, UPLOAD_CHUNK_BYTES):
        yield chunk


def save_body(response: httpx.Response, file: IO[bytes]) -> None:
    file.writelines(response.iter_bytes())


async def asave_body(response: httpx.Response, file: IO[bytes]) -> None:
    async for chunk in response.aiter_bytes():
        await anyio.to_thread.run_sync(file.write, chunk)


def open_upload(file: File) -> AbstractContextManager[IO[bytes]]:
    """Open a path for reading, or pass on a file that is open."""
    return Path(file).open("rb") if isinstance(file, str | os.PathLike) else nullcontext(file)


@contextmanager
def open_download(file: File) -> Iterator[IO[bytes]]:
    """Open a file to download into. A path keeps what it held until the download is whole."""
    if not isinstance(file, str | os.PathLike):
        yield file
        return
    path = Path(file).resolve()
    if path.exists() and not path.is_file():  # a pipe or a device
        with path.open("wb") as stream:
            yield stream
        return
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        partial.touch(0o600)  # a new export is its owner's alone, since it holds customers' data
        with partial.open("wb") as stream:
            if path.exists():
                shutil.copymode(path, partial)
            with _gzip_into(stream) if path.suffix.lower() == ".gz" else nullcontext(stream) as target:
                yield target
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def _gzip_into(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    # A download may start over, which a gzip stream cannot.
    with tempfile.TemporaryFile() as plain:
        yield plain
        plain.seek(0)
        with gzip.GzipFile("", "wb", fileobj=stream) as packed:
            shutil.copyfileobj(plain, packed)
