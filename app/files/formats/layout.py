"""Finding the table among rows of cells: its header, and which rows are not data."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from statistics import multimode
from typing import Any

from app.domain.errors import Invalid
from app.domain.values import quote_value
from app.files import names
from app.files.kinds import EVENTS, ITEMS, RATINGS, FileKind
from app.files.options import FileFormat, ReadOptions
from app.files.table import CHUNK_ROWS, MOST_COLUMNS, SAMPLE_ROWS, Cell, Chunk, Grid, Row
from app.files.values.numbers import is_amount, is_number
from app.files.values.timestamps import is_time

Problems = dict[int, str]  # by line
_ROWS_AROUND = 40  # above a header, or below a table
_KNOWN = [name for kind in (RATINGS, EVENTS, ITEMS) for each in kind.columns.values() for name in each.names]
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|summe|gesamt|average|mean", re.IGNORECASE)
_COMMENT = re.compile(r"```\w*|(#+|%|//)( .*)?|\(\d+ rows?( affected)?\)|[-=+|: ]*")


def read_head(rows: Iterable[Row]) -> list[Row]:
    """Take the first rows that hold anything, as text and without empty cells at their ends."""
    return list(islice(((line, texts) for line, cells in rows if (texts := _trimmed(cells))), SAMPLE_ROWS))


def find_header(head: Sequence[Row], options: ReadOptions) -> tuple[int, int]:
    """Find the row with the most known names: how many it has, and its index. (0, 0) if none has two."""
    best, widest = (0, 0), 0
    chosen = [re.escape(names.normalize(choice)) for choice in options.columns.values() if choice]
    known = re.compile("|".join([*_KNOWN, *chosen]))
    for index, (_, cells) in enumerate(head[:_ROWS_AROUND] if options.header is not False else []):
        words = {names.normalize(cell) for cell in cells[:MOST_COLUMNS] if cell and not is_number(cell)}
        count = sum(bool(known.fullmatch(word)) for word in words)
        may_be_data = any(map(is_number, cells)) or widest >= len(cells)
        if count > max(best[0], 1 + may_be_data) and not is_number(cells[0]):
            best = count, index
        widest = max(widest, sum(map(bool, cells)))
    return best


def find_grid(
    rows: Callable[[], Iterator[Row]], kind: FileKind[Any], options: ReadOptions, report: FileFormat
) -> Grid:
    if not (head := read_head(rows())):
        raise Invalid(f"the file is empty. Check the export that should have put {kind.noun} in it.")
    named, start = find_header(head, options)
    if start := start if named else _count_titles(head):
        report.note(f"Passed over {start} line(s) of text above the table.")
    (above, header), below = head[start], [cells for _, cells in head[start + 1 :]]
    if options.header is None and header[:3] == ["0", "1", "2"]:
        choices = f"If so, pass {options.usage(header=True)}; if not, {options.usage(header=False)}."
        raise Invalid(f"line {above} may be the numbers that pandas gives to columns. {choices}")
    if not (named or (_is_header(header, below, kind) if options.header is None else options.header)):
        above, header, below = above - 1, [], [header, *below]
    width = len(header) or max(multimode(map(len, below)))
    if not header and (surplus := [cells[width] for cells in below if len(cells) > width]):
        width += all(map(is_time, surplus)) or (kind is ITEMS and width == 2)  # a last column, often empty
    if kind is ITEMS and report.separator == " " and not (header or options.separator):
        raise Invalid("only spaces separate the columns, and titles may hold spaces too. Use tabs or commas.")
    if width > MOST_COLUMNS:
        raise Invalid(f"the table has {width:,} columns. Reshape it into one row for each entry.")

    def chunks(columns: Sequence[int]) -> Iterator[Chunk]:
        key, pick, problems = min(columns), itemgetter(*columns, 0), Problems()
        odd = ("", header[key] if header else "")  # under which a row may be no data
        data: Iterator[Row] = (row for row in rows() if row[0] > above and any(row[1]))
        data = _drop_footer(data, columns[:2], report, problems) if width > 1 else data
        for first in data:
            lines, table = [], []
            for line, cells in chain([first], islice(data, CHUNK_ROWS - 1)):
                if len(cells) != width or str(cells[key]).strip(" \t\ufeff-=") in odd:
                    if _is_no_data(cells, header) and width > 1:
                        continue
                    problems |= _width_problem(line, cells, width, below[0])
                    cells = [*cells, *[""] * (width - len(cells))]
                lines.append(line)
                table += pick(cells)  # so that no row is kept, which would busy the garbage collector
            own = {line: problems.pop(line) for line in problems.keys() & lines}
            yield Chunk(lines, {at: table[n :: len(columns) + 1] for n, at in enumerate(columns)}, own)

    top = [[cells[column] if column < len(cells) else "" for cells in below] for column in range(width)]
    return Grid(header, top, chunks)


def _is_no_data(cells: Sequence[Cell], header: Sequence[str]) -> bool:
    """Whether a row is a comment, a rule or the header once more."""
    filled = [text.lstrip("\ufeff").strip('"') for text in _trimmed(cells) if text]
    return filled == [*filter(None, header)] or all(map(_COMMENT.fullmatch, filled))


def _width_problem(line: int, cells: Sequence[Cell], width: int, first: Sequence[str]) -> Problems:
    """A row may end early, unless its time is then out of place."""
    count, texts = len(cells), _trimmed(cells)
    is_shifted = count < len(first) and is_time(texts[-1]) and not is_time(first[len(texts) - 1])
    cause = "a value is missing" if is_shifted else "a value that holds the separator needs quotes"
    problem = f"the row {quote_value(cells)} has {count} cells where the table has {width}, so {cause}"
    return {line: problem} if is_shifted or len(texts) > width else {}


def _drop_footer(data: Iterator[Row], ids: Sequence[int], report: FileFormat, bad: Problems) -> Iterator[Row]:
    """Drop prose below the table, and a row of totals. One that could also be data is a problem."""
    rows = deque(islice(data, _ROWS_AROUND))
    for row in data:
        rows.append(row)
        yield rows.popleft()
    while rows:
        line, cells = rows[-1][0], _trimmed(rows[-1][1])
        label, *others = [*filter(None, cells)] or [""]
        is_total = _TOTAL.fullmatch(label) and others and all(map(is_amount, others))
        if is_total and all(column < len(cells) and cells[column] for column in ids):
            bad[line] = f"the row {quote_value(label)} seems to hold totals, not data"
            break
        if not is_total and (others or not re.match(r"\D.* |$", label)):
            break
        rows.pop()
        report.note(f"Passed over {'a row of totals' if is_total else 'text'} below the table.")
    yield from rows


def _trimmed(cells: Sequence[Cell]) -> list[str]:
    texts = ["" if cell is None else str(cell).strip() for cell in cells]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _count_titles(head: Sequence[Row]) -> int:
    """Count the titles and comments above a table whose header, if it has one, names nothing known."""
    is_table = max(multimode(len(cells) for _, cells in head)) > 1
    for index, (_, cells) in enumerate(head if is_table else ()):
        if not (cells[0] and _COMMENT.fullmatch(cells[0])) and sum(map(bool, cells)) > 1:
            return index
    return 0


def _is_header(first: Sequence[str], below: Sequence[Sequence[str]], kind: FileKind[Any]) -> bool:
    """Judge a first row that has fewer than two known names."""
    if any(is_number(word) or is_time(word) for word in first):  # a pivot table's items may be numbers
        return len(first) > 3 and (not first[0] or names.is_named(first[0], (*names.USER, *names.ITEM)))
    if names.is_named(first[0], _KNOWN) or (below and all(is_number(cells[-1]) for cells in below)):
        return True
    if len(first) == 1 or re.search(r"\d", first[0]):
        return False
    # Titles are words as names are, so a catalogue's header must be unlike the row below it.
    is_unlike = (re.search(r"\d", row[0]) or first[-1].islower() > row[-1].islower() for row in below[:1])
    return kind is not ITEMS or any(is_unlike)
