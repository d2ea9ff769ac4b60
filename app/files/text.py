"""Decoding a text file. Its encoding is told from all of its bytes, since the first odd one may come late."""

import codecs
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO

from app.domain.errors import Invalid, TooLarge
from app.domain.values import quote_value
from app.files.compression import Opener
from app.files.options import FileFormat, ReadOptions, format_size

LINE_END = re.compile(r"\r\n|\r|\n")
BLOCK_SIZE = 2**16

_JSON_START = re.compile(r"""(?:\s*(?://|#|```).*)*+\s*(?=\{\s*["'}]|\[\s*(?:[\[\]{"]|-?[\d.]+\s*,))""")
_NON_ASCII = bytes(range(128, 256))
_STRAY_BYTES = "spectrec-stray-bytes"  # the name of an error handler for codecs
_BYTE_ORDER_MARKS = (  # UTF-32 first, because one of its marks starts with one of UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("iso8859-2", "koi8-r", "cp866", "cp850", "mac-roman"),
    *("gb18030", "big5hkscs", "cp932", "euc_jis_2004", "cp949"),
)
_OTHER_LATIN = ("cp1250", "cp1254", "cp1257", "iso8859-2")
_NON_ASCII_WORD = re.compile(rb"(?<!\w)\w*+[\x80-\xff][\w\x80-\xff]*")
# Another code page read as cp1252 gives runs of accents, or symbols and stray capitals within words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ¡-¿]{4}|^[À-ÿ¡-¿]{3}$|[\x80-\x9f\ufffd¤¦¨¬¯¸ƒ†‡ˆ‰˜]|[¡£¥§©±³¶¹¼½¾¿‚„][a-zß-ÿ].*[À-ÿ]"
    r"|[a-zß-ÿ][¡£¥§±¶¹¼¾¿‚„ŽŠŸÀ-ÖØ-Þ]|[A-Za-z][³½][a-z]"
)
_SAMPLE_BYTES = 100_000
_WORDS_TO_TELL_LATIN_PAGES = 8
_CLEAR_LEAD = 1.5


class TextFile:
    """Decoded text that can be read from its start any number of times."""

    def __init__(self, opener: Opener, options: ReadOptions, report: FileFormat) -> None:
        self._opener = opener
        self._options = options
        with opener() as stream:
            start = stream.read(4096)
        known = _check_encoding(options.encoding) if options.encoding else _wide_encoding(start)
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
            self._encoding, self._errors = _detect_encoding(blocks, options, report)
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
                f"pass {self._options.usage('encoding', 'NAME')}."
            ) from error

    def blocks(self) -> Iterator[str]:
        """Yield the text in blocks of whole lines, each with a line end."""
        limit = self._options.max_line_bytes
        with self.open() as stream:
            while block := stream.read(BLOCK_SIZE):
                rest = stream.readline(limit + 3)
                if len(rest) > limit + 2:
                    raise too_long_error("a line", limit)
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
                    raise too_long_error(f"line {self._line_at(passed)}", limit)
                if ends:
                    length = len(block) - 1 - max(block.rfind(b"\n"), block.rfind(b"\r"))
                passed += len(block)
                block = carried + block
                whole = block.rstrip(_NON_ASCII) if len(block) <= limit + BLOCK_SIZE else block
                carried = block[len(whole) :]
                yield whole
        yield carried

    def _line_at(self, offset: int) -> int:
        """Find the line of a byte. It is slow, so it is done only for a message."""
        line = 1
        with self._opener() as stream:
            while block := stream.read(min(BLOCK_SIZE, offset)):
                line += block.count(b"\n") or block.count(b"\r")
                offset -= len(block)
        return line


def too_long_error(what: str, limit: int) -> TooLarge:
    """Make the error for a line or record that is past the limit."""
    return TooLarge(
        f"{what} is longer than {format_size(limit)}, which is the limit. Shorten it, or check that the "
        "file has one row a line."
    )


def split_lines(block: str) -> list[str]:
    """Split a block at its line ends. `str.splitlines` would also split at characters of titles."""
    return normalize_newlines(block).split("\n")[:-1]


def normalize_newlines(block: str) -> str:
    """Turn every line end into a newline."""
    return block.replace("\r\n", "\n").replace("\r", "\n") if "\r" in block else block


