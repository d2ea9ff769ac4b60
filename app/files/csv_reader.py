"""Reading CSV and other separated text."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from app.domain.errors import Invalid
from app.domain.values import quote_value
from app.files.kinds import ITEMS, RATINGS, FileKind
from app.files.layout import Layout, find_header, find_layout, make_chunk, read_head
from app.files.options import FileFormat, ReadOptions
from app.files.samples import SAMPLE_ROWS, Sample
from app.files.table import ATTRIBUTE, Chunk, Row, Table
from app.files.text import LINE_END, TextFile, normalize_newlines, split_lines
from app.files.timestamps import is_time
from app.files.writing import unescape_formulas

SPACES = " "
"""As a separator, any run of spaces and tabs."""

_PADDING = re.compile(r"[^\S\n]")
_ASCII_PADDING = " \t\x0b\x0c\x1c\x1d\x1e\x1f"
_USUAL_SEPARATORS = ("::", "\t", ";", ",", "|", "\x01")
_SEPARATORS = (*_USUAL_SEPARATORS, ":", SPACES)  # the last two are also parts of titles and times
_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";", "pipe": "|"}
_SEP_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t]*[\r\n]', re.IGNORECASE)
_MATRIX_MARKET_ENTRY = re.compile(r"^[ \t]*[^%\s]", re.MULTILINE)
_TAIL_LENGTH = 400


def read_csv(
    text: TextFile, kind: FileKind[Any], options: ReadOptions, report: FileFormat
) -> tuple[Table, list[Sample]]:
    """Read separated text, finding the separator and the layout from its first rows."""
    start = _read_start(text)
    if re.match(r"\s*<(!doctype|html|\?xml|table)", start, re.IGNORECASE):
        raise Invalid(
            "the file is a web page or XML, not a table. Download the data itself, or save it as CSV."
        )
    separator, head = _split_head(start, kind, options)
    if start.lstrip().lower().startswith("%%matrixmarket"):
        separator, head = SPACES, _matrix_market_entries(text, start)
        report.note("The file is in the Matrix Market format; each entry is a row.")
        options = replace(options, header=False, columns=_matrix_market_columns(head, kind, options))
    layout = find_layout(_align_header(head, start, separator), kind, options, report)
    is_guess = not (layout.header or options.separator or '"' in start)
    if kind.starts_with_text and separator == SPACES and is_guess:
        raise Invalid(
            "only spaces separate the columns, and titles may hold spaces too. Use tabs or commas, or pass "
            f"{options.usage('separator', 'space')} if no title does."
        )
    report.kind, report.separator = "csv", separator if layout.width > 1 else None
    # A lone column of ids may hold spaces.
    splitter = _Splitter(separator if report.separator or options.separator else ",")
    texts = {role for role, column in kind.columns.items() if column.type.is_text}
    escaped = [
        role for role in layout.columns if layout.header and (role in texts or role.startswith(ATTRIBUTE))
    ]

    def chunks() -> Iterator[Chunk]:
        for chunk in _chunks(text, splitter, layout, options, report):
            chunk.columns.update((role, unescape_formulas(chunk.columns[role])) for role in escaped)
            yield chunk

    return Table(chunks), layout.samples


def _split_head(start: str, kind: FileKind[Any], options: ReadOptions) -> tuple[str, list[Row]]:
    """Choose the separator, and give the first rows as it splits them."""
    declared = _SEP_LINE.match(start)
    if options.separator:
        separators = [_parse_separator(options.separator)]
    elif declared:
        separators = [declared[1]]
    else:
        separators = [each for each in _SEPARATORS if each in start or each in (",", SPACES)]
        if "::" in separators:
            separators.remove(":")
    heads = {
        separator: read_head(_Splitter(separator).rows(start, 1, is_last=True)[0][bool(declared) :])
        for separator in separators
    }
    best = max(heads, key=lambda separator: _score(separator, heads[separator], kind, options))
    return best, heads[best]


def _matrix_market_entries(text: TextFile, start: str) -> list[Row]:
    """Check a Matrix Market file against its banner and its size line, and give its first entries."""
    banner, *rows = read_head(_Splitter(SPACES).rows(start, 1, is_last=True)[0])
    if not re.fullmatch(
        "matrix coordinate (real|double|integer|pattern) general", " ".join(banner.cells[1:]).lower()
    ):
        raise Invalid(
            f"the Matrix Market file holds a {quote_value(' '.join(banner.cells[1:]))}. Save it as a sparse, "
            "general matrix, with a row for each user and a column for each item."
        )
    size, *entries = [row for row in rows if not row.cells[0].startswith("%")] or [Row(0, ["no"])]
    lines = sum(len(_MATRIX_MARKET_ENTRY.findall(normalize_newlines(block))) for block in text.blocks())
    if size.cells[-1] != str(lines - 1):
        raise Invalid(
            f"the Matrix Market file announces {quote_value(size.cells[-1])} entries but has "
            f"{max(lines - 1, 0):,}, so it may be cut off. Copy or export it again."
        )
    return entries


def _matrix_market_columns(entries: list[Row], kind: FileKind[Any], options: ReadOptions) -> dict[str, str]:
    """Number the columns as the format fixes them. Rows are users unless the options say otherwise."""
    third = "3" if entries and len(entries[0].cells) > 2 else "none"
    fixed = {"user": "1", "item": "2", "rating": third, "value": third}
    given = {role: choice for role, choice in options.columns.items() if choice}
    return {
        role: number
        for role, number in fixed.items()
        if role in kind.columns and number not in given.values()
    } | given


def _align_header(head: list[Row], start: str, separator: str) -> list[Row]:
    """Line up a first row that is one cell off from those below it."""
    if len(head) < 2:
        return head
    (line, names, _), rows = head[0], head[1:]
    # R's write.table quotes its header, and gives the row numbers no place in it.
    numbers = {
        row.cells[0] for row in rows if len(row.cells) == len(names) + 1 and not is_time(row.cells[-1])
    }
    if start.startswith('"') and names[0] and len(numbers) == len(rows) and all(map(str.isdigit, numbers)):
        return [Row(line, ["", *names]), *rows]
    is_commented = separator == SPACES and names[0] in ("#", "%") and len(RATINGS.match_header(names)) >= 3
    return [Row(line, names[1:]), *rows] if is_commented else head


def _read_start(text: TextFile) -> str:
    """Read the first lines, past however many blank ones."""
    start = ""
    for block in islice(text.blocks(), 16):
        start += block
        filled = re.finditer(r"\S[^\r\n]*+(?:\r\n|\r|\n)", start)
        if last := next(islice(filled, SAMPLE_ROWS, None), None):
            return start[: last.end()]
    return start


def _parse_separator(separator: str) -> str:
    if re.search(r'["\r\n\0]', separator) or len(separator) > 10:
        raise Invalid(
            f"{quote_value(separator)} cannot be a separator. Give a few characters, or tab or space."
        )
    return _SEPARATOR_WORDS.get(separator.lower(), separator)


def _score(separator: str, head: list[Row], kind: FileKind[Any], options: ReadOptions) -> tuple[float, ...]:
    """Rank a separator: by the header that it reveals, then by how well it splits the rows."""
    named, index = find_header(head, kind, options)
    if not named:  # a catalogue that was sent as another kind is best refused as one
        named, index = find_header(head, ITEMS, options)
    is_usual = separator in _USUAL_SEPARATORS
    if named and not is_usual and any(usual in "".join(head[index].cells) for usual in _USUAL_SEPARATORS):
        named = 0  # these are the words of a title or a review
    split = [row for row in head if len(row.cells) >= len(kind.headerless_roles)]
    if not split or 2 * len(split) < len(head):
        return named, False, is_usual, sum(len(row.cells) > 1 for row in head), separator == ","
    # The first cell is an id: the true separator ends it sooner than one inside a title or a list does.
    first_cell = sum(len(row.cells[0]) for row in split) / len(split)
    return named, True, is_usual, separator == SPACES, -first_cell


class _Splitter:
    """Splits text at one separator. Cells lose the spaces around them unless those are inside quotes."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        # Programs that write commas and semicolons quote properly. The others often do not quote at all.
        self._always_quotes = separator in (",", ";")
        between = r"[ \t]+" if separator == SPACES else re.escape(separator)
        pad = "" if separator == SPACES else " *+"
        end = rf"(?:(?P<more>{between})|\r\n|\r|\n)"
        self._doubled = re.compile(rf'{pad}"(?P<cell>(?:[^"]++|"")*+)"{pad}{end}')
        self._escaped = re.compile(rf'{pad}"(?P<cell>(?:[^"\\\r\n]++|\\.)*+)"{pad}{end}')
        self._bare = re.compile(rf"(?P<cell>[^\r\n]*?){end}")
        self._still_open = re.compile(rf'{pad}"(?:[^"]++|"")*+\Z')
        self._line = re.compile(r"([^\r\n]*)(?:\r\n|\r|\n)")

    def columns(self, block: str, wanted: list[int], width: int) -> list[list[str]] | None:
        """Split a block in bulk, or return None unless each line is plainly one row of the table."""
        block = normalize_newlines(block)
        if '"' in block:
            if (unquoted := self._drop_needless_quotes(block)) is None:
                return self._quoted_columns(block, wanted, width)
            block = unquoted
        count = block.count("\n")
        # Each line end becomes a cell, so that one comparison proves every row to be equally wide.
        if self.separator == SPACES:
            marker = "\0"
            cells = block.replace("\n", " \0 ").split()
        else:
            marker = "\n"
            cells = block.replace("\n", f"{self.separator}\n{self.separator}").split(self.separator)[:-1]
        step = len(cells) // count
        if step <= width or len(cells) != step * count or cells[step - 1 :: step].count(marker) != count:
            return None
        if any(any(cells[index::step]) for index in range(width, step - 1)):
            return None
        columns = [cells[index::step] for index in wanted]
        return [list(map(str.strip, column)) for column in columns] if self._is_padded(block) else columns

    def rows(self, text: str, line: int, *, is_last: bool) -> tuple[list[Row], str, int]:
        """Split whole lines, the first being `line`, into rows.

        Returns the rows, the text of a row whose quoted cell goes on in the next block, and the next line.
        """
        rows, position = [], 0
        while match := self._line.match(text, position):
            if '"' not in match[1]:
                if match[1]:
                    rows.append(Row(line, self._split(match[1])))
                position, line = match.end(), line + 1
                continue
            quoted = self._quoted_row(text, position, is_last)
            if quoted is None:
                break
            cells, end, problem = quoted
            lines = split_lines(text[position:end])
            if len(lines) > 1 and self._are_separate_rows(lines, len(cells)):
                cells, end, lines = self._split(match[1]), match.end(), lines[:1]
            rows.append(Row(line, cells, problem))
            position, line = end, line + len(lines)
        return rows, text[position:], line

    def _split(self, line: str) -> list[str]:
        if self.separator == SPACES:
            return re.split(r"[ \t]+", line.strip())
        return list(map(str.strip, line.split(self.separator)))

    def _is_padded(self, block: str) -> bool:
        if block.isascii():  # a search for one character is many times faster than one for a class
            return any(space in block for space in _ASCII_PADDING if space != self.separator)
        return bool(_PADDING.search(block))

    def _drop_needless_quotes(self, block: str) -> str | None:
        """Drop the quotes of a block in which they all enclose whole cells that would do without them."""
        parts = block.split('"')
        inside, pairs = "".join(parts[1::2]), len(parts) // 2
        if (
            self.separator == SPACES
            or "\n" in inside
            or self.separator[0] in inside
            or self._is_padded(inside)
        ):
            return None
        opened = block.startswith('"') + block.count('\n"') + block.count(f'{self.separator}"')
        closed = block.count('"\n') + block.count(f'"{self.separator}')
        return "".join(parts) if opened == closed == pairs else None

    def _quoted_columns(self, block: str, wanted: list[int], width: int) -> list[list[str]] | None:
        if len(self.separator) > 1 or self.separator == SPACES or '\\"' in block:
            return None
        lines = split_lines(block)
        try:
            rows = list(csv.reader(lines, delimiter=self.separator, strict=True))
        except csv.Error:
            return None
        if len(rows) != len(lines) or set(map(len, rows)) != {width} or f'{self.separator} "' in block:
            return None
        columns = [[row[index] for row in rows] for index in wanted]
        # The csv module does not say which cells had quotes, and only those keep their spaces.
        return columns if all(column == list(map(str.strip, column)) for column in columns) else None

    def _quoted_row(
        self, text: str, position: int, is_last: bool
    ) -> tuple[list[str], int, str | None] | None:
        cells, problem = [], None
        while self.separator == SPACES and text[position] in " \t":
            position += 1
        while True:
            if match := self._doubled.match(text, position):
                cells.append(match["cell"].replace('""', '"'))
            elif match := self._escaped.match(text, position):
                cells.append(re.sub(r'\\(["\\])', r"\1", match["cell"]))
            elif not is_last and self._still_open.match(text, position):
                return None
            else:
                match = self._bare.match(text, position)
                assert match, "every block ends with a line end"
                cell = match["cell"].strip()
                if self._always_quotes and cell.startswith('"') and cell.count('"') % 2:
                    problem = f"the quote that opens {quote_value(cell)} is not closed properly"
                cells.append(cell)
            position = match.end()
            if not match["more"]:
                return cells, position, problem

    def _are_separate_rows(self, lines: list[str], width: int) -> bool:
        """Whether two stray quotes on different lines only seem to enclose one long cell."""
        return not self._always_quotes and all(
            len(self._split(line)) >= width for line in (lines[0], lines[-1])
        )


