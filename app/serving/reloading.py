"""Keeps a process on the model that should be served: the pinned one, or else the newest that can be read."""

import threading
import time
from typing import Self

import structlog

from app.domain.errors import NotFound, SpectrecError, Unavailable
from app.runtime.memory import trim_heap
from app.serving.service import Service
from app.snapshot import decode
from app.store import Store

POLL_SECONDS = 0.1
RETRY_SECONDS = 60  # an unreadable model is tried again, since the cause may have been a lack of memory

log = structlog.get_logger()


class Reloader:
    """A context manager: loads a model on entry, then follows the database from a thread of its own."""

    def __init__(self, store: Store, service: Service) -> None:
        self._store, self._service = store, service
        self._retry_at: dict[int, float] = {}
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="reloader", daemon=True)
        self._is_failing = False

    def __enter__(self) -> Self:
        self.try_refresh()
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()
        self._thread.join()

    def refresh(self) -> None:
        """Catch up now. Requests go on being answered from the old model until the new one is whole."""
        if self._service.is_compiling:
            return
        with self._lock:
            passed_over, versions = [], self._store.snapshots.preferred_versions()
            if not versions:  # they go with the last user
                self._service.unload()
            for version in versions:
                if version == self._service.version or self._load(version):
                    break
                if version in self._retry_at:
                    passed_over.append(version)
            self._service.unreadable = tuple(passed_over)
        self._service.follow_catalogue()

    def _load(self, version: int) -> bool:
        if time.monotonic() < self._retry_at.get(version, 0):
            return False
        try:
            self._service.serve(decode(self._store.snapshots.read(version)), version)
        except Unavailable:
            raise
        except NotFound:  # pruned this instant
            return False
        except Exception as error:
            self._retry_at[version] = time.monotonic() + RETRY_SECONDS
            unforeseen = not isinstance(error, SpectrecError)
            log.error("model passed over", model_version=version, cause=str(error), exc_info=unforeseen)
            return False
        trim_heap()  # or the old model's profiles would leave the process larger after each swap
        log.info("model loaded", model_version=version)
        return True

    def _follow(self) -> None:
        while not self._closed.wait(POLL_SECONDS):
            self.try_refresh()

    def try_refresh(self) -> None:
        try:
            self.refresh()
        except Exception as error:  # were this thread to end, the process would serve one model for ever
            if not self._is_failing:
                unforeseen = not isinstance(error, SpectrecError)
                log.warning("cannot look for new models", cause=str(error), exc_info=unforeseen)
            self._is_failing = True
        else:
            self._is_failing = False
