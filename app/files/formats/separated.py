"""Reading CSV and other separated text."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice, tee
from statistics import fmean
from typing import Any

from app.domain.errors import Invalid
from app.files.formats.layout import find_grid, find_header, read_head
from app.files.formats.text import Text
from app.files.kinds import FileKind
from app.files.options import MEBIBYTE, FileFormat, ReadOptions
from app.files.table import Chunk, Grid, Row
from app.files.writing import unescape_formula

_USUAL_SEPARATORS = ("::", "\t", ";", ",", "|", "\x01")
_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_STAND_IN = "\ud800"  # for a separator of several characters, since no decoded text holds it
_PADDED = re.compile(r'"(?:\s(?!$)|(?<=\s"))')

csv.field_size_limit(16 * MEBIBYTE)  # it also ends the search for a closing quote


class _Quoted(str):
    """A cell whose spaces at either end stood inside quotes, and so belong to it."""


def read_separated(text: Text, kind: FileKind[Any], options: ReadOptions, report: FileFormat) -> Grid:
    declared = re.match(r'"?sep=([^\r\n"])"?[,;\t]*[\r\n]', text.start, re.IGNORECASE)
    separator = _SEPARATOR_WORDS.get((options.separator or "").lower(), options.separator)
    report.separator = separator or (declared[1] if declared else _find_separator(text, options))
    rows = _choose_quoting(text, report.separator)
    grid = find_grid(lambda: islice(rows(), bool(declared), None), kind, options, report)
    return replace(grid, chunks=lambda columns: map(_clean, grid.chunks(columns)))


def _find_separator(text: Text, options: ReadOptions) -> str:
    """Rank the separators by the header that they reveal, then by how well they split the first rows.

    `csv.Sniffer` is misled by a title above the table, by decimal commas and by lists in a cell.
    """

    def score(separator: str) -> tuple[float, ...]:
        head = read_head(enumerate(_reader(text.start.splitlines()[:100], separator, strict=False)))
        named, index = find_header(head, options)
        is_usual = separator in _USUAL_SEPARATORS
        if named and not is_usual and any(usual in "".join(head[index][1]) for usual in _USUAL_SEPARATORS):
            named = 0  # these are the words of a title or a review
        ids = [cells[0] for _, cells in head if len(cells) > 1]
        if 2 * len(ids) <= len(head):
            return named > 0 and is_usual, named, False, separator == ","
        # The true separator ends the first cell sooner than one inside a title, a time or a list does.
        return named > 0 and is_usual, named, True, is_usual, separator == " ", -fmean(map(len, ids))

    found = [each for each in (*_USUAL_SEPARATORS, ":", " ") if each in text.start + ","]
    return max((each for each in found if each != ":" or "::" not in found), key=score)


def _choose_quoting(text: Text, separator: str) -> Callable[[], Iterator[Row]]:
    """Take the first way under which the whole file is well-formed: the standard, backslashes, or none."""
    ways: list[Callable[[], Iterator[Row]]] = [lambda: _rows(text.lines(), separator)]
    loose = re.compile(rf'\\(["\\])|" +(?={re.escape(separator)}|\r?$)', re.MULTILINE)
    to_standard = partial(loose.sub, lambda match: {'"': '""', "\\": "\\", None: '"'}[match[1]])
    if any('\\"' in block or ('" ' in block and loose.search(block)) for block in text.blocks()):
        ways.append(lambda: _rows(map(to_standard, text.lines()), separator))
    if separator not in ",;" and text.start[:1] != '"' and any('"' in block for block in text.blocks()):
        ways.append(lambda: _rows(text.lines(), separator, quotechar=None))
    for way in ways if len(ways) > 1 else ():
        with suppress(Invalid):
            deque(way(), maxlen=0)
            return way
    return ways[0]


def _reader(lines: Iterable[str], separator: str, **dialect: Any) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines)
    elif len(separator) > 1:
        lines, separator = map(partial(re.compile(re.escape(separator)).sub, _STAND_IN), lines), _STAND_IN
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, **dialect)


def _rows(lines: Iterable[str], separator: str, **dialect: Any) -> Iterator[Row]:
    lines, copies = tee(lines)
    reader, line, width = _reader(lines, separator, strict=True, **dialect), 1, 0
    try:
        for cells, record in zip(reader, copies, strict=False):
            if '"' in record:
                if len(separator) > 1:
                    cells = [cell.replace(_STAND_IN, separator) for cell in cells]
                if reader.line_num > line:
                    record += "".join(islice(copies, reader.line_num - line))
                    _check_no_rows_inside(cells, separator, width)
                if _PADDED.search(record):
                    cells = [_Quoted(c) if '"' + c.replace('"', '""') + '"' in record else c for c in cells]
            yield line, cells
            line, width = reader.line_num + 1, len(cells) or width
    except csv.Error as error:
        cause = f"a quote is not closed, or stands inside a cell without being doubled ({error})"
        raise Invalid.at(f"line {line}", cause, "Correct it, or export the file again.") from error


def _check_no_rows_inside(cells: list[str], separator: str, width: int) -> None:
    """Refuse a cell that is really the rows between two stray quotes. Prose has a space after its commas."""
    column = next(column for column, cell in enumerate(cells) if "\n" in cell or "\r" in cell)
    pieces = re.split(r"\r\n?|\n", cells[column])
    first, *inner, last = (piece.count(separator) - piece.count(f"{separator} ") for piece in pieces)
    ends_are_rows = first + column + 1 == width == last + len(cells) - column
    if ends_are_rows and width + len(inner) > 2 and 2 * inner.count(width - 1) >= len(inner):
        raise csv.Error(f"the next {len(pieces) - 1} line(s) look like rows, but lie inside it")


def _clean(chunk: Chunk) -> Chunk:
    for at, cells in chunk.columns.items():
        if (text := "".join(cells)).split() != [text]:
            cells = [str(cell) if type(cell) is _Quoted else cell.strip() for cell in cells]
        chunk.columns[at] = list(map(unescape_formula, cells)) if "'" in text or '"' in text else cells
    return chunk