def _chunks(
    text: TextFile, splitter: _Splitter, layout: Layout, options: ReadOptions, report: FileFormat
) -> Iterator[Chunk]:
    wanted = list(layout.columns.values())
    line, unfinished = 1, ""
    for block, is_last in _split_blocks(text, layout.first_line):
        block = unfinished + block
        is_inner = line >= layout.first_line and not is_last
        columns = splitter.columns(block, wanted, layout.width) if is_inner else None
        if columns and _is_all_data(columns[0], block, layout):
            lines = range(line, line + len(columns[0]))
            line, unfinished = lines.stop, ""
            yield Chunk(lines, dict(zip(layout.columns, columns, strict=True)))
        else:
            # Past the limit, a quote that is still open is taken as a stray one.
            gives_up = is_last or len(unfinished) > options.max_line_bytes
            rows, unfinished, line = splitter.rows(block, line, is_last=gives_up)
            yield make_chunk(rows, layout, report, is_last=is_last)


def _is_all_data(ids: list[str], block: str, layout: Layout) -> bool:
    """Whether a regular block is also free of empty rows, comments and repeats of the header."""
    repeats_header = bool(layout.header) and layout.header[next(iter(layout.columns.values()))] in ids
    return all(ids) and not (repeats_header or "\ufeff" in block or ("#" in block and "\n# " in block))


def _split_blocks(text: TextFile, first_line: int) -> Iterator[tuple[str, bool]]:
    """Yield blocks, with the lines up to the first row and the last few apart: those may not be data."""
    tail = ""
    for index, block in enumerate(text.blocks()):
        block = tail + block
        top = next(islice(LINE_END.finditer(block), first_line - 1, None), None) if index == 0 else None
        reach = max(0, len(block) - _TAIL_LENGTH)
        cut = max(block.rfind("\n", 0, reach), block.rfind("\r", 0, reach)) + 1
        cut += block[cut - 1 : cut + 1] == "\r\n"
        if top and top.end() < cut:
            yield block[: top.end()], False
            yield block[top.end() : cut], False
        elif cut:
            yield block[:cut], False
        tail = block[cut:]
    yield tail, True
