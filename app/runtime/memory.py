"""When Python collects garbage, and when glibc, if it is the C library, gives freed memory back."""

import ctypes
import gc
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # see mallopt(3)
# More than a batch of requests holds. At Python's 700, its objects would age and set off full collections.
YOUNG_OBJECTS = 20_000

_glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def collect_seldom() -> None:
    """From now on, spend less time on collecting garbage. Call it once the imports are done."""
    gc.freeze()  # else each full collection walks all that Numba and SciPy made
    gc.set_threshold(YOUNG_OBJECTS)


def release_large_arrays() -> None:
    """From now on, give large arrays back when they are freed.

    glibc would keep them for the thread that made them, hundreds of megabytes in all. Mapping them anew
    costs some time, so this is for large refits only.
    """
    if _glibc:
        _glibc.mallopt(M_MMAP_THRESHOLD, 4 * 2**20)
        _glibc.mallopt(M_TRIM_THRESHOLD, 16 * 2**20)


def trim_heap() -> None:
    """Give back the pages that many small arrays have left empty."""
    if _glibc:
        _glibc.malloc_trim(0)
