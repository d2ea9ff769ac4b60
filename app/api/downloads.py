"""Sends exports, a few at a time. A slow reader holds no transaction, and a stalled one loses its place."""

import threading
from collections.abc import Generator
from contextlib import ExitStack
from itertools import chain

import anyio
import structlog
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from starlette.types import Message, Send

from app.domain.errors import Unavailable
from app.runtime.spool import Spool

MAX_DOWNLOADS = 4  # in one process; each may have a connection and a temporary file
STALL_SECONDS = 60

log = structlog.get_logger()


class Downloads:
    """The places for downloads in one API process."""

    def __init__(self) -> None:
        self._places = threading.Semaphore(MAX_DOWNLOADS)

    async def start(
        self, chunks: Generator[bytes, None, None], cleanup: ExitStack, name: str, media_type: str
    ) -> StreamingResponse:
        """Return the response, or raise Unavailable. It keeps its place until `cleanup` is closed."""
        if not self._places.acquire(blocking=False):
            raise Unavailable(
                f"This process is sending {MAX_DOWNLOADS} exports already, which is the limit."
                " Try again when one has ended.",
                5,
            )
        cleanup.callback(self._places.release)
        pieces = cleanup.enter_context(Spool(chunks))
        # Read the first piece before sending the status, so that a database error can still become a 503.
        first = await run_in_threadpool(next, pieces, b"")
        headers = {
            "Content-Disposition": f'attachment; filename="{name}"',
            "X-Content-Type-Options": "nosniff",
        }
        return _ImpatientResponse(chain([first], pieces), headers=headers, media_type=media_type)


class _ImpatientResponse(StreamingResponse):
    async def stream_response(self, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            with anyio.fail_after(STALL_SECONDS):
                await send(message)

        try:
            await super().stream_response(send_in_time)
        except TimeoutError:  # the server closes a connection whose response is left unfinished
            log.warning("download dropped", cause=f"its reader stalled for {STALL_SECONDS} seconds")
