"""The processes of `serve`: this one answers requests, and supervises the worker and any more like itself."""

import gc
import os
import signal
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

import structlog
import uvicorn

from app.children import STOP_SECONDS
from app.cli.listener import url_of
from app.cli.supervisor import Role, Supervisor
from app.logs import configure_logs
from app.settings import Settings
from app.training.worker import work, worker_name

DRAIN_SECONDS = int(STOP_SECONDS) - 5
API_SILENCE_SECONDS = 60
# Longer than a proxy's usual 60, or it would send requests down connections that are being closed.
KEEP_ALIVE_SECONDS = 75
METRICS_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"

log = structlog.get_logger()


def run_server(
    settings: Settings, listener: socket.socket, database: str, *, api_processes: int, with_worker: bool
) -> None:
    """Returns after SIGTERM or Ctrl-C, when requests in hand are answered and every child has gone."""
    api = Role("api", _answer_as_child, (settings, listener), API_SILENCE_SECONDS)
    roles = [api] * (api_processes - 1)
    if with_worker:
        # A replacement has the same name, by which it frees its predecessor's lease at once.
        roles.append(Role("worker", work, (settings, worker_name()), 2 * settings.lease_seconds))
    log.info("starting", database=database, pid=os.getpid())
    with _metrics_shared(api_processes), Supervisor(roles) as supervisor:
        _Server(settings, on_exit=supervisor.wind_down).run([listener])
    log.info("stopped")


def _answer_as_child(settings: Settings, listener: socket.socket) -> None:
    configure_logs(settings)
    _Server(settings).run([listener])


class _Server(uvicorn.Server):
    def __init__(self, settings: Settings, on_exit: Callable[[], None] = lambda: None) -> None:
        from app.api.application import create_app

        config = uvicorn.Config(
            create_app(settings),
            lifespan="on",
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=DRAIN_SECONDS,
        )
        super().__init__(config)
        self._on_exit = on_exit

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        gc.freeze()  # else each full collection walks all that Numba and SciPy made, while requests wait
        for listener in sockets or ():
            log.info("listening", url=url_of(listener), pid=os.getpid())

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Unlike uvicorn's own, this does not raise the signal again: a clean stop exits with 0."""
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = True
        self._on_exit()


@contextmanager
def _metrics_shared(api_processes: int) -> Iterator[None]:
    """Have every process count in files that any of them can add up. Must precede importing the API."""
    if api_processes == 1:
        yield
        return
    with tempfile.TemporaryDirectory(prefix="spectrec-metrics-") as folder:
        os.environ[METRICS_VARIABLE] = folder
        yield
