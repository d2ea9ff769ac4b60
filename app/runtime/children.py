"""Child processes that end when their parent does, and a supervisor that restarts them."""

import ctypes
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, Self, cast

import structlog

HEARTBEAT_SECONDS = 0.5
START_SECONDS = 30.0  # allowed for the interpreter to start, before the first heartbeat
STOP_SECONDS = 25.0  # allowed for finishing current work; orchestrators kill after 30
CHECK_SECONDS = 0.1
STABLE_SECONDS = 10  # a child that lived this long is not in a crash loop
PR_SET_PDEATHSIG = 1  # see prctl(2)

log = structlog.get_logger()


class Child:
    """Run `target(*arguments)` in a new interpreter, which sends heartbeats to this one through a pipe.

    When the parent's end of the pipe closes, as it does even after `kill -9`, the child sends itself
    SIGTERM, and exits by force if that is not enough.
    """

    def __init__(self, target: Callable[..., object], *arguments: Any) -> None:
        # A forked child would inherit threads' locks and database connections in mid-use.
        context = multiprocessing.get_context("spawn")
        self._pipe, child_end = context.Pipe()
        self._process = context.Process(target=_child_main, args=(child_end, target, arguments))
        with child_end:
            self._process.start()
        self.pid = cast(int, self._process.pid)
        self._silent_seconds = -START_SECONDS
        self._read_at = time.monotonic()

    @property
    def exit_reason(self) -> str | None:
        """How the process ended, such as "exited with status 1"; None while it runs."""
        code = self._process.exitcode
        if code is None:
            return None
        return f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"

    def read_heartbeats(self) -> float:
        """Empty the pipe, and return the seconds since the last heartbeat.

        Call it often. A long gap between calls is not counted, since the whole machine may have been paused.
        """
        now = time.monotonic()
        self._silent_seconds += min(now - self._read_at, 2 * HEARTBEAT_SECONDS)
        self._read_at = now
        with suppress(EOFError, OSError):
            while self._pipe.poll():
                self._pipe.recv_bytes()
                self._silent_seconds = 0.0
        return self._silent_seconds

    def request_stop(self) -> None:
        self._pipe.close()

    def stop(self, timeout: float = 0) -> None:
        """Ask the process to stop, kill it after `timeout` seconds, and return once it is gone."""
        self.request_stop()
        self._process.join(max(timeout, 0))
        self._process.kill()
        self._process.join()


def _child_main(pipe: Connection, target: Callable[..., object], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent decides
    if sys.platform == "linux":  # a paused child must wake to see that its parent has gone
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGCONT)
    threading.Thread(target=_send_heartbeats, args=(pipe,), name="heartbeat", daemon=True).start()
    target(*arguments)


def _send_heartbeats(pipe: Connection) -> None:
    """Send heartbeats until the parent closes the pipe, and then end this process."""
    with suppress(OSError):
        pipe.send_bytes(b"")
        while not pipe.poll(HEARTBEAT_SECONDS):
            pipe.send_bytes(b"")
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(STOP_SECONDS)
    os._exit(1)


class Backoff:
    """A wait that doubles with each failure in a row, for a loop that polls and must not sleep."""

    def __init__(self, first: float, longest: float) -> None:
        self._first, self._longest = first, longest
        self.reset()

    def reset(self) -> None:
        self._next_wait, self._over_at = self._first, -math.inf

    def start(self, now: float) -> float:
        """Start the next wait, and return its length in seconds."""
        wait = self._next_wait
        self._next_wait, self._over_at = min(2 * wait, self._longest), now + wait
        return wait

    def is_over(self, now: float) -> bool:
        return now >= self._over_at


@dataclass(frozen=True)
class ChildSpec:
    """A process for the supervisor to keep running."""

    role: str  # its name in the log
    target: Callable[..., object]
    arguments: tuple[Any, ...]
    heartbeat_timeout: float


class Supervisor:
    """Keep a child running for each spec, from a thread. Leaving the context stops them all."""

    def __init__(self, specs: Sequence[ChildSpec]) -> None:
        self._slots = [_ChildSlot(spec) for spec in specs]
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="supervisor")

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.request_stop()
        self._thread.join()

    def request_stop(self) -> None:
        """Have the children stop. Takes no lock, so a signal handler may call it."""
        self._stopping = True

    def _run(self) -> None:
        while not self._stopping:
            for slot in self._slots:
                slot.check()
            time.sleep(CHECK_SECONDS)
        children = [slot.child for slot in self._slots if slot.child]
        for child in children:
            child.request_stop()
        deadline = time.monotonic() + STOP_SECONDS
        for child in children:
            child.stop(timeout=deadline - time.monotonic())


class _ChildSlot:
    """Holds the current child of one spec, and replaces it when it dies or its heartbeats stop."""

    def __init__(self, spec: ChildSpec) -> None:
        self.child: Child | None = None
        self._spec = spec
        self._started_at = 0.0
        self._backoff = Backoff(first=0.5, longest=30)

    def check(self) -> None:
        now = time.monotonic()
        if self.child is None:
            if self._backoff.is_over(now):
                self._start(now)
        elif reason := self.child.exit_reason:
            self._remove(self.child, reason, now)
        elif self.child.read_heartbeats() > self._spec.heartbeat_timeout:
            self._remove(self.child, "stopped answering", now)

    def _start(self, now: float) -> None:
        try:
            self.child, self._started_at = Child(self._spec.target, *self._spec.arguments), now
        except OSError as error:
            wait = self._backoff.start(now)
            log.error("process cannot start", role=self._spec.role, cause=str(error), retry_seconds=wait)
        else:
            log.info("process started", role=self._spec.role, pid=self.child.pid)

    def _remove(self, child: Child, cause: str, now: float) -> None:
        child.stop()
        self.child = None
        if now - self._started_at > STABLE_SECONDS:
            self._backoff.reset()
        wait = self._backoff.start(now)
        log.error("process lost", role=self._spec.role, pid=child.pid, cause=cause, retry_seconds=wait)
