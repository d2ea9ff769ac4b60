"""Compiling kernels while no fit is wanted. A fit compiles what its own data needs, and waits for no more."""

from collections.abc import Callable

from numba.core import event


def run_unless_wanted(warm_up: Callable[[], None], is_wanted: Callable[[], bool]) -> bool:
    """Run a warm-up, but stop before the next kernel once the process is wanted. Returns whether it ended."""
    try:
        with event.install_listener("numba:compile", _GivingWay(is_wanted)):
            warm_up()
    except _Wanted:
        return False
    return True


class _Wanted(Exception):
    pass


class _GivingWay(event.Listener):
    """Stops between kernels, and never within one. Numba tells of one thread's compiling at a time."""

    def __init__(self, is_wanted: Callable[[], bool]) -> None:
        self._is_wanted, self._depth = is_wanted, 0

    def on_start(self, started: event.Event) -> None:
        self._depth += 1
        if self._depth == 1 and self._is_wanted():
            raise _Wanted

    def on_end(self, ended: event.Event) -> None:
        self._depth -= 1
