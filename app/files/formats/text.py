"""Decoding a text file, which can then be read any number of times, also in two passes at once."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import count, islice
from typing import IO

import chardet

from app.domain.errors import Invalid, TooLarge
from app.domain.values import format_size
from app.files.options import FileFormat, ReadOptions

BLOCK_SIZE = 2**16

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = (*(f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949)), "gb18030", "big5hkscs")
_LEAST_CONFIDENCE = 0.06  # a few accents fit any code page, and then the commonest is the best bet
# One at the edge of a block may be cut inside a character.
_FOREIGN_WORD = re.compile(rb"(?<=[\0-\x7f])[A-Za-z]{0,20}[\x80-\xff][\x40-\xff]*+(?!\Z)")


class Text:
    """The text of a seekable file. `start` is its first block."""

    def __init__(self, file: IO[bytes], options: ReadOptions, report: FileFormat) -> None:
        self._file, self._options, self.limit = file, options, options.max_line_bytes
        self._encoding = report.encoding = codecs.lookup(options.encoding or self._detect()).name
        self.start = next(self.blocks(), "")
        if not (options.encoding or self._encoding.startswith("utf")):
            report.note(f"It is not UTF-8. If accents look wrong, pass {options.usage(encoding='NAME')}.")
        if self.start.count("\0") > len(self.start) / 100 or self.start.startswith("%PDF-"):
            raise Invalid("the file is not text, a workbook or Parquet. Save the table as CSV.")

    def blocks(self) -> Iterator[str]:
        """Yield the text after any byte-order mark, with line ends as they are."""
        line, encoding = 1, "utf-8-sig" if self._encoding == "utf-8" else self._encoding
        try:
            for block in codecs.iterdecode(self._bytes(), encoding):
                yield block
                line += block.count("\n")
        except UnicodeError as error:
            line += error.object[: error.start].count(b"\n") if isinstance(error, UnicodeDecodeError) else 0
            raise Invalid(
                f"the file is cut off or is not {self._encoding} throughout: see line {line}. Save it again "
                f"as UTF-8, or pass {self._options.usage(encoding='NAME')}."
            ) from error

    def lines(self) -> Iterator[str]:
        rest, passed = "", 0
        for block in self.blocks():
            lines = io.StringIO(rest + block, newline="").readlines()
            if len(longest := max(lines, key=len)) > self.limit:
                raise self.too_long(f"line {passed + lines.index(longest) + 1}")
            rest = lines.pop()
            passed += len(lines)
            yield from lines
        yield rest.removesuffix("\x1a")  # as DOS ends a file

    def too_long(self, what: str) -> TooLarge:
        cause = f"{what} is longer than {format_size(self.limit)}, which is the limit"
        return TooLarge(f"{cause}. Shorten it, or check that the file has one row a line.")

    def _bytes(self) -> Iterator[bytes]:
        for offset in count(0, BLOCK_SIZE):
            self._file.seek(offset)
            if not (block := self._file.read(BLOCK_SIZE)):
                return
            yield block

    def _detect(self) -> str:
        """Show the detector the file's start and its foreign words, of which the first may come late."""
        evidence = next(self._bytes(), b"")[:64]
        if 0 not in evidence and evidence[:1] < b"\xfe":  # else it is UTF-16 or UTF-32, which the start shows
            foreign = islice((block for block in self._bytes() if not block.isascii()), 16)
            # Each word once, or one product that many lines name would pass for a language.
            words = dict.fromkeys(word for block in foreign for word in _FOREIGN_WORD.findall(block))
            evidence = b" ".join([b"", evidence.decode("ascii", "ignore").encode(), *words])
        guess = chardet.detect(evidence, include_encodings=_ENCODINGS + _CODE_PAGES, compat_names=False)
        name = guess["encoding"] if guess["confidence"] >= _LEAST_CONFIDENCE else "cp1252"
        return "utf-8" if name in (None, "ascii", "utf-8-sig") else str(name)
