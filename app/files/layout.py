"""Finding the table in a grid of cells: its header, its columns, and which rows are not data."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from app.domain.errors import Invalid
from app.domain.values import quote_value
from app.files.column_types import IdType
from app.files.columns import columns_by_name
from app.files.kinds import RATINGS, FileKind
from app.files.names import ITEM, USER, is_named
from app.files.numbers import is_number
from app.files.options import FileFormat, ReadOptions
from app.files.positions import columns_by_position
from app.files.samples import SAMPLE_ROWS, Sample
from app.files.table import CHUNK_ROWS, Cell, Chunk, Row, find_column, normalize_name, report_columns
from app.files.timestamps import is_clock_time, is_time

_ROWS_ABOVE_A_HEADER = 40
_MOST_COLUMNS = 2_000
_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|average|mean", re.IGNORECASE)
_COMMENT = re.compile(r"```|(#|//)( .*)?|\(\d+ rows?( affected)?\)|[-=+| ]+")


@dataclass(frozen=True)
class Layout:
    """Where the data is. `header` is empty when the table has none."""

    kind: FileKind[Any]
    columns: dict[str, int]
    header: Sequence[str]
    width: int
    first_line: int
    samples: list[Sample]


def read_head(rows: Iterable[Row]) -> list[Row]:
    """Take the first rows that hold anything, as text and without empty cells at their ends."""
    return list(islice(_as_text(rows), SAMPLE_ROWS))


def find_header(head: Sequence[Row], kind: FileKind[Any], options: ReadOptions) -> tuple[int, int]:
    """Find the row that names the most roles: how many it names, and its index. (0, 0) if none does."""
    best = (0, 0)
    for index, row in enumerate(head[:_ROWS_ABOVE_A_HEADER] if options.header is not False else []):
        if is_number(row.cells[0]) or len(row.cells) > _MOST_COLUMNS:
            continue
        roles = kind.match_header(row.cells).keys() | {
            role
            for role, choice in options.columns.items()
            if choice and not choice.isdigit() and find_column(choice, row.cells) is not None
        }
        complete = len(roles) >= 3 and roles >= set(kind.required)
        if len(roles) > max(best[0], 1) and (complete or not _may_be_data(row, head[:index])):
            best = (len(roles), index)
        if complete:
            break
    return best


def find_layout(head: Sequence[Row], kind: FileKind[Any], options: ReadOptions, report: FileFormat) -> Layout:
    """Work out a table's layout from its first rows and report it, or raise Invalid with advice."""
    if not head:
        raise Invalid(f"the file is empty. Check the export that should have put {kind.noun} in it.")
    named, start = find_header(head, kind, options)
    if not named:
        start = _count_title_rows(head)
        start += not options.header and _is_size_line(head[start], head[start + 1 :])
    first, below = head[start], head[start + 1 :]
    if (widest := max(len(first.cells), _usual_width(below))) > _MOST_COLUMNS:
        raise Invalid(
            f"the table has {widest:,} columns. Reshape it so that each row is one of the {kind.noun}."
        )
    if named or (_is_header(first, below, kind, options) if options.header is None else options.header):
        header = list(first.cells)
        data, first_line = below, first.line + 1
        width = max(len(header), _unnamed_width(header, below))
        header += [""] * (width - len(header))
        samples = _samples(header, data)
        columns = columns_by_name(samples, kind, options, report)
    else:
        header, data, first_line = [], head[start:], first.line
        width = _width_without_header(data, kind)
        samples = _samples([""] * width, data)
        columns = columns_by_position(samples, kind, options)
    if (clock := _clock_column(columns, header, data, width)) is not None:
        columns["time_of_day"] = clock
    labels = [
        sample.name or (f"column {column + 1}" if sample.filled or column in columns.values() else "")
        for column, sample in enumerate(samples)
    ]
    report_columns(report, labels, columns)
    report.header = bool(header)
    if start:
        report.note(f"Passed over {start} line(s) of text above the table.")
    return Layout(kind, columns, header, width, first_line, samples)


