"""Named arrays as compressed bytes, without loss and without pickling.

It is a NumPy archive whose members are compressed by Zstandard. An array's first bytes are compressed
together, then its second bytes, and so on: those that rounding has left zero then take no room.
"""

import io
import json
import sys
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from solver.arrays import Array
from solver.threads import in_threads

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

LAYOUT = "layout"  # the member that holds each other's type and shape; formats 1 to 3 have plain arrays
LEVEL = 1


def write_arrays(stream: IO[bytes], arrays: Mapping[str, Array]) -> None:
    layout = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    members: dict[str, Any] = dict(zip(arrays, in_threads(_compressed, [*arrays.values()]), strict=True))
    members[LAYOUT] = np.frombuffer(json.dumps(layout).encode(), np.uint8)
    np.savez(stream, allow_pickle=False, **members)


def read_arrays(stream: IO[bytes]) -> dict[str, Array]:
    with np.load(stream, allow_pickle=False) as archive:
        if LAYOUT not in archive:
            return dict(archive)
        layout = json.loads(archive[LAYOUT].tobytes())
        return {name: _expanded(archive[name], *form) for name, form in layout.items()}


def _planes(array: Array) -> Array:
    """View a contiguous array as a row for each byte of its type."""
    return array.reshape(-1).view(np.uint8).reshape(array.size, array.itemsize).T


def _compressed(array: Array) -> Array:
    planes = _planes(np.ascontiguousarray(array))
    return np.frombuffer(b"".join(zstd.compress(plane.copy().data, LEVEL) for plane in planes), np.uint8)


def _expanded(member: Array, dtype: str, shape: list[int]) -> Array:
    array = np.empty(shape, dtype)
    with zstd.ZstdFile(io.BytesIO(member.data)) as source:
        for plane in _planes(array):
            plane[:] = np.frombuffer(source.read(array.size), np.uint8)
    return array
