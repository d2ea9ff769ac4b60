"""Who is calling, and what they may do. Every route that touches data declares the right that it `needs`."""

import hashlib
import hmac
from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Any, NamedTuple

from fastapi import Depends, Request, Security
from fastapi.routing import APIRoute, RouteContext
from fastapi.security import SecurityScopes

from app.api.errors import Forbidden, Unauthorized
from app.runtime.settings import Settings

READ_KEY_OPENS = (
    "A read key opens the items that are not hidden, and any user's lists and predictions,"
    " from which its holder can work out which items that user has."
)
PUBLIC_KEY_OPENS = "The public key opens only POST /v1/page and POST /v1/events."
OTHER_ORIGIN = (
    "A page of another origin can use only the public key (SPECTREC_PUBLIC_KEY), since its visitors can read"
    " whatever key it holds. Make other calls from your own server."
)


class Right(StrEnum):
    PAGE = "page"  # the rows of a page
    TRACK = "track"  # storing events; `public.py` says which of them the public key may
    READ = "read"  # the items that are not hidden, and any user's lists and predictions
    SEE_PRIVATE = "see_private"  # hidden items, and the reasons for a user's list
    MANAGE = "manage"  # every write, and every other read


PUBLIC_RIGHTS, READ_RIGHTS = frozenset([Right.PAGE, Right.TRACK]), frozenset([Right.PAGE, Right.READ])
NO_RIGHTS = frozenset[Right]()


class Caller(NamedTuple):
    rights: frozenset[Right]
    sent_key: bool
    is_other_origin: bool = False

    @property
    def is_public(self) -> bool:
        return self.rights == PUBLIC_RIGHTS

    def may(self, right: Right) -> bool:
        return right in self.rights

    def require(self, *rights: str, purpose: str = "anything else") -> None:
        """Raise Unauthorized or Forbidden unless the caller has all these rights."""
        if self.rights.issuperset(rights):
            return
        if self.is_other_origin and (self.rights or not self.sent_key):
            raise Forbidden(OTHER_ORIGIN)
        if self.is_other_origin:
            raise Unauthorized("The key is not one of this service's. Use one from SPECTREC_PUBLIC_KEY.")
        if self.rights:
            opens = PUBLIC_KEY_OPENS if self.is_public else READ_KEY_OPENS
            raise Forbidden(f"{opens} For {purpose}, use a key from SPECTREC_API_KEY.")
        cause = "The key is not one of this service's." if self.sent_key else "This service needs a key."
        raise Unauthorized(
            f"{cause} Send one from SPECTREC_API_KEY in the header X-API-Key, or as Authorization: Bearer."
        )


OWNER = Caller(frozenset(Right), sent_key=False)


class ApiKeys:
    """The configured keys. They are compared as digests, so that timing does not even reveal their length."""

    def __init__(self, settings: Settings) -> None:
        self._is_keyed = settings.keyed
        self._digests = [
            (hashlib.sha256(key.get_secret_value().encode()).digest(), rights)
            for keys, rights in (
                (settings.api_key, OWNER.rights),
                (settings.read_key, READ_RIGHTS),
                (settings.public_key, PUBLIC_RIGHTS),
            )
            for key in keys
        ]

    def identify(self, request: Request) -> Caller:
        """Return the caller with the rights of their strongest key. If none is needed, they have all."""
        headers = dict(request.scope["headers"])
        sent = [hashlib.sha256(key).digest() for key in _sent_keys(headers)] if self._digests else []
        held = [rights for key, rights in self._digests for each in sent if hmac.compare_digest(each, key)]
        # A page may link to an answer, which it then cannot read.
        is_link = request.scope["method"] == "GET" and headers.get(b"sec-fetch-mode") == b"navigate"
        if is_link or not is_cross_origin(headers):
            return Caller(held[0] if held else NO_RIGHTS if self._is_keyed else OWNER.rights, bool(sent))
        if PUBLIC_RIGHTS in held:
            return Caller(PUBLIC_RIGHTS, sent_key=True, is_other_origin=True)
        return Caller(NO_RIGHTS, sent_key=bool(sent) and not held, is_other_origin=True)


def caller_of(request: Request) -> Caller:
    if "caller" not in (scope := request.scope):
        scope["caller"] = request.app.state.api_keys.identify(request)
    caller: Caller = scope["caller"]
    return caller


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
    return getattr(route, "rights", [])  # only an `ApiRoute` has any


def is_cross_origin(headers: Mapping[bytes, bytes]) -> bool:
    # Sec-Fetch-Site comes first, since it stays right behind a proxy that rewrites the Host header.
    if site := headers.get(b"sec-fetch-site"):
        return site not in (b"same-origin", b"none")
    origin = headers.get(b"origin")
    return origin is not None and origin.partition(b"://")[2].lower() != headers.get(b"host", b"?").lower()


def _sent_keys(headers: Mapping[bytes, bytes]) -> list[bytes]:
    """Return the keys in both headers, since a gateway may use one of them for its own purposes."""
    scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
    keys = headers.get(b"x-api-key"), token.strip() if scheme.lower() == b"bearer" else None
    return [key for key in keys if key]