def make_chunk(rows: Iterable[Row], layout: Layout, report: FileFormat, *, is_last: bool) -> Chunk:
    """Gather rows into columns. Totals and footers are looked for only at the end of the last chunk."""
    kept = [row for row in rows if row.line >= layout.first_line and (row.problem or any(row.cells))]
    if is_last:
        _drop_footer(kept, layout, report)
    lines: list[int] = []
    table: list[Sequence[Cell]] = []
    problems: dict[int, str] = {}
    width, last_name = layout.width, layout.header[-1] if layout.header else None
    for line, cells, problem in kept:
        if len(cells) != width and not problem:
            problem = _width_problem(cells, layout)
            cells = [*cells, *[""] * (width - len(cells))]
        is_suspect = problem or not cells[-1] or cells[-1] == last_name or str(cells[-1]).endswith(("-", "="))
        if is_suspect and (remark := _reason_to_skip(cells, layout)):
            report.note(remark)
        elif problem:
            problems[line] = problem
        else:
            lines.append(line)
            table.append(cells)
    columns = {role: [cells[index] for cells in table] for role, index in layout.columns.items()}
    return Chunk(lines, columns, problems)


def chunk_rows(rows: Iterable[Row], layout: Layout, report: FileFormat) -> Iterator[Chunk]:
    """Split all of a table's rows into chunks. The last is kept long enough to hold any footer."""
    pending: list[Row] = []
    for row in rows:
        if row.problem or any(row.cells):
            pending.append(row)
        if len(pending) == 2 * CHUNK_ROWS:
            yield make_chunk(pending[:CHUNK_ROWS], layout, report, is_last=False)
            del pending[:CHUNK_ROWS]
    yield make_chunk(pending, layout, report, is_last=True)


