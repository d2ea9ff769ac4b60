"""Python work on every core, in copies of this process that share what it has loaded."""

import ctypes
import gc
import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from app.domain.errors import SpectrecError
from app.runtime.children import PR_SET_PDEATHSIG

T = TypeVar("T")
Result = TypeVar("Result")

TASKS_AHEAD = 2  # for each process, so that none waits and a slow reader holds up the work

_work: Callable[[Any], Any]  # set in each copy


def map_in_forks(
    work: Callable[[T], Result], tasks: Iterable[T], processes: int, before_fork: Callable[[], None]
) -> Iterator[Result]:
    """As `map`. The copies are made once there is a task, when no other thread may hold a lock.

    Only Linux gets copies, since macOS's own BLAS does not survive a fork.
    """
    if processes == 1 or sys.platform != "linux":
        yield from map(work, tasks)
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _begin, (work,))
    pending = deque[Future[Result]]()
    try:
        for task in tasks:
            if not pending:
                before_fork()
            pending.append(pool.submit(_run, task))
            if len(pending) > TASKS_AHEAD * processes:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenProcessPool:
        raise SpectrecError(
            "One of this command's processes was killed. Check that there is enough memory."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent decides
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    gc.freeze()  # or a collection would walk, and so copy, all that is shared


def _run(task: Any) -> Any:
    return _work(task)
