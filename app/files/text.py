"""A text file as a stream of characters, checked against the limits before any of it is parsed."""

import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from app.errors import Invalid, TooLarge
from app.files.encodings import detect_encoding, marked_encoding, named_encoding
from app.files.options import FileFormat, ReadOptions, spell_size
from app.files.unpacking import Opener

LINE_END = re.compile(r"\r\n|\r|\n")
BLOCK_SIZE = 2**16

_JSON_START = re.compile(r"""(?:\s*(?://|#|```).*)*+\s*(?=\{\s*["'}]|\[\s*(?:[\[\]{"]|-?[\d.]+\s*,))""")
_NON_ASCII = bytes(range(128, 256))


class Text:
    """Decoded text that can be read from its start any number of times."""

    def __init__(self, opener: Opener, options: ReadOptions, report: FileFormat) -> None:
        self._opener = opener
        self._options = options
        with opener() as stream:
            start = stream.read(4096)
        known = named_encoding(options.encoding) if options.encoding else marked_encoding(start)
        opening = LINE_END.sub("\n", start.decode(known or "utf-8", "ignore").lstrip("\ufeff"))
        self.is_json = options.separator is None and bool(_JSON_START.match(opening))

        # One pass over the bytes meets any limit or damage long before a parser would.
        blocks = self._checked_bytes()
        if opening.count("\0") > len(opening) / 100 and "\n" in opening:
            raise Invalid("the file is not text, a workbook or Parquet. Save the table as CSV.")
        if known:
            deque(blocks, maxlen=0)
            self._encoding, self._errors = known, "strict"
        else:
            self._encoding, self._errors = detect_encoding(blocks, options, report)
        report.encoding = self._encoding

    @contextmanager
    def open(self) -> Iterator[IO[str]]:
        """Open the text after any byte-order mark, with line ends as they are."""
        encoding = "utf-8-sig" if self._encoding == "utf-8" else self._encoding
        try:
            with io.TextIOWrapper(self._opener(), encoding, self._errors, newline="") as stream:
                yield stream
        except UnicodeError as error:
            raise Invalid(
                f"the file is cut off or is not {self._encoding} throughout. Save it again as UTF-8, or "
                f"pass {self._options.spell('encoding', 'NAME')}."
            ) from error

    def blocks(self) -> Iterator[str]:
        """Yield the text in blocks of whole lines, each with a line end."""
        limit = self._options.max_line_bytes
        with self.open() as stream:
            while block := stream.read(BLOCK_SIZE):
                rest = stream.readline(limit + 3)
                if len(rest) > limit + 2:
                    raise too_long("a line", limit)
                # DOS programs end a file with Ctrl-Z, and joined files keep their byte-order marks.
                block = (block + rest).removeprefix("\ufeff").removesuffix("\x1a")
                yield block if block.endswith(("\n", "\r")) else block + "\n"

    def _checked_bytes(self) -> Iterator[bytes]:
        limit = self._options.max_line_bytes
        passed, length, carried = 0, 0, b""
        with self._opener() as stream:
            while block := stream.read(min(BLOCK_SIZE, limit)):
                ends = [at for at in (block.find(b"\n"), block.find(b"\r")) if at >= 0]
                length += min(ends, default=len(block))
                # A whole JSON document may be one line; there the limit holds for each record.
                if length > limit and not self.is_json:
                    raise too_long(f"line {self._line_at(passed)}", limit)
                if ends:
                    length = len(block) - 1 - max(block.rfind(b"\n"), block.rfind(b"\r"))
                passed += len(block)
                block = carried + block
                whole = block.rstrip(_NON_ASCII) if len(block) <= limit + BLOCK_SIZE else block
                carried = block[len(whole) :]
                yield whole
        yield carried

    def _line_at(self, offset: int) -> int:
        """Lines are counted only for a message: it would take as long as the rest of the first pass."""
        line = 1
        with self._opener() as stream:
            while block := stream.read(min(BLOCK_SIZE, offset)):
                line += block.count(b"\n") or block.count(b"\r")
                offset -= len(block)
        return line


def too_long(what: str, limit: int) -> TooLarge:
    """The refusal of a line or record past the limit."""
    return TooLarge(
        f"{what} is longer than {spell_size(limit)}, which is the limit. Shorten it, or check that the "
        "file has one row a line."
    )


def lines_of(block: str) -> list[str]:
    """Split a block at its line ends. `str.splitlines` would also split at characters of titles."""
    return with_newlines(block).split("\n")[:-1]


def with_newlines(block: str) -> str:
    """Spell every line end as a newline."""
    return block.replace("\r\n", "\n").replace("\r", "\n") if "\r" in block else block
