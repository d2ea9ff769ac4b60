"""What travels between the fitting process and Dask's workers."""

import importlib
import io
import pickle
from dataclasses import dataclass
from typing import Any

import numba.extending
import numpy as np

from solver.arrays import Array

CACHE_LINE = 64


@dataclass(frozen=True)
class Parcel:
    """A value that Dask passes on without looking inside. Its arrays are not copied until it is opened."""

    header: bytes
    buffers: list[Array]

    @classmethod
    def of(cls, value: Any) -> "Parcel":
        header, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
        _Pickler(header, protocol=5, buffer_callback=buffers.append).dump(value)
        return cls(header.getvalue(), [np.frombuffer(each.raw(), np.uint8) for each in buffers])

    def open(self) -> Any:
        return pickle.loads(self.header, buffers=map(_aligned, self.buffers))

    def __sizeof__(self) -> int:
        return len(self.header) + sum(map(len, self.buffers))


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Numba would send a kernel's source, to be compiled anew. By name, the worker finds it cached.
        if numba.extending.is_jitted(value):
            return _imported, (value.py_func.__module__, value.py_func.__name__)
        return NotImplemented


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def _aligned(buffer: Array) -> Array:
    """Kernels count on rows that start a cache line, but a buffer arrives at any address."""
    memory = np.empty(len(buffer) + CACHE_LINE, np.uint8)
    copy = memory[-memory.ctypes.data % CACHE_LINE :][: len(buffer)]
    copy[:] = buffer
    return copy
