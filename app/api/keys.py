"""Who may call what. A route that is named in neither table needs the full key."""

import hashlib
import hmac
from collections.abc import Mapping
from enum import IntEnum

from fastapi import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.addresses import ADDRESS
from app.api.problems import Forbidden, problem
from app.api.reception import HEADERS
from app.settings import Settings

ACCESS = "spectrec.access"  # where in a request's scope the caller's Access is, if keys are set

KEYLESS = {"/", "/docs", "/static/{path:path}", "/openapi.json", "/healthz", "/readyz"}
OPEN_TO_READ_KEY = {
    ("GET", "/v1/users/{user}/predictions/{item}"),
    ("POST", "/v1/predictions"),
    ("GET", "/v1/users/{user}/recommendations"),
    ("POST", "/v1/recommendations"),
    ("GET", "/v1/items/{item}/similar"),
    ("GET", "/v1/items"),
    ("GET", "/v1/items/{item}"),
    ("GET", "/v1/export/items"),
}


class Access(IntEnum):
    NONE = 0
    READ = 1
    FULL = 2


def access_needed(method: str, template: str) -> Access:
    if template in KEYLESS:
        return Access.NONE
    return Access.READ if (method, template) in OPEN_TO_READ_KEY else Access.FULL


def require_right_to_explain(scope: Scope) -> None:
    if scope.get(ACCESS, Access.FULL) < Access.FULL:
        raise Forbidden(
            "explain shows a user's ratings, which a read key may not see. "
            "Leave it out, or use a key from SPECTREC_API_KEY."
        )


class KeyGuard:
    """Refuses before any of the body is read."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._keys = [
            (_digest(key.get_secret_value().encode()), access)
            for keys, access in ((settings.read_key, Access.READ), (settings.api_key, Access.FULL))
            for key in keys
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = scope["type"] == "http" and self._refusal(scope)
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> Response | None:
        offered = _offered(scope[HEADERS])
        access = scope[ACCESS] = self._access_of(offered)
        if access >= access_needed(scope["method"], scope[ADDRESS].resource.template):
            return None
        if access == Access.READ:
            return problem(
                403,
                "A read key opens only predictions, item lists and reading the catalogue. "
                "Use a key from SPECTREC_API_KEY.",
            )
        cause = "The key is not one of this service's." if offered else "This service needs a key."
        way_out = "Send one from SPECTREC_API_KEY in the header X-API-Key, or as Authorization: Bearer."
        return problem(401, f"{cause} {way_out}", {"WWW-Authenticate": 'Bearer realm="spectrec"'})

    def _access_of(self, offered: list[bytes]) -> Access:
        best = Access.NONE
        for digest in map(_digest, offered):
            for known, access in self._keys:
                if hmac.compare_digest(digest, known):
                    best = max(best, access)
        return best


def _offered(headers: Mapping[bytes, bytes]) -> list[bytes]:
    """Both headers count, since a gateway may use one of them for its own purposes."""
    scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
    keys = headers.get(b"x-api-key"), token.strip() if scheme.lower() == b"bearer" else None
    return [key for key in keys if key]


def _digest(key: bytes) -> bytes:
    """Digests are all of one length, so the time that a comparison takes does not even tell a key's."""
    return hashlib.sha256(key).digest()
