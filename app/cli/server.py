"""The server behind `spectrec serve`: its socket, uvicorn, and the child processes that it supervises."""

import errno
import ipaddress
import logging
import os
import resource
import signal
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

import structlog
import uvicorn

from app.demo import has_storefront
from app.domain.errors import Invalid
from app.runtime.children import STOP_SECONDS, ChildSpec, Supervisor
from app.runtime.logs import configure_logs
from app.runtime.memory import collect_seldom
from app.runtime.settings import Settings
from app.training.worker import run_worker, worker_name

DRAIN_SECONDS = int(STOP_SECONDS) - 5
API_HEARTBEAT_TIMEOUT = 60
UNREAD_SECONDS = 60  # after which Linux drops a caller that takes no more of an answer
# Systems often allow 1,024 or fewer, which connections alone could use up.
OPEN_FILES = 8_192
METRICS_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
BIND_ADVICE = {
    errno.EADDRINUSE: "Stop the program that has the port, or choose another with --port.",
    errno.EACCES: "Choose a port above 1023 with --port.",
}

log = structlog.get_logger()


def bind(host: str, port: int, settings: Settings) -> socket.socket:
    """Bind a socket but do not listen yet, so that callers are refused until they can be answered."""
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise Invalid(f"--host {host!r} is no address. Give one such as 127.0.0.1 or 0.0.0.0.") from None
    family, kind, protocol, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    require_protection(str(address[0]), settings)
    listener = socket.socket(family, kind, protocol)
    try:
        try:
            # Linux may remember that a port was bound for reuse, and then let a second `serve` bind it too.
            listener.bind(address)
        except OSError:  # perhaps an earlier run's connections are still closing
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
    except OSError as error:
        listener.close()
        advice = BIND_ADVICE.get(error.errno or 0, "Give one of this machine's addresses with --host.")
        raise Invalid(f"Cannot listen on {host}, port {port}: {error.strerror}. {advice}") from None
    # With this option on, a second `serve` could bind the port too, until one of them listens.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 0)
    return listener


def listen(listener: socket.socket) -> socket.socket:
    """Accept callers on a socket from `bind`, even if an earlier run's connections are still closing."""
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * UNREAD_SECONDS)
    listener.listen()
    return listener


def require_protection(address: str, settings: Settings) -> None:
    """Refuse an address that other machines can reach, unless a key is set or anonymous use is allowed."""
    if not (ipaddress.ip_address(address).is_loopback or settings.keyed or settings.allow_anonymous):
        raise Invalid(
            f"Refusing to listen on {address} without a key, since anyone there could read and change"
            " the data. Set SPECTREC_API_KEY, or SPECTREC_ALLOW_ANONYMOUS=true on a trusted network."
        )


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run_server(
    settings: Settings, listener: socket.socket, database: str, *, api_processes: int, with_worker: bool
) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the open requests and stop every child.

    `api_processes` includes this one, and `database` is the name to show in the log.
    """
    api = ChildSpec("api", _run_api_child, (settings, listener), API_HEARTBEAT_TIMEOUT)
    children = [api] * (api_processes - 1)
    if with_worker:
        # A restarted worker keeps the name, which lets it take over the dead one's lease at once.
        arguments = settings, worker_name()
        children.append(ChildSpec("worker", run_worker, arguments, 2 * settings.lease_seconds))
    _allow_open_files()
    log.info("starting", database=database, pid=os.getpid())
    with _shared_metrics(api_processes), Supervisor(children) as supervisor:
        _Server(settings, on_exit=supervisor.request_stop).run([listener])
    log.info("stopped")


def _allow_open_files() -> None:
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES if most == resource.RLIM_INFINITY else min(OPEN_FILES, most)
    if 0 <= allowed < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Java and curl offer HTTP/2 with every request. uvicorn rightly declines, but warns twice each time."""
    return not str(record.msg).startswith(("Unsupported upgrade request", "No supported WebSocket library"))


def _run_api_child(settings: Settings, listener: socket.socket) -> None:
    configure_logs(settings)
    _Server(settings).run([listener])


class _Server(uvicorn.Server):
    def __init__(self, settings: Settings, on_exit: Callable[[], None] = lambda: None) -> None:
        from app.api.application import create_app
        from app.cli.connections import IDLE_SECONDS, MAX_HEAD_BYTES, Connection, ConnectionMiddleware

        logging.getLogger("uvicorn.error").addFilter(_is_worth_logging)
        application, self._has_storefront = create_app(settings), has_storefront(settings)
        if self._has_storefront:
            from app.demo.storefront.routes import router

            application.router.routes.extend(router.routes)
        config = uvicorn.Config(
            ConnectionMiddleware(application),
            http=Connection,
            h11_max_incomplete_event_size=MAX_HEAD_BYTES,
            lifespan="on",
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=IDLE_SECONDS,
            timeout_graceful_shutdown=DRAIN_SECONDS,
        )
        super().__init__(config)
        self._on_exit = on_exit

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        # `map` is lazy, and uvicorn takes the sockets only once the application has started.
        await super().startup(map(listen, sockets or ()))  # type: ignore[arg-type]
        collect_seldom()
        for listener in sockets or ():
            log.info("listening", url=url_of(listener), pid=os.getpid())
            if self._has_storefront:
                log.info(f"demo: open the storefront at {url_of(listener)}/shop/")

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Begin to shut down. Unlike uvicorn, do not raise the signal again, so a clean stop exits with 0."""
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = True
        self._on_exit()


@contextmanager
def _shared_metrics(api_processes: int) -> Iterator[None]:
    """Keep the metrics of all processes in one folder. Enter this before the API is imported."""
    if api_processes == 1:
        yield
        return
    with tempfile.TemporaryDirectory(prefix="spectrec-metrics-") as folder:
        os.environ[METRICS_VARIABLE] = folder
        yield
