"""API keys. Every route that touches data depends on `require_read_key` or `require_full_key`."""

import hashlib
import hmac
from enum import IntEnum

from fastapi import Request
from fastapi.routing import APIRoute, RouteContext

from app.api.errors import Forbidden, Unauthorized
from app.settings import Settings

READ_KEY_OPENS = (
    "A read key opens the items that are not hidden, and any user's lists and predictions,"
    " from which its holder can work out which items that user has."
)
USE_FULL_KEY = "use a key from SPECTREC_API_KEY."


class Access(IntEnum):
    """What a caller may do. Each level includes those before it."""

    NONE = 0
    READ = 1
    FULL = 2


class ApiKeys:
    """The configured keys. They are compared as digests, so that timing does not even reveal their length."""

    def __init__(self, settings: Settings) -> None:
        self._digests = [
            (hashlib.sha256(key.get_secret_value().encode()).digest(), access)
            for keys, access in ((settings.read_key, Access.READ), (settings.api_key, Access.FULL))
            for key in keys
        ]

    def access_of(self, request: Request) -> Access:
        """Return the highest access that the request's keys give. With no key configured, that is FULL."""
        if not self._digests:
            return Access.FULL
        best = Access.NONE
        for key in _sent_keys(request):
            digest = hashlib.sha256(key).digest()
            for known, access in self._digests:
                if hmac.compare_digest(digest, known):
                    best = max(best, access)
        return best


async def require_read_key(request: Request) -> None:
    """Refuse a caller who has neither a read key nor a full key."""
    check_access(request, Access.READ)


async def require_full_key(request: Request) -> None:
    """Refuse a caller who has no full key."""
    check_access(request, Access.FULL)


ACCESS_DEPENDENCIES = {require_read_key: Access.READ, require_full_key: Access.FULL}


def may_see_hidden(request: Request) -> bool:
    """Tell whether the caller may read hidden items, which a read key may not."""
    return bool(request.app.state.api_keys.access_of(request) == Access.FULL)


def check_may_explain(request: Request) -> None:
    """Refuse the list option `explain` to a caller who has only a read key."""
    if request.app.state.api_keys.access_of(request) < Access.FULL:
        raise Forbidden(f"explain needs a full key. {READ_KEY_OPENS} Leave explain out, or {USE_FULL_KEY}")


def check_access(request: Request, required: Access) -> None:
    """Raise Unauthorized or Forbidden unless the request's keys give at least the `required` access."""
    access = request.app.state.api_keys.access_of(request)
    if access >= required:
        return
    if access == Access.READ:
        raise Forbidden(f"{READ_KEY_OPENS} For anything else, {USE_FULL_KEY}")
    cause = "The key is not one of this service's." if _sent_keys(request) else "This service needs a key."
    raise Unauthorized(
        f"{cause} Send one from SPECTREC_API_KEY in the header X-API-Key, or as Authorization: Bearer."
    )


def required_access(route: APIRoute | RouteContext) -> Access:
    """Return the access that a route's dependencies demand."""
    dependencies = getattr(route, "dependencies", ())  # the route of /openapi.json has no such attribute
    return max(
        (ACCESS_DEPENDENCIES.get(each.dependency, Access.NONE) for each in dependencies), default=Access.NONE
    )


def _sent_keys(request: Request) -> list[bytes]:
    """Return the keys in both headers, since a gateway may use one of them for its own purposes."""
    headers = dict(request.headers.raw)
    scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
    keys = headers.get(b"x-api-key"), token.strip() if scheme.lower() == b"bearer" else None
    return [key for key in keys if key]
