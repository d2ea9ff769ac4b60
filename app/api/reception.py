"""The outermost layer: it gives each request an id and an address, and counts and logs its answer."""

import itertools
import re
import secrets
from time import perf_counter

import structlog
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from structlog.contextvars import bind_contextvars

from app.api.addresses import ADDRESS, Directory, encoded_path
from app.api.metrics import Metrics
from app.api.problems import problem

HEADERS = "spectrec.headers"  # where in a request's scope its headers are, as a dictionary
SLOW_SECONDS = 1.0
USABLE_ID = re.compile(rb"[\w.:=/+-]{1,128}")

log = structlog.get_logger()


class Reception:
    def __init__(self, app: ASGIApp, directory: Directory, metrics: Metrics, log_reads: bool) -> None:
        self._app, self._directory, self._metrics, self._log_reads = app, directory, metrics, log_reads
        self._ids = (b"%016x" % number for number in itertools.count(secrets.randbits(63)))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, method, status = perf_counter(), scope["method"], 0
        if method == "HEAD":  # the server, whose scope still says HEAD, leaves the body out
            scope = {**scope, "method": "GET"}
        if b"%" in scope["raw_path"]:
            scope["path"] = encoded_path(scope["raw_path"])
        address = scope[ADDRESS] = self._directory.find(scope["path"])
        headers = scope[HEADERS] = dict(scope["headers"])
        given_id = headers.get(b"x-request-id")
        request_id = given_id if given_id and USABLE_ID.fullmatch(given_id) else next(self._ids)
        bind_contextvars(request_id=request_id.decode())

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if not status:
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id)]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            log.exception("request failed")
            if status:  # only a cut connection can now tell the caller that the answer is not whole
                raise
            detail = f"The service has a fault. Its log has the cause under the id {request_id.decode()}."
            await problem(500, detail)(scope, receive, send_with_id)
        finally:
            seconds, route = perf_counter() - started, address.resource.template
            self._metrics.count_request(method, route, status, seconds)
            routine = scope["method"] == "GET" and status < 400 and seconds < SLOW_SECONDS and not given_id
            # The route stands in for the path, which holds ids of users who may ask to be erased.
            if self._log_reads or not routine:
                report = log.debug if routine else log.warning if status >= 500 else log.info
                report("request", method=method, route=route, status=status, ms=round(1000 * seconds, 2))
