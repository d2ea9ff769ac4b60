"""What happens around every request. These are pure ASGI, since `BaseHTTPMiddleware` is far slower."""

import itertools
import re
import secrets
from collections.abc import Mapping, Sequence
from time import perf_counter

import structlog
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from structlog.contextvars import bind_contextvars

from app.api.access import OTHER_ORIGIN, is_cross_origin
from app.api.errors import problem
from app.api.metrics import Metrics
from app.api.routing import encode_path, routes_for_path
from app.domain.values import quote_value
from app.runtime.settings import Settings

SLOW_REQUEST_SECONDS = 1.0
FREQUENT_POSTS = {"/v1/page", "/v1/events", "/v1/recommendations"}  # a site sends one for each page view
PUBLIC_PATHS = ("/v1/page", "/v1/events")
PREFLIGHT_SECONDS = 86_400  # for which a browser may cache its permission to post
PROBES = ("/healthz", "/readyz")
PROXY_HEADERS = (b"forwarded", b"x-forwarded-", b"x-real-ip", b"via")  # how their names begin
VALID_REQUEST_ID = re.compile(rb"[\w.:=/+-]{1,128}")

log = structlog.get_logger()


class RequestContextMiddleware:
    """Gives each request an id, prepares it for routing, and counts and logs its response.

    Quick, successful reads and events are logged only with `log_reads`, or if they bring an id of their own.
    """

    def __init__(self, app: ASGIApp, metrics: Metrics, log_reads: bool) -> None:
        self._app, self._metrics, self._log_reads = app, metrics, log_reads
        self._new_ids = (b"%016x" % number for number in itertools.count(secrets.randbits(63)))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, method, status = perf_counter(), scope["method"], 0
        if method == "HEAD":  # route a copy as GET; the server still sees HEAD and leaves the body out
            scope = {**scope, "method": "GET"}
        if b"%" in scope["raw_path"]:
            scope["path"] = encode_path(scope["raw_path"])
        sent_id = dict(scope["headers"]).get(b"x-request-id")
        request_id = sent_id if sent_id and VALID_REQUEST_ID.fullmatch(sent_id) else next(self._new_ids)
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
            if status:  # the response has begun, so only a closed connection can show that it is incomplete
                raise
            detail = f"The service has a fault. Its log has the cause under the id {request_id.decode()}."
            await problem(500, detail)(scope, receive, send_with_id)
        finally:
            seconds, route = perf_counter() - started, _route_template(scope)
            self._metrics.count_request(method, route, status, seconds)
            is_frequent = scope["method"] in ("GET", "OPTIONS") or route in FREQUENT_POSTS
            is_routine = is_frequent and status < 400 and seconds < SLOW_REQUEST_SECONDS and not sent_id
            if self._log_reads or not is_routine:
                write = log.debug if is_routine else log.warning if status >= 500 else log.info
                write("request", method=method, route=route, status=status, ms=round(1000 * seconds, 2))


def _route_template(scope: Scope) -> str:
    """Return what stands for the path in logs and metrics, which must not hold the ids of users."""
    route = scope.get("route") or next(iter(routes_for_path(scope)), None)
    return str(route.path) if route else "unmatched"


class HostAndOriginMiddleware:
    """Lets other origins' pages post only where the public key works. With no key, it refuses proxies.

    A page on any site can make a browser post to loopback, which shows in the Origin header. It can also
    point its own name at loopback and read the answers (DNS rebinding), which shows in the Host header.

    Probes hold no data, and come under names that nobody can list beforehand, such as a pod's address.
    """

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._is_keyed = app, settings.keyed
        self._origins = settings.cors_origins or ("*",)
        paths = PUBLIC_PATHS if settings.public_key else ()
        self._public_paths = {prefix + path for prefix in ("", settings.root_path) for path in paths}
        self._with_cors = CORSMiddleware(
            app,
            allow_origins=self._origins,
            allow_methods=["POST"],
            allow_headers=["Authorization", "X-API-Key", "X-User-Token", "X-Request-ID"],
            allow_private_network=True,
            expose_headers=["Retry-After", "X-Request-ID"],
            max_age=PREFLIGHT_SECONDS,
        )
        self._probes = {prefix + path for prefix in ("", settings.root_path) for path in PROBES}
        # A page cannot know the key, so a service with keys answers to any name unless names are given.
        any_host = settings.keyed and "allowed_hosts" not in settings.model_fields_set
        self._hosts = _host_pattern(["*"] if any_host else settings.allowed_hosts)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (self._handler(scope) if scope["type"] == "http" else self._app)(scope, receive, send)

    def _handler(self, scope: Scope) -> ASGIApp:
        """Return what answers the request: the application, with or without CORS, or a refusal."""
        method, headers = scope["method"], dict(scope["headers"])
        if method == "GET" and scope["path"] in self._probes:
            return self._app
        if not self._is_keyed and (sign := _sign_of_proxy(scope, headers)):
            return problem(
                403,
                f"This request came through a proxy ({sign}), and the service has no key, so anyone who"
                " reaches the proxy could read and change the data. Set SPECTREC_API_KEY, and send that key.",
            )
        host = headers.get(b"host")  # browsers always send one
        if host is not None and not self._hosts.fullmatch(host):
            return problem(
                400,
                f"This service does not answer to the name {quote_value(host.decode('latin-1'))}. "
                "Call it by another, or add this one to SPECTREC_ALLOWED_HOSTS.",
            )
        if method == "GET" or not is_cross_origin(headers):
            return self._app  # `access.py` refuses another origin's GET of any data
        if scope["path"] not in self._public_paths:
            return problem(403, OTHER_ORIGIN)
        origin = headers.get(b"origin", b"null").decode("latin-1")
        if origin in self._origins or "*" in self._origins:
            return self._with_cors
        return problem(
            403,
            f"A page from {quote_value(origin)} may not call this service. "
            "If it should, add its origin to SPECTREC_CORS_ORIGINS.",
        )


def _sign_of_proxy(scope: Scope, headers: Mapping[bytes, bytes]) -> str | None:
    for name in headers:
        if name.startswith(PROXY_HEADERS):
            return f"it has the header {quote_value(name.decode('latin-1'))}"
    # A bare `proxy_pass` adds no header, and names the service's own address as the Host.
    if headers.get(b"connection") == b"close" and scope["http_version"] == "1.0":
        return "it is HTTP/1.0 with Connection: close, as nginx sends it"
    return None


def _host_pattern(names: Sequence[str]) -> re.Pattern[bytes]:
    """Compile a pattern for a Host header that has one of the names, with any port."""
    choices = []
    for name in names:
        if name.count(":") > 1 and not name.startswith("["):
            name = f"[{name}]"
        choices.append(".*" if name == "*" else re.escape(name).replace(r"\*", r"[\w.-]+"))
    return re.compile(rf"(?:{'|'.join(choices)})\.?(?::\d+)?".encode(), re.IGNORECASE)
