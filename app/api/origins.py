"""Keeps web pages that the operator has not named away from the service.

A page on any site can make a browser post to loopback, or can point a name of its own at loopback and
then read the answers too. The first shows in the Origin header, the second in the Host header.
"""

import re
from collections.abc import Mapping, Sequence

from fastapi import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.problems import problem
from app.api.reception import HEADERS
from app.settings import Settings
from app.values import shown


class OriginGuard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._origins = app, settings.cors_origins
        # A page cannot know the key, so a keyed service answers to any name unless names are given.
        any_name = settings.keyed and "allowed_hosts" not in settings.model_fields_set
        self._hosts = _host_pattern(["*"] if any_name else settings.allowed_hosts)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = scope["type"] == "http" and self._refusal(scope["method"], scope[HEADERS])
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, method: str, headers: Mapping[bytes, bytes]) -> Response | None:
        host = headers.get(b"host")  # browsers always send one
        if host is not None and not self._hosts.fullmatch(host):
            return problem(
                400,
                f"This service does not answer to the name {shown(host.decode('latin-1'))}. "
                "Call it by another, or add this one to SPECTREC_ALLOWED_HOSTS.",
            )
        if method == "GET" or _is_from_own_page_or_none(headers):
            return None
        origin = headers.get(b"origin", b"null").decode("latin-1")
        if origin in self._origins or "*" in self._origins:
            return None
        return problem(
            403,
            f"A page from {shown(origin)} may not call this service. "
            "If it should, add its origin to SPECTREC_CORS_ORIGINS.",
        )


def _is_from_own_page_or_none(headers: Mapping[bytes, bytes]) -> bool:
    # The browser's own word comes first, since it holds behind a proxy that rewrites the Host header.
    if site := headers.get(b"sec-fetch-site"):
        return site in (b"same-origin", b"none")
    origin = headers.get(b"origin")
    return origin is None or origin.partition(b"://")[2].lower() == headers.get(b"host", b"?").lower()


def _host_pattern(names: Sequence[str]) -> re.Pattern[bytes]:
    """Matches a Host header that has one of the names, with any port."""
    choices = []
    for name in names:
        if name.count(":") > 1 and not name.startswith("["):
            name = f"[{name}]"
        choices.append(".*" if name == "*" else re.escape(name).replace(r"\*", r"[\w.-]+"))
    return re.compile(rf"(?:{'|'.join(choices)})\.?(?::\d+)?".encode(), re.IGNORECASE)
