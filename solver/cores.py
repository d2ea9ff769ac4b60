"""How many cores this process may use, and keeping BLAS within them."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import scipy.linalg  # noqa: F401  # loads SciPy's own BLAS, which a limit would otherwise miss
from threadpoolctl import LibController, OpenBLASController, ThreadpoolController

CGROUPS = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")

_blas_lock = threading.Lock()
_blas_limits: list[int] = []  # of the calls that are running now
_blas_threads_before: list[tuple[LibController, int]] = []


def core_count() -> int:
    """Count the cores that this process may run on, or fewer if a container or systemd sets a CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *map(math.ceil, _cpu_quotas())])


def _cpu_quotas() -> Iterator[float]:
    """Yield the quota, in cores, of this process's control group and of each group above it."""
    with suppress(OSError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers:  # version 2
                root, files = CGROUPS, ["cpu.max"]
            elif "cpu" in controllers.split(","):
                root, files = CGROUPS / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
            else:
                continue
            # A container may find its own group at the root, and nothing under the group's name.
            group = Path(name.lstrip("/"))
            for folder in group, *group.parents:
                with suppress(OSError, ValueError):  # without a quota, the file is missing or says "max"
                    text = " ".join((root / folder / file).read_text() for file in files)
                    quota, period = map(int, text.split())
                    if quota > 0:
                        yield quota / period


@contextmanager
def limit_blas_threads(limit: int | None = None) -> Iterator[None]:
    """Let BLAS use at most `limit` threads in the block; by default `core_count`, since BLAS ignores quotas.

    The number is the whole process's. While calls overlap the lowest limit holds, and the last to end
    restores the number that the first found.
    """
    limit = limit or core_count()
    with _blas_lock:
        if not _blas_limits:
            _blas_threads_before[:] = [(library, library.num_threads) for library in _blas_libraries()]
        _blas_limits.append(limit)
        _apply_blas_limits()
    try:
        yield
    finally:
        with _blas_lock:
            _blas_limits.remove(limit)
            _apply_blas_limits()


@cache
def _blas_libraries() -> list[LibController]:
    """Find NumPy's and SciPy's BLAS, once: the search takes longer than a small fit's sweep."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _apply_blas_limits() -> None:
    for library, before in _blas_threads_before:
        library.set_num_threads(min([before, *_blas_limits]))
    OpenBLASController.clear_controlling_thread()  # or threadpoolctl would ignore every other thread's call
