"""The socket that `serve` listens on."""

import errno
import ipaddress
import socket

from app.errors import Invalid
from app.settings import Settings

WAYS_OUT = {
    errno.EADDRINUSE: "Stop the program that has the port, or choose another with --port.",
    errno.EACCES: "Choose a port above 1023 with --port.",
}


def bind(host: str, port: int, settings: Settings) -> socket.socket:
    """A bound socket that is not yet listening, so callers are refused until they can be answered."""
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise Invalid(f"--host {host!r} is no address. Give one such as 127.0.0.1 or 0.0.0.0.") from None
    family, kind, protocol, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    require_protection(str(address[0]), settings)
    listener = socket.socket(family, kind, protocol)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind(address)
    except OSError as error:
        listener.close()
        way_out = WAYS_OUT.get(error.errno or 0, "Give one of this machine's addresses with --host.")
        raise Invalid(f"Cannot listen on {host}, port {port}: {error.strerror}. {way_out}") from None
    return listener


def require_protection(address: str, settings: Settings) -> None:
    if not (ipaddress.ip_address(address).is_loopback or settings.keyed or settings.allow_anonymous):
        raise Invalid(
            f"Refusing to listen on {address} without a key, since anyone there could read and change"
            " the ratings. Set SPECTREC_API_KEY, or SPECTREC_ALLOW_ANONYMOUS=true on a trusted network."
        )


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
