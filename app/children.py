"""Child processes that show they are alive, and end when their parent does, however it ends."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, cast

PULSE_SECONDS = 0.5
START_SECONDS = 30.0  # allowed for the interpreter to start, before the first pulse
STOP_SECONDS = 25.0  # allowed for finishing work in hand; inside the 30 that orchestrators give
PR_SET_PDEATHSIG = 1


class Child:
    """Runs `target(*arguments)` in a new interpreter. A pipe between the two is the child's lifeline.

    The child sends a pulse down it. When the parent's end closes, which the system sees to even after
    `kill -9`, the child sends itself SIGTERM, and exits by force if that is not enough.
    """

    def __init__(self, target: Callable[..., object], *arguments: Any) -> None:
        # A forked child would inherit threads' locks and database connections in mid-use.
        context = multiprocessing.get_context("spawn")
        self._lifeline, far_end = context.Pipe()
        self._process = context.Process(target=_live, args=(far_end, target, arguments))
        with far_end:
            self._process.start()
        self.pid = cast(int, self._process.pid)
        self._silence = -START_SECONDS
        self._listened_at = time.monotonic()

    @property
    def ending(self) -> str | None:
        """How the process ended, in words; None while it runs."""
        code = self._process.exitcode
        if code is None:
            return None
        return f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"

    def silence(self) -> float:
        """Seconds since the last pulse. Call it often: time in which the caller slept too is left out."""
        now = time.monotonic()
        self._silence += min(now - self._listened_at, 2 * PULSE_SECONDS)
        self._listened_at = now
        with suppress(EOFError, OSError):
            while self._lifeline.poll():
                self._lifeline.recv_bytes()
                self._silence = 0.0
        return self._silence

    def ask_to_stop(self) -> None:
        self._lifeline.close()

    def stop(self, patience: float = 0) -> None:
        """Ask, wait this long, then kill. Returns once the process is gone."""
        self.ask_to_stop()
        self._process.join(max(patience, 0))
        self._process.kill()
        self._process.join()


def _live(lifeline: Connection, target: Callable[..., object], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent decides
    if sys.platform == "linux":  # a paused child must wake to see that its parent has gone
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGCONT)
    threading.Thread(target=_hold, args=(lifeline,), name="lifeline", daemon=True).start()
    target(*arguments)


def _hold(lifeline: Connection) -> None:
    with suppress(OSError):
        lifeline.send_bytes(b"")
        while not lifeline.poll(PULSE_SECONDS):
            lifeline.send_bytes(b"")
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(STOP_SECONDS)
    os._exit(1)
