"""Keeping a large refit's memory close to what it uses."""

import ctypes
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # see mallopt(3)
MEBIBYTE = 2**20


def return_freed_arrays() -> None:
    """From now on, give large arrays back to the system when they are freed.

    glibc would keep them for the thread that made them, hundreds of megabytes in all. Mapping them anew
    costs some time, so this is for large refits only.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 4 * MEBIBYTE)
        mallopt(M_TRIM_THRESHOLD, 16 * MEBIBYTE)
