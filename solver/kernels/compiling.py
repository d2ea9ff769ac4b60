"""How every kernel is compiled, and cached on disk.

A kernel outside the solver may use only its own file and the solver, or its cache could outlive a change.
"""

import hashlib
import logging
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, which vectorises them. Unlike full fast-math, NaN stays NaN.
_ARITHMETIC = {"reassoc", "contract", "nsz", "arcp"}
# No kernel is passed to another as a value, so none needs the wrapper for that.
_OPTIONS: dict[str, Any] = {"fastmath": _ARITHMETIC, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOLVER = Path(__file__).parents[1]
_ROOM = 100_000_000  # bytes that must be free, since Numba raises an error if it cannot save a kernel


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Kernels release the GIL and start no threads of their own."""
    return _compile(function, release_gil=True)


def short_kernel(function: F) -> F:
    """As `kernel`, but keep the GIL: for work that takes less time than getting it back would."""
    return _compile(function, release_gil=False)


def _compile(function: F, release_gil: bool) -> F:
    config: Any = numba.config
    given, folder = config.CACHE_DIR, _cache_folder(config.CACHE_DIR)
    config.CACHE_DIR = folder  # Numba reads it as it decorates, so other programs' kernels are not affected
    try:
        return cast(F, numba.njit(cache=bool(folder), nogil=release_gil, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = given


@cache
def _cache_folder(given: str) -> str:
    """Return a folder that can be written and is named by a hash of the solver's source, or else "".

    Numba checks only a kernel's own file, though it compiles in kernels and constants from others.
    """
    source = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(_SOLVER.rglob("*.py"))))
    of_user = f"{os.environ.get('XDG_CACHE_HOME') or '~/.cache'}/spectrec"
    for parent in filter(None, (given, str(_SOLVER / "__pycache__"), of_user)):
        with suppress(OSError, RuntimeError):  # the second is for a user without a home
            folder = Path(parent, f"kernels-{source.hexdigest()[:16]}").expanduser()
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK) and shutil.disk_usage(folder).free > _ROOM:
                return str(folder)
    logging.getLogger(__name__).warning(
        "No folder for compiled code can be written, so every start compiles it again."
        " Set NUMBA_CACHE_DIR to one that can."
    )
    return ""
