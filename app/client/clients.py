"""The two clients. Each only carries out the steps of the operations that they share."""

import time
from collections.abc import AsyncIterator, Iterator
from contextlib import closing
from typing import IO, Any, Generic, Self, TypeVar

import anyio
import httpx

from app.client.advice import AdviceOperations
from app.client.calls import Call, Entry, Listing, Pause, Steps
from app.client.data import DataOperations
from app.client.upkeep import UpkeepOperations

T = TypeVar("T")
Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)

_UPLOAD_PART = 2**18


class _Operations(DataOperations, AdviceOperations, UpkeepOperations, Generic[Http]):
    _kind: type[Http]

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
        """`timeout` is in seconds for each wait on the network. Other keywords go to httpx's client."""
        if httpx.URL(url).scheme not in ("http", "https"):
            raise ValueError(f"the URL must start with http:// or https://, unlike {url!r}")
        if retries < 0 or batch_size < 1:
            raise ValueError("retries must be at least 0, and batch_size at least 1")
        self._retries, self._batch_size = retries, batch_size
        self._http: Http = self._kind(base_url=url, timeout=timeout, **httpx_options)
        if api_key:
            # Unlike X-API-Key, this header is hidden in httpx's logs and not sent on to another host.
            self._http.headers["Authorization"] = f"Bearer {api_key}"

    def _request(self, call: Call, upload: Iterator[bytes] | AsyncIterator[bytes] | None) -> httpx.Request:
        usual = self._http.timeout
        # An import answers only once it is stored, which takes as long as the file is large.
        timeout = (
            httpx.Timeout(usual.connect, read=None, write=usual.write, pool=usual.pool) if upload else usual
        )
        content_type = "application/json" if call.json else "application/octet-stream" if upload else None
        return self._http.build_request(
            call.method,
            call.path,
            params=call.query,
            content=call.json or upload,
            headers={"Content-Type": content_type} if content_type else None,
            timeout=timeout,
        )


class Client(_Operations[httpx.Client]):
    """Calls a service and waits for each answer. One client can be shared between threads."""

    _kind = httpx.Client

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def _run(self, steps: Steps[T]) -> T:
        (result,) = self._iterate(_as_listing(steps))
        return result

    def _iterate(self, steps: Listing[T]) -> Iterator[T]:
        with closing(steps):
            outcome: object = None
            while step := _advance(steps, outcome):
                outcome = None
                if isinstance(step, Entry):
                    yield step.value
                elif isinstance(step, Pause):
                    time.sleep(step.seconds)
                else:
                    outcome = self._exchange(step)

    def _exchange(self, call: Call) -> httpx.Response | httpx.RequestError:
        try:
            request = self._request(call, call.upload and _parts(call.upload))
            with closing(self._http.send(request, stream=True)) as response:
                if call.download and response.is_success:
                    call.download.writelines(response.iter_bytes())
                else:
                    response.read()
        except httpx.RequestError as error:
            return error
        return response


class AsyncClient(_Operations[httpx.AsyncClient]):
    """The same methods, to be awaited; `ratings` and `items` are for `async for`."""

    _kind = httpx.AsyncClient

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Close the connections."""
        await self._http.aclose()

    async def _run(self, steps: Steps[T]) -> T:
        (result,) = [each async for each in self._iterate(_as_listing(steps))]
        return result

    async def _iterate(self, steps: Listing[T]) -> AsyncIterator[T]:
        with closing(steps):
            outcome: object = None
            while step := _advance(steps, outcome):
                outcome = None
                if isinstance(step, Entry):
                    yield step.value
                elif isinstance(step, Pause):
                    await anyio.sleep(step.seconds)
                else:
                    outcome = await self._exchange(step)

    async def _exchange(self, call: Call) -> httpx.Response | httpx.RequestError:
        try:
            request = self._request(call, call.upload and _parts_from_a_thread(call.upload))
            response = await self._http.send(request, stream=True)
            try:
                if call.download and response.is_success:
                    async for part in response.aiter_bytes():
                        await anyio.to_thread.run_sync(call.download.write, part)
                else:
                    await response.aread()
            finally:
                await response.aclose()
        except httpx.RequestError as error:
            return error
        return response


def _as_listing(steps: Steps[T]) -> Listing[T]:
    yield Entry((yield from steps))


def _advance(steps: Listing[T], outcome: object) -> Call | Pause | Entry[T] | None:
    """Tell an operation how its last step went, and get the next. None when it has ended."""
    try:
        return steps.throw(outcome) if isinstance(outcome, Exception) else steps.send(outcome)
    except StopIteration:
        return None


def _parts(file: IO[bytes]) -> Iterator[bytes]:
    while part := file.read(_UPLOAD_PART):
        yield part


async def _parts_from_a_thread(file: IO[bytes]) -> AsyncIterator[bytes]:
    while part := await anyio.to_thread.run_sync(file.read, _UPLOAD_PART):
        yield part
