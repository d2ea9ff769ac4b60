"""Bounds on what a caller can hold before its request reaches the application, which uvicorn lacks.

uvicorn's own protocol does all the HTTP. It is wrapped, through the interface that asyncio defines.
"""

import asyncio
import re
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any, ClassVar, cast

import structlog
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from app.api.errors import problem

MAX_CONNECTIONS = 1_000  # of one process
MAX_HEAD_BYTES = 64 * 1024  # the request line and the headers
HEAD_SECONDS = 10
# Longer than a proxy's usual 60, or it would send requests down connections that are being closed.
IDLE_SECONDS = 75
# Closing a socket with unread data resets it, and the caller would lose the refusal.
LINGER_SECONDS = 2
END_OF_HEAD = re.compile(rb"\n\r?\n")

log = structlog.get_logger()


class Connection(asyncio.Protocol):
    """One caller's connection. It has a deadline whenever the application has no request of it in hand."""

    # Of this process. The waiting ones have no request in hand, and the longest wait comes first.
    _open: ClassVar[set["Connection"]] = set()
    _waiting: ClassVar[dict["Connection", None]] = {}

    def __init__(self, app_state: dict[str, Any], **arguments: Any) -> None:
        self._http = H11Protocol(app_state=app_state | {"connection": self}, **arguments)
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._requests_in_hand = 0
        self._is_idle = False
        self._head: bytearray | None = None  # what has come of it, while one is expected
        self._excess = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._http.connection_made(self._transport)
        # Otherwise a caller without a key could take every place, and keep all the others out.
        if len(self._open) >= MAX_CONNECTIONS and self._waiting:
            next(iter(self._waiting))._give_way()
        if len(self._open) >= MAX_CONNECTIONS:
            self._refuse_as_full()
        else:
            self._open.add(self)
            self._wait(expect_head=True)

    def data_received(self, data: bytes) -> None:
        if self not in self._open:
            return
        if self._is_idle:
            self._is_idle = False
            self._set_timer(HEAD_SECONDS, self._time_out)
        if self._head is not None:
            self._head += data[:MAX_HEAD_BYTES]
            if END_OF_HEAD.search(self._head, 0, MAX_HEAD_BYTES):
                self._head = None
            elif len(self._head) >= MAX_HEAD_BYTES:
                # These bytes may be the body of a request whose task is about to begin, so let that go first.
                self._excess += data
                self._loop.call_soon(self._refuse_long_head)
                return
        self._http.data_received(data)

    def connection_lost(self, error: Exception | None) -> None:
        self._give_up_place()
        self._http.connection_lost(error)

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()

    def begin_request(self) -> None:
        self._requests_in_hand += 1
        self._stop_waiting()
        if excess := self._excess:
            self._excess = b""
            self.data_received(excess)

    def end_request(self, body_is_unread: bool) -> None:
        """uvicorn reads and drops the rest of a refused body, which gets as long to come as a head does."""
        self._requests_in_hand -= 1
        self._wait(expect_head=not body_is_unread)

    def _wait(self, expect_head: bool) -> None:
        if self in self._open and not self._requests_in_hand:
            self._waiting[self] = None
            self._is_idle, self._head = True, bytearray() if expect_head else None
            self._set_timer(IDLE_SECONDS, self._close)

    def _stop_waiting(self) -> None:
        self._waiting.pop(self, None)
        self._is_idle, self._head = False, None
        if self._timer:
            self._timer.cancel()

    def _give_up_place(self) -> None:
        self._open.discard(self)
        self._stop_waiting()

    def _set_timer(self, seconds: float, action: Callable[[], None]) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(seconds, action)

    def _time_out(self) -> None:
        if self._head:
            self._refuse(408, f"The headers did not all come within {HEAD_SECONDS} seconds. Send them again.")
        else:
            self._close()

    def _give_way(self) -> None:
        if self._head:
            self._refuse_as_full()
        else:
            self._close()

    def _refuse_long_head(self) -> None:
        if self._excess:
            self._excess = b""
            cause = f"The URL and the headers are past the limit of {MAX_HEAD_BYTES // 1024} KiB."
            self._refuse(431, f"{cause} Send long options in the body of a POST.")

    def _refuse_as_full(self) -> None:
        cause = f"This process has reached its limit of {MAX_CONNECTIONS:,} open connections."
        self._refuse(503, f"{cause} Try again, with fewer at once.", {"Retry-After": "1"})

    def _refuse(self, status: int, detail: str, headers: Mapping[str, str] = {}) -> None:
        self._give_up_place()
        if self._transport.is_closing():
            return
        log.info("connection refused", status=status)
        response = problem(status, detail, {**headers, "Connection": "close"})
        lines = [f"HTTP/1.1 {status} {HTTPStatus(status).phrase}".encode()]
        lines += (b"%s: %s" % header for header in response.raw_headers)
        self._transport.write(b"\r\n".join([*lines, b"", response.body]))
        self._transport.write_eof()
        self._set_timer(LINGER_SECONDS, self._transport.close)

    def _close(self) -> None:
        self._give_up_place()
        self._transport.close()


class ConnectionMiddleware:
    """Tells each `Connection` while the application has a request of it in hand."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        connection: Connection = scope["state"]["connection"]
        headers = dict(scope["headers"])
        body_is_unread = b"transfer-encoding" in headers or headers.get(b"content-length", b"0") != b"0"

        async def receive_body() -> Message:
            nonlocal body_is_unread
            message = await receive()
            if message["type"] == "http.request":
                body_is_unread = message["more_body"]
            return message

        connection.begin_request()
        try:
            await self._app(scope, receive_body, send)
        finally:
            connection.end_request(body_is_unread)
