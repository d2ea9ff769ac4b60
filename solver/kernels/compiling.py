"""How every kernel is compiled, and cached on disk."""

import ast
import hashlib
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, which vectorises them. Unlike full fast-math, NaN stays NaN.
_ARITHMETIC = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: F) -> F:
    """Compile on first use and cache on disk. Kernels release the GIL and start no threads of their own."""
    return _compile(function, release_gil=True)


def short_kernel(function: F) -> F:
    """As `kernel`, but keep the GIL: for work that takes less time than getting it back would."""
    return _compile(function, release_gil=False)


def _compile(function: F, release_gil: bool) -> F:
    compiled: Any = numba.njit(function, nogil=release_gil, fastmath=_ARITHMETIC, error_model="numpy")
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        try:
            compiled._cache = _KernelCache(function)
        except RuntimeError:  # Numba found no folder to write to
            _warn_of_no_cache()
    return cast(F, compiled)


class _KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        # Numba checks only the kernel's own file, though it compiles in kernels and constants from others.
        self._cache_file._source_stamp = _source_hash(function.__module__)

    def _guard_against_spurious_io_errors(self) -> Any:
        """Do without the cache if its disk is full, or its files are another user's."""
        return suppress(OSError)


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "No folder for compiled code can be written, so every start compiles it again."
        " Set NUMBA_CACHE_DIR to one that can."
    )


@cache
def _source_hash(module: str) -> bytes:
    """Hash the source of a module and of all that it imports, directly or not, from its package or ours."""
    packages = {module.partition(".")[0], __name__.partition(".")[0]}
    hashes, pending = {}, [module]
    while pending:
        name = pending.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and name not in hashes and name.partition(".")[0] in packages:
            hashes[name], imported = _hash_and_imports(file)
            pending += imported
    return hashlib.sha256(b"".join(hashes[name] for name in sorted(hashes))).digest()


@cache
def _hash_and_imports(file: str) -> tuple[bytes, list[str]]:
    """A file's hash, and the names that it imports at its top level. Some may not be modules."""
    source, names = Path(file).read_bytes(), list[str]()
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            names += (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:  # ruff forbids relative imports
            names += (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
    return hashlib.sha256(source).digest(), names