def _wide_encoding(start: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by a byte-order mark, or by the NULs beside ASCII characters."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _check_encoding(name: str) -> str:
    """Check an encoding that the user named."""
    try:
        # Python also has codecs for bytes, host names and escapes, which fail one of these.
        if "é".encode(name, "ignore").decode(name, "ignore") in ("é", "") and "escape" not in name.lower():
            return codecs.lookup(name).name
    except (LookupError, ValueError):
        pass
    raise Invalid(f"{quote_value(name)} is not a known encoding. Try utf-8, cp1252 or cp1251.")


def _detect_encoding(blocks: Iterable[bytes], options: ReadOptions, report: FileFormat) -> tuple[str, str]:
    """Choose an 8-bit encoding and an error handler, given blocks that do not split a character."""
    valid_words = 0
    odd_words: list[bytes] = []
    odd_lines = bytearray()
    for block in blocks:
        if block.isascii() or len(odd_lines) > _SAMPLE_BYTES:
            continue
        if _is_utf8(block):
            valid_words += len(block) - len(block.decode())  # about one extra byte for each accent
            continue
        for line in block.splitlines():
            words = [] if line.isascii() else _NON_ASCII_WORD.findall(line)
            odd = [word for word in words if not _is_utf8(word)]
            valid_words += len(words) - len(odd)
            odd_words += odd
            odd_lines += line + b"\n" if odd else b""
    if not odd_words:
        return "utf-8", "strict"

    way_out = f"If that is wrong, pass {options.usage('encoding', 'NAME')}."
    is_mixed = 10 * valid_words >= len(odd_words) and _reads_as_western(odd_words, "utf-8", _STRAY_BYTES)
    if is_mixed or valid_words >= 4 * len(odd_words):
        example = quote_value(odd_words[0].decode("utf-8", _STRAY_BYTES))
        report.note(f"Some bytes are not UTF-8 and were read as cp1252, as in {example}. {way_out}")
        return "utf-8", _STRAY_BYTES
    encoding = _choose_code_page(bytes(odd_lines), odd_words, options)
    example = quote_value(odd_words[0].decode(encoding, "ignore"))
    report.note(f"The file is not UTF-8 and was read as {encoding}, as in {example}. {way_out}")
    return encoding, _STRAY_BYTES if encoding == "cp1252" else "strict"


def _choose_code_page(lines: bytes, words: list[bytes], options: ReadOptions) -> str:
    """Choose a code page, preferring cp1252: detectors take a few French words for anything at all."""
    western = _reads_as_western(words, "cp1252", "replace")
    if western and len(set(words)) < _WORDS_TO_TELL_LATIN_PAGES:
        return "cp1252"
    ranked = _rank_code_pages(lines)
    best = next(iter(ranked), "cp1252")
    if western:
        is_other = best in _OTHER_LATIN and ranked[best] > _CLEAR_LEAD * ranked.get("cp1252", 0)
        return best if is_other else "cp1252"
    # The two Central European pages differ in so few letters that they always score alike.
    rivals = [page for page in ranked if page != best and {page, best} != {"cp1250", "iso8859-2"}]
    if ranked and (not rivals or ranked[best] > _CLEAR_LEAD * ranked[rivals[0]]):
        return best
    choices = " or ".join(
        f"{options.usage('encoding', page)} for {quote_value(words[0].decode(page, 'ignore'))}"
        for page in (best, *rivals[:2])
    )
    raise Invalid(
        f"the file is not UTF-8, and its code page is unclear. Save it as UTF-8, or pass {choices}."
    )


def _rank_code_pages(lines: bytes) -> dict[str, float]:
    """List the code pages that give different texts, with the detector's confidence, best first."""
    import chardet  # slow to load, and most files are UTF-8

    by_text: dict[str, tuple[str, float]] = {}
    for guess in chardet.detect_all(lines, ignore_threshold=True, include_encodings=_CODE_PAGES):
        if guess["encoding"]:
            page = codecs.lookup(guess["encoding"]).name
            text = lines.decode(page, "replace")
            if text not in by_text:
                by_text[text] = page, guess["confidence"]
            elif page == "cp1252":
                by_text[text] = page, by_text[text][1]
    return dict(by_text.values())


def _reads_as_western(words: list[bytes], encoding: str, errors: str) -> bool:
    strange = sum(bool(_NOT_WESTERN.search(word.decode(encoding, errors))) for word in words)
    return strange <= len(words) / 10


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _read_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_STRAY_BYTES, _read_as_cp1252)
