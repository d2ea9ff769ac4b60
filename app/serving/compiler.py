"""Gets a process its serving kernels: from Numba's cache at once, or else compiled while it answers."""

import fcntl
import os
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

import structlog
from numba.core import event

from app.runtime.children import CHECK_SECONDS, Child
from app.runtime.memory import collect_seldom
from app.serving.reloading import Reloader
from app.serving.service import Service
from app.serving.warm_up import warm_up

log = structlog.get_logger()


class Compiler:
    """A context manager: loads the kernels on entry, or sets `service.is_compiling` until they are there.

    A child process does the compiling, which in a thread would take the GIL from every request.
    """

    def __init__(self, service: Service, reloader: Reloader) -> None:
        self._service, self._reloader, self._closed = service, reloader, threading.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        try:
            with event.install_listener("numba:compile", _CacheOnly()):
                warm_up()
        except _NotCached as missing:
            self._service.is_compiling = True
            log.info("compiling", detail="Lists follow in a minute or less. All else works meanwhile.")
            self._thread = threading.Thread(target=self._compile, args=(missing.folder,), name="compiler")
            self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join()

    def _compile(self, folder: Path | None) -> None:
        started = time.monotonic()
        if folder:
            with suppress(OSError):
                self._wait_for(Child(_fill_cache, folder))
        if self._closed.is_set():
            return
        try:
            warm_up()  # loads what the child has left, and compiles anything else
        finally:
            self._service.is_compiling = False
        self._reloader.try_refresh()
        log.info("compiled", seconds=round(time.monotonic() - started, 1))

    def _wait_for(self, child: Child) -> None:
        while not (child.exit_reason or self._closed.wait(CHECK_SECONDS)):
            child.read_heartbeats()
        child.stop()


def _fill_cache(folder: Path) -> None:
    """Compile under a lock that lasts until this process ends, so that API processes share the work."""
    fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)
    collect_seldom()
    warm_up()


class _NotCached(Exception):
    def __init__(self, folder: Path | None) -> None:
        self.folder = folder  # of all kernels, if there is one


class _CacheOnly(event.Listener):
    """Stops this thread where it would compile. Numba tells of that only once its cache has failed it."""

    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, started: event.Event) -> None:
        if threading.current_thread() is self._thread:
            path = started.data["dispatcher"].stats.cache_path
            raise _NotCached(Path(path).parent if path else None)

    def on_end(self, ended: event.Event) -> None:
        return
