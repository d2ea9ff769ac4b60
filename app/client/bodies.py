"""Spelling arguments for a request: paths, JSON, batches and files."""

import gzip
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from datetime import date
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote

from pydantic import BaseModel

from app.client.inputs import File, Id

BATCH_BYTES = 8 * 2**20  # half of the service's default limit
_REPEATABLE = ("category", "exclude", "candidates")


def segment(id: Id) -> str:
    """An id as one part of a path."""
    text = str(id)
    # A URL drops `..` with the part before it, so deleting that rating would delete its user.
    if id is None or text in ("", ".", ".."):
        raise ValueError(f"{id!r} is not an id")
    return quote(text, safe="")


def encode(value: object) -> bytes:
    """JSON, also of times, NumPy's numbers and the clients' own results."""
    return json.dumps(value, separators=(",", ":"), default=_plain).encode()


def batches(entries: Iterable[object], most: int) -> Iterator[tuple[bytes, int]]:
    """Split entries into JSON arrays of bounded length and size, each with its length."""
    if isinstance(entries, Mapping | str):
        raise TypeError("expected several entries; put a single one in a list")
    batch: list[bytes] = []
    size = 0
    for entry in map(encode, entries):
        if batch and (len(batch) >= most or size + len(entry) > BATCH_BYTES):
            yield b"[" + b",".join(batch) + b"]", len(batch)
            batch, size = [], 0
        batch.append(entry)
        size += len(entry) + 1
    if batch:
        yield b"[" + b",".join(batch) + b"]", len(batch)


def listed(options: Mapping[str, object]) -> dict[str, Any]:
    """The options that were given, with the repeatable ones as lists."""
    return {
        name: as_list(value) if name in _REPEATABLE else value
        for name, value in options.items()
        if value is not None
    }


def as_list(value: Any) -> list[Any]:
    """One value or several as a list. Text is one value."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


@contextmanager
def opened(file: File) -> Iterator[IO[bytes]]:
    """A file to upload."""
    if isinstance(file, str | os.PathLike):
        with Path(file).open("rb") as stream:
            yield stream
    else:
        yield file


@contextmanager
def created(file: File) -> Iterator[IO[bytes]]:
    """A file to download into. A path keeps what it held until the download is whole."""
    if not isinstance(file, str | os.PathLike):
        yield file
        return
    path = Path(file).resolve()
    if path.exists() and not path.is_file():  # a pipe or a device
        with path.open("wb") as stream:
            yield stream
        return
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as stream:
            if path.exists():
                shutil.copymode(path, partial)
            with _packed_into(stream) if path.suffix.lower() == ".gz" else nullcontext(stream) as target:
                yield target
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def _packed_into(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    # A download may start over, which a gzip stream cannot.
    with tempfile.TemporaryFile() as plain:
        yield plain
        plain.seek(0)
        with gzip.GzipFile("", "wb", fileobj=stream) as packed:
            shutil.copyfileobj(plain, packed)


def _plain(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, BaseModel):
        return {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, uuid.UUID):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__float__"):  # a Decimal from a database, say
        return float(value)
    raise TypeError(f"{type(value).__name__} cannot be sent as JSON")
