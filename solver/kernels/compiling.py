"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, which vectorises them. Unlike full fast-math, NaN stays NaN.
_ARITHMETIC = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Kernels release the GIL and start no threads of their own."""
    return cast(F, numba.njit(function, cache=True, nogil=True, fastmath=_ARITHMETIC, error_model="numpy"))
