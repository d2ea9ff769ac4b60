"""Limits how often one address may use the public key. Each API process counts by itself."""

from contextlib import suppress
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address

from fastapi import Request
from limits import RateLimitItemPerSecond
from limits.storage import MemoryStorage
from limits.strategies import FixedWindowRateLimiter

from app.api.errors import TooManyRequests
from app.runtime.settings import Settings

CACHED_ADDRESSES = 4096
MAX_ADDRESS_LENGTH = 64


class RateLimit:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._rate = settings, RateLimitItemPerSecond(settings.public_rate)
        self._limiter = FixedWindowRateLimiter(MemoryStorage())

    def count(self, request: Request) -> None:
        """Count a request against its caller's address, or raise TooManyRequests."""
        if not self._limiter.hit(self._rate, _subscriber(self._address_of(request))):
            raise TooManyRequests(
                f"With the public key, an address may send {self._rate.amount:,} requests a second"
                " (SPECTREC_PUBLIC_RATE). Try again in a second."
            )

    def _address_of(self, request: Request) -> IPv4Address | IPv6Address | None:
        """Each proxy appends its caller to X-Forwarded-For. All before the proxies' entries may be forged."""
        peer = _parse_address(request.client.host) if request.client else None
        if not (peer and any(peer in network for network in self._settings.trusted_proxies)):
            return peer
        entries = ",".join(request.headers.getlist("x-forwarded-for")).split(",")
        return _parse_address(entries[-self._settings.proxy_hops :][0][:MAX_ADDRESS_LENGTH]) or peer


@lru_cache(CACHED_ADDRESSES)
def _parse_address(text: str) -> IPv4Address | IPv6Address | None:
    """Read an address, to which some load balancers add a port."""
    for host in text, text.rpartition(":")[0]:
        with suppress(ValueError):
            address = ip_address(host.strip(" \t[]"))
            return getattr(address, "ipv4_mapped", None) or address
    return None


def _subscriber(address: IPv4Address | IPv6Address | None) -> str:
    """One household has a whole /64 of IPv6 addresses."""
    return address.packed[:8].hex() if address else ""
