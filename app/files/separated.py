"""Reading CSV and its kin."""

import re
from collections.abc import Iterator
from itertools import islice

from app.errors import Invalid
from app.files.dialect import SPACES, Dialect
from app.files.formulas import unguard_column
from app.files.grid import chunk_of
from app.files.layout import HEAD_ROWS, Layout, find_layout, head_of, named_header
from app.files.names import ITEMS, RATINGS, Schema
from app.files.options import FileFormat, ReadOptions
from app.files.table import Chunk, Row, Table
from app.files.text import LINE_END, Text
from app.files.times import is_time
from app.values import shown

_USUAL_SEPARATORS = ("::", "\t", ";", ",", "|", "\x01")
_SEPARATORS = (*_USUAL_SEPARATORS, ":", SPACES)  # the last two are also parts of titles and times
_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";", "pipe": "|"}
_SEP_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t]*[\r\n]', re.IGNORECASE)
_TAIL_LENGTH = 400
_TEXT_ROLES = ("user", "item", "title", "categories")


def read_separated(text: Text, schema: Schema, options: ReadOptions, report: FileFormat) -> Table:
    """Find the separator and the layout from the first rows."""
    start = _start_of(text)
    if re.match(r"\s*<(!doctype|html|\?xml|table)", start, re.IGNORECASE):
        raise Invalid(
            "the file is a web page or XML, not a table. Download the data itself, or save it as CSV."
        )
    separator, head = _split_head(start, schema, options)
    layout = find_layout(_with_header_aligned(head, start, separator), schema, options)
    if schema is ITEMS and separator == SPACES and not (layout.header or options.separator or '"' in start):
        raise Invalid(
            "only spaces separate the columns, and titles may hold spaces too. Use tabs or commas, or pass "
            f"{options.spell('separator', 'space')} if no title does."
        )
    report.kind, report.separator = "csv", separator if layout.width > 1 else None
    layout.describe(report)
    dialect = Dialect(
        separator if report.separator or options.separator else ","
    )  # a lone column of ids may hold spaces
    guarded = [role for role in layout.columns if layout.header and role in _TEXT_ROLES]

    def chunks() -> Iterator[Chunk]:
        for chunk in _chunks(text, dialect, layout, options, report):
            chunk.columns.update((role, unguard_column(chunk.columns[role])) for role in guarded)
            yield chunk

    return Table(chunks)


def _split_head(start: str, schema: Schema, options: ReadOptions) -> tuple[str, list[Row]]:
    """Choose the separator, and give the first rows as it splits them."""
    declared = _SEP_LINE.match(start)
    if options.separator:
        separators = [_chosen(options.separator)]
    elif declared:
        separators = [declared[1]]
    else:
        separators = [
            separator for separator in _SEPARATORS if separator in start or separator in (",", SPACES)
        ]
        if "::" in separators:
            separators.remove(":")
    heads = {
        separator: head_of(Dialect(separator).rows(start, 1, is_last=True)[0][bool(declared) :])
        for separator in separators
    }
    best = max(heads, key=lambda separator: _merit(separator, heads[separator], schema, options))
    return best, heads[best]


def _with_header_aligned(head: list[Row], start: str, separator: str) -> list[Row]:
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
    is_commented = separator == SPACES and names[0] in ("#", "%") and len(RATINGS.candidates(names)) >= 3
    return [Row(line, names[1:]), *rows] if is_commented else head


def _start_of(text: Text) -> str:
    """The first lines, past however many blank ones."""
    start = ""
    for block in islice(text.blocks(), 16):
        start += block
        filled = re.finditer(r"\S[^\r\n]*+(?:\r\n|\r|\n)", start)
        if last := next(islice(filled, HEAD_ROWS, None), None):
            return start[: last.end()]
    return start


def _chosen(separator: str) -> str:
    if re.search(r'["\r\n\0]', separator) or len(separator) > 10:
        raise Invalid(f"{shown(separator)} cannot be a separator. Give a few characters, or tab or space.")
    return _SEPARATOR_WORDS.get(separator.lower(), separator)


def _merit(separator: str, head: list[Row], schema: Schema, options: ReadOptions) -> tuple[float, ...]:
    """Rank a separator: by the header that it reveals, then by how well it splits the rows."""
    named, index = named_header(head, schema, options)
    is_usual = separator in _USUAL_SEPARATORS
    if named and not is_usual and any(usual in "".join(head[index].cells) for usual in _USUAL_SEPARATORS):
        named = 0  # these are the words of a title or a review
    split = [row for row in head if len(row.cells) >= (3 if schema is RATINGS else 2)]
    if not split or 2 * len(split) < len(head):
        return named, False, is_usual, sum(len(row.cells) > 1 for row in head), separator == ","
    # The first cell is an id: the true separator ends it sooner than one inside a title or a list does.
    first_cell = sum(len(row.cells[0]) for row in split) / len(split)
    return named, True, is_usual, separator == SPACES, -first_cell


def _chunks(
    text: Text, dialect: Dialect, layout: Layout, options: ReadOptions, report: FileFormat
) -> Iterator[Chunk]:
    wanted = list(layout.columns.values())
    line, unfinished = 1, ""
    for block, is_last in _pieces(text, layout.first_line):
        block = unfinished + block
        is_inner = line >= layout.first_line and not is_last
        columns = dialect.columns(block, wanted, layout.width) if is_inner else None
        if columns and _is_all_data(columns[0], block, layout):
            lines = range(line, line + len(columns[0]))
            line, unfinished = lines.stop, ""
            yield Chunk(lines, dict(zip(layout.columns, columns, strict=True)))
        else:
            # Past the limit, a quote that is still open is taken as a stray one.
            gives_up = is_last or len(unfinished) > options.max_line_bytes
            rows, unfinished, line = dialect.rows(block, line, is_last=gives_up)
            yield chunk_of(rows, layout, report, is_last=is_last)


def _is_all_data(ids: list[str], block: str, layout: Layout) -> bool:
    """Whether a regular block is also free of empty rows, comments and repeats of the header."""
    repeats_header = bool(layout.header) and layout.header[next(iter(layout.columns.values()))] in ids
    return all(ids) and not (repeats_header or "\ufeff" in block or ("#" in block and "\n# " in block))


def _pieces(text: Text, first_line: int) -> Iterator[tuple[str, bool]]:
    """Yield blocks, with the lines up to the first row and the last few apart: those need a close look."""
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
