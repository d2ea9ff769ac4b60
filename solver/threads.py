"""Sharing some tasks between the calling thread and a pool for the other cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from joblib import cpu_count

T = TypeVar("T")
Result = TypeVar("Result")


def in_threads(work: Callable[[T], Result], tasks: Sequence[T]) -> Iterator[Result]:
    """Do all the tasks, and return their results in order. Each is let go once it has been read.

    The pool starts from the first task and the caller from the last. So no caller waits for another's tasks,
    and a task may have tasks of its own.
    """
    offered, own = deque(_pool().submit(work, task) for task in tasks[:-1]), deque[Result]()
    try:
        own.extend(map(work, tasks[-1:]))
        while offered and offered[-1].cancel():
            offered.pop()
            own.appendleft(work(tasks[len(offered)]))
        own.extendleft(future.result() for future in reversed(offered))
    finally:
        for future in offered:
            future.cancel()
    return (own.popleft() for _ in range(len(own)))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(cpu_count() - 1, 1), thread_name_prefix="solver")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a forked child has the pool but not its threads