def _as_text(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        cells = ["" if cell is None else str(cell).strip() for cell in row.cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(row.line, cells)


def _may_be_data(row: Row, above: Sequence[Row]) -> bool:
    """Whether a row with such words as "user" is data: it has a number, or rows like it above."""
    if any(map(is_number, row.cells)):
        return True
    names_an_id = any(normalize_name(cell).endswith("id") and " " not in cell for cell in row.cells)
    return not names_an_id and any(sum(map(bool, other.cells)) >= len(row.cells) for other in above)


def _column(rows: Sequence[Row], index: int) -> list[str]:
    return [row.cells[index] for row in rows if index < len(row.cells) and row.cells[index]]


def _samples(header: Sequence[str], rows: Sequence[Row]) -> list[Sample]:
    return [
        Sample(name, [row.cells[index] if index < len(row.cells) else "" for row in rows])
        for index, name in enumerate(header)
    ]


def _is_size_line(first: Row, below: Sequence[Row]) -> bool:
    """Whether a row counts the users, items and entries below it, as sparse matrices are often saved."""
    rows = [first, *below]
    if len(below) < 20 or not all(len(row.cells) == 3 and all(map(is_number, row.cells)) for row in rows):
        return False
    (users, items, entries), *numbers = (
        [float(cell.replace(",", ".")) for cell in row.cells] for row in rows
    )
    most_user, most_item, most_rating = map(max, zip(*numbers, strict=True))
    is_count = (
        entries == len(below) if len(rows) < SAMPLE_ROWS - _ROWS_ABOVE_A_HEADER else entries >= len(below)
    )
    return is_count and users >= most_user and items >= most_item and entries > 2 * most_rating


def _usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells in a row; the larger one in a tie."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _count_title_rows(head: Sequence[Row]) -> int:
    """Count the titles and comments above a table whose header, if it has one, names nothing known."""
    width = _usual_width(head)
    for index, row in enumerate(head[:_ROWS_ABOVE_A_HEADER]):
        words = [cell for cell in row.cells if cell]
        is_comment = re.fullmatch(r"#+|%|//|```\w*|(#|%|//) .*", words[0])
        is_title = len(words) < min(width, 3) and not any(map(is_number, words))
        if not (is_comment or (is_title and (len(words) == 1 or _gap_after(head, index)))):
            return index
    return 0


def _gap_after(head: Sequence[Row], index: int) -> bool:
    return index + 1 < len(head) and head[index + 1].line > head[index].line + 1


def _is_header(first: Row, below: Sequence[Row], kind: FileKind[Any], options: ReadOptions) -> bool:
    names = [cell for cell in first.cells if cell]
    if kind is RATINGS and len(first.cells) > 3 and (options.wide or _heads_a_wide_table(first)):
        return True
    if len(names) >= 3 and names == [str(number) for number in range(len(names))]:
        if not first.cells[0] and _column(below, 0):
            return True
        if any(options.columns.values()):
            as_header = options.usage("header")
        else:
            by_name = options.column_usage(dict(zip(kind.headerless_roles, names, strict=False)))
            as_header = options.join(options.usage("header"), by_name)
        raise Invalid(
            f"line {first.line} is {','.join(names)}, which may be the numbers that pandas gives to columns. "
            f"If so, pass {as_header}; if it is data, pass {options.usage('header', False)}."
        )
    if any(is_number(name) or is_time(name) for name in names):
        return False
    if not kind.starts_with_text:
        return len(names) > 1 or bool(kind.match_header(names))
    if kind.match_header(names[:1]) or names[0] in options.columns.values():
        return True
    # Titles are words as names are, so a header shows only by being unlike all that stands below it.
    ids, *others = (_column(below, first.cells.index(name)) for name in names)
    if ids and not re.search(r"\d", names[0]) and all(re.search(r"\d", cell) for cell in ids):
        return True
    return any(
        cells and name.islower() and not any(cell.islower() for cell in cells)
        for name, cells in zip(names[1:], others, strict=True)
    )


def _heads_a_wide_table(row: Row) -> bool:
    """Whether a row starts with the name for users or items. The names after it may then be numbers."""
    return is_named(row.cells[0], (*USER, *ITEM)) and not any(map(is_time, row.cells))


def _unnamed_width(header: Sequence[str], data: Sequence[Row]) -> int:
    """Allow a column of times that the header forgot. Any other surplus may be a split value."""
    surplus = _column(data, len(header))
    return len(header) + (len(surplus) == len(data) > 0 and all(map(is_time, surplus)))


def _width_without_header(data: Sequence[Row], kind: FileKind[Any]) -> int:
    """Count the columns. Rows may leave their last cell empty, so the usual width can be one short."""
    width = _usual_width(data)
    surplus = _column(data, width)
    if not kind.starts_with_text:
        return width + (bool(surplus) and all(map(is_time, surplus)))
    return width + (width == 2 and bool(surplus))


def _clock_column(
    columns: dict[str, int], header: Sequence[str], data: Sequence[Row], width: int
) -> int | None:
    """Find the time of day where it has a column of its own beside the date."""
    if "timestamp" not in columns:
        return None
    for index in range(width):
        fits = "time" in normalize_name(header[index]) if header else index == columns["timestamp"] + 1
        cells = _column(data, index) if fits and index not in columns.values() else []
        if cells and all(map(is_clock_time, cells)):
            return index
    return None


def _width_problem(cells: Sequence[Cell], layout: Layout) -> str | None:
    """Say why a row of another width is bad. It may end early, unless its time is then out of place."""
    shifted = layout.columns.get("timestamp", -1) >= len(cells) > 0 and is_time(str(cells[-1]))
    if not shifted and not any(cells[layout.width :]):
        return None
    cause = "a value is missing" if shifted else "a value that holds the separator needs quotes"
    row = quote_value(list(cells))
    return f"the row {row} has {len(cells)} cells where the table has {layout.width}, so {cause}"


def _reason_to_skip(cells: Sequence[Cell], layout: Layout) -> str | None:
    """Say why a row is no data, if it is a comment, a rule or the header once more."""
    filled = [str(cell) for cell in cells if cell]
    if filled and [name.lstrip("\ufeff") for name in filled] == [name for name in layout.header if name]:
        return "Passed over a repeat of the header."
    if filled and layout.width > 1 and all(map(_COMMENT.fullmatch, filled)):
        return "Passed over comments or rules between the rows."
    return None


def _drop_footer(rows: list[Row], layout: Layout, report: FileFormat) -> None:
    """Drop lines of prose that stand apart below the table, and a row of totals."""
    prose = 0
    while prose < len(rows) - 1 and layout.width > 1 and _is_prose(rows[-1 - prose]):
        prose += 1
    if prose and rows[-prose].line > rows[-prose - 1].line + 1:
        del rows[-prose:]
        report.note(f"Passed over {prose} line(s) of text below the table.")
    if len(rows) > 1 and not rows[-1].problem:
        label, *totals = (str(cell) for cell in rows[-1].cells if cell)
        if not (_TOTAL.fullmatch(label) and totals and all(map(is_number, totals))):
            return
        ids = [
            index
            for role, index in layout.columns.items()
            if role in layout.kind.required and issubclass(layout.kind.columns[role].type, IdType)
        ]
        if all(index < len(rows[-1].cells) and rows[-1].cells[index] for index in ids):
            rows[-1] = rows[-1]._replace(
                problem=f"the row {quote_value(label)} seems to hold totals, not data"
            )
        else:
            rows.pop()
            report.note("Passed over a row of totals below the table.")


def _is_prose(row: Row) -> bool:
    filled = [str(cell) for cell in row.cells if cell]
    words = filled[0].split() if len(filled) == 1 else []
    return len(words) > 1 and not is_number(words[0])
