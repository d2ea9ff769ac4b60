"""Decompressing a file within the size limit, and recognising the format inside."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO, Any, Literal

from app.domain.errors import Invalid, TooLarge
from app.domain.values import quote_value
from app.files.options import format_size

Opener = Callable[[], IO[bytes]]

_DEEPEST_NESTING = 3
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_UNSUPPORTED = {
    "a tar archive": rb"(?s).{257}ustar[\x00 ]",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "compressed with Zstandard": rb"\x28\xb5\x2f\xfd",
    "a SQLite database": rb"SQLite format 3\x00",
    "a PDF document": rb"%PDF-",
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Content:
    """Unpacked bytes. Each call of `open` gives an independent stream from their start."""

    format: Literal["text", "workbook", "parquet"]
    open: Opener
    compression: list[str]
    size: int = 0
    """For a workbook, the bytes that it unpacks to."""


def unpack(file: IO[bytes], max_bytes: int, cleanup: ExitStack) -> Content:
    """Undo each layer of compression, recognising it by its first bytes.

    The file must be seekable. `cleanup` closes the archives and temporary files behind the content.
    """
    if file.seek(0, io.SEEK_END) > max_bytes:
        raise too_large_error(max_bytes)
    opener = _opener_for(file)
    layers: list[str] = []
    while len(layers) <= _DEEPEST_NESTING:
        with opener() as stream:
            start = stream.read(512)
        _check_supported(start)
        if name := next((name for name, (mark, _) in _COMPRESSIONS.items() if re.match(mark, start)), None):
            opener = _decompressing(opener, name, max_bytes)
            layers.append(name)
            continue
        if not start.startswith((b"PK\x03\x04", b"PK\x05\x06", b"PAR1\x15", b"\xd0\xcf\x11\xe0")):
            return Content("text", opener, layers)
        if layers:  # these formats are read from their end, which a compressed stream cannot do
            with opener() as stream:
                opener = _opener_for(copy_to_disk(stream, cleanup))
        if start.startswith(b"PAR1"):
            return Content("parquet", opener, layers)
        if not start.startswith(b"PK"):
            with opener() as stream:
                return Content("workbook", opener, layers, stream.seek(0, io.SEEK_END))
        archive = cleanup.enter_context(_open_zip(opener, max_bytes))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return Content("workbook", opener, layers, sum(part.file_size for part in archive.infolist()))
        opener = _only_member(archive, max_bytes)
        layers.append("zip")
    raise Invalid(f"the file is compressed more than {_DEEPEST_NESTING} times over. Unpack it first.")


def too_large_error(max_bytes: int) -> TooLarge:
    """Make the error for a file that holds too much."""
    return TooLarge(
        f"the file holds more than {format_size(max_bytes)} when unpacked, which is the limit. "
        "Split it and import the parts."
    )


def copy_to_disk(stream: IO[bytes], cleanup: ExitStack) -> IO[bytes]:
    """Copy a stream to a temporary file, which can be read in any order until `cleanup` closes it."""
    copy = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    return copy


class _View(io.RawIOBase):
    """A reader with a position of its own, so that one file can be in two passes at once."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._file.seek(self._position)
        self._position = self._file.seek(offset, whence)
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._position)
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class _Decompressed(io.RawIOBase):
    """A decompressor's output, which stops at the limit and explains damage."""

    def __init__(self, stream: IO[bytes], compression: str, max_bytes: int) -> None:
        self._stream = stream
        self._compression = compression
        self._max_bytes = max_bytes
        self._size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._stream.read(len(buffer))
        except _DAMAGE as error:
            raise _damage_error(self._compression, error) from error
        self._size += len(data)
        if self._size > self._max_bytes:
            raise too_large_error(self._max_bytes)
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._stream.close()
        super().close()


def _opener_for(file: IO[bytes]) -> Opener:
    return lambda: io.BufferedReader(_View(file))


def _decompressing(opener: Opener, compression: str, max_bytes: int) -> Opener:
    _, decompress = _COMPRESSIONS[compression]
    return lambda: io.BufferedReader(_Decompressed(decompress(opener()), compression, max_bytes))


def _open_zip(opener: Opener, max_bytes: int) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(opener())
    except (*_DAMAGE, ValueError, NotImplementedError) as error:
        raise _damage_error("zip or xlsx", error) from error
    if sum(member.file_size for member in archive.infolist()) > max_bytes:
        raise too_large_error(max_bytes)
    return archive


def _only_member(archive: zipfile.ZipFile, max_bytes: int) -> Opener:
    names = [name for name in archive.namelist() if not name.endswith("/") and not _is_system_file(name)]
    if len(names) != 1:
        listed = f" ({', '.join(map(quote_value, names[:6]))})" if names else ""
        raise Invalid(f"the zip holds {len(names)} files{listed}. Unpack it and import one file at a time.")

    def open_member() -> IO[bytes]:
        try:
            return io.BufferedReader(_Decompressed(archive.open(names[0]), "zip", max_bytes))
        except RuntimeError as error:  # zipfile's answer to a password or a method that it lacks
            raise Invalid("the zip needs a password or uses a rare compression. Unpack it first.") from error
        except (*_DAMAGE, ValueError) as error:
            raise _damage_error("zip", error) from error

    return open_member


def _is_system_file(name: str) -> bool:
    """Whether a file manager, and not the user, put this member in the archive."""
    path = PurePosixPath(name)
    return "__MACOSX" in path.parts or path.name in (".DS_Store", "Thumbs.db", "desktop.ini")


def _check_supported(start: bytes) -> None:
    for description, mark in _UNSUPPORTED.items():
        if re.match(mark, start):
            raise Invalid(f"the file is {description}. Take the table out of it and import that.")


def _damage_error(compression: str, error: Exception) -> Invalid:
    return Invalid(f"the {compression} file is cut off or damaged ({error}). Copy or download it again.")
