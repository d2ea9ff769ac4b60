"""Has glibc give freed memory back to the system. With another C library, these do nothing."""

import ctypes
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # see mallopt(3)

_glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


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
