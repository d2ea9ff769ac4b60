"""Decompressing a file within the size limit, and telling which format is inside."""

import io
import os
import re
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from xopen import xopen

from app.domain.errors import Invalid, SpectrecError, TooLarge
from app.domain.values import format_size
from app.files.names import quote_names
from app.files.options import MEBIBYTE, FileFormat

_DEEPEST_NESTING = 3
_COMPRESSIONS = {b"\x1f": "gzip", b"B": "bzip2", b"\xfd": "xz", b"(": "zstd"}  # by their first byte
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_FROM_A_FILE_MANAGER = re.compile(r"(^|/)(__MACOSX/|\.DS_Store$|Thumbs\.db$|desktop\.ini$|$)")


def unpack(source: Path | IO[bytes], limit: int, report: FileFormat, cleanup: ExitStack) -> IO[bytes]:
    """Give a seekable file of the content, and report if it is a workbook or Parquet."""
    if isinstance(source, Path):
        try:  # without its name, which xopen would believe
            source = cleanup.enter_context(os.fdopen(os.open(source, os.O_RDONLY), "rb"))
        except OSError as error:
            raise Invalid(f"the file cannot be read: {error.strerror}. Check the path.") from error
    file = source if source.seekable() else _copy(source, limit, cleanup)
    for _ in range(_DEEPEST_NESTING + 1):
        check_size(file.seek(0, io.SEEK_END), limit)
        file.seek(0)
        start = file.read(8)
        file.seek(0)
        name = _COMPRESSIONS.get(start[:1], "zip")
        packed: IO[bytes]
        try:
            if not start.startswith(b"PK\x03\x04"):
                packed = xopen(file, "rb", threads=0)
            elif _WORKBOOK_PARTS & set((archive := zipfile.ZipFile(file)).namelist()):
                check_size(sum(member.file_size for member in archive.infolist()), limit)
                packed = file
            else:
                packed = archive.open(_only_member(archive))
            if packed is file:
                is_workbook = start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
                report.kind = "workbook" if is_workbook else "parquet" if start[:5] == b"PAR1\x15" else "csv"
                return file
            file = _copy(cleanup.enter_context(packed), limit, cleanup)
        except SpectrecError:
            raise
        except Exception as error:  # each decompressor has errors of its own
            raise Invalid(f"the {name} file is cut off, damaged or locked ({error}). Unpack it.") from error
        report.compression.append(name)
    raise Invalid(f"the file is compressed more than {_DEEPEST_NESTING} times over. Unpack it first.")


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLarge(f"the file holds more than {format_size(limit)} unpacked. Split it into parts.")


def _copy(stream: IO[bytes], limit: int, cleanup: ExitStack) -> IO[bytes]:
    copy = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while block := stream.read(MEBIBYTE):
        check_size(copy.tell() + len(block), limit)
        copy.write(block)
    return copy


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [name for name in archive.namelist() if not _FROM_A_FILE_MANAGER.search(name)]
    if len(names) != 1:
        raise Invalid(f"the zip holds {len(names)} files ({quote_names(names)}). Import one at a time.")
    return names[0]
