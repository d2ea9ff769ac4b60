"""Keeping BLAS within the cores that this process may use."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  # loads SciPy's own BLAS, which a limit would otherwise miss
from joblib import cpu_count
from threadpoolctl import LibController, OpenBLASController, ThreadpoolController

_blas_lock = threading.Lock()
_blas_limits: list[int] = []  # of the calls that are running now
_blas_threads_before: list[tuple[LibController, int]] = []


@contextmanager
def limit_blas_threads(limit: int | None = None) -> Iterator[None]:
    """Let BLAS use at most `limit` threads in the block; by default `cpu_count`, since BLAS ignores quotas.

    The number is the whole process's. While calls overlap the lowest limit holds, and the last to end
    restores the number that the first found.
    """
    limit = limit or cpu_count()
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
