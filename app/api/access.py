"""Who is calling, and what they may do. Every route that touches data declares the right that it `needs`."""

import hashlib
import hmac
from enum import StrEnum
from typing import Annotated, Any, NamedTuple

from fastapi import Depends, Request, Security, params
from fastapi.routing import APIRoute, RouteContext
from fastapi.security import SecurityScopes

from app.api.errors import Forbidden, Unauthorized
from app.runtime.settings import Settings

READ_KEY_OPENS = (
    "A read key opens the items that are not hidden, and any user's lists and predictions,"
    " from which its holder can work out which items that user has."
)


class Right(StrEnum):
    READ = "read"  # the items that are not hidden, and any user's lists and predictions
    SEE_PRIVATE = "see_private"  # hidden items, and the reasons for a user's list
    MANAGE = "manage"  # every write, and every other read


class Caller(NamedTuple):
    rights: frozenset[Right]
    sent_key: bool

    def may(self, right: Right) -> bool:
        return right in self.rights

    def require(self, *rights: str, purpose: str = "anything else") -> None:
        """Raise Unauthorized or Forbidden unless the caller has all these rights."""
        if self.rights.issuperset(rights):
            return
        if self.rights:
            raise Forbidden(f"{READ_KEY_OPENS} For {purpose}, use a key from SPECTREC_API_KEY.")
        cause = "The key is not one of this service's." if self.sent_key else "This service needs a key."
        raise Unauthorized(
            f"{cause} Send one from SPECTREC_API_KEY in the header X-API-Key, or as Authorization: Bearer."
        )


OWNER = Caller(frozenset(Right), sent_key=False)


class ApiKeys:
    """The configured keys. They are compared as digests, so that timing does not even reveal their length."""

    def __init__(self, settings: Settings) -> None:
        self._digests = [
            (hashlib.sha256(key.get_secret_value().encode()).digest(), rights)
            for keys, rights in ((settings.read_key, {Right.READ}), (settings.api_key, OWNER.rights))
            for key in keys
        ]

    def identify(self, request: Request) -> Caller:
        """Return the caller with the rights of all their keys. With no key configured, they have all."""
        if not self._digests:
            return OWNER
        sent = [hashlib.sha256(key).digest() for key in _sent_keys(request)]
        held = [rights for key, rights in self._digests for each in sent if hmac.compare_digest(each, key)]
        return Caller(frozenset[Right]().union(*held), sent_key=bool(sent))


def caller_of(request: Request) -> Caller:
    keys: ApiKeys = request.app.state.api_keys
    return keys.identify(request)


async def authorize(request: Request, needed: SecurityScopes) -> Caller:
    """Return the caller, or refuse one who lacks a right that is needed."""
    caller = caller_of(request)
    caller.require(*needed.scopes)
    return caller


CallerDep = Annotated[Caller, Depends(authorize)]


def needs(right: Right) -> Any:
    """Declare, among a route's `dependencies`, a right that its caller must have."""
    return Security(authorize, scopes=[right])


def needed_rights(route: APIRoute | RouteContext) -> list[str]:
    dependencies = getattr(route, "dependencies", ())  # the route of /openapi.json has no such attribute
    return [
        right for each in dependencies if isinstance(each, params.Security) for right in each.scopes or ()
    ]


def _sent_keys(request: Request) -> list[bytes]:
    """Return the keys in both headers, since a gateway may use one of them for its own purposes."""
    headers = dict(request.headers.raw)
    scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
    keys = headers.get(b"x-api-key"), token.strip() if scheme.lower() == b"bearer" else None
    return [key for key in keys if key]
