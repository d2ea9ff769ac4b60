"""Finding the table in a grid of cells: where it starts, whether it has a header, which column is which."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from app.errors import Invalid
from app.files.names import RATINGS, Schema, column_named, columns_by_name, plain
from app.files.numbers import is_number
from app.files.options import FileFormat, ReadOptions
from app.files.positions import columns_by_position
from app.files.table import Cell, Row
from app.files.times import is_clock_time, is_time

HEAD_ROWS = 500
_ROWS_ABOVE_A_HEADER = 40
_MOST_COLUMNS = 2_000


@dataclass(frozen=True)
class Layout:
    """Where the data is. `header` is empty when the table has none."""

    columns: dict[str, int]
    header: Sequence[str]
    width: int
    first_line: int
    lines_above: int
    """How many rows with something in them stand above the table."""
    filled: frozenset[int]

    def describe(self, report: FileFormat) -> None:
        """Say what was found."""
        names = [
            name or f"column {column + 1}" for column, name in enumerate(self.header or [""] * self.width)
        ]
        report.header = bool(self.header)
        report.columns = {role: names[column] for role, column in self.columns.items()}
        report.ignored = [names[column] for column in sorted(self.filled - set(self.columns.values()))]
        if self.lines_above:
            report.note(f"Passed over {self.lines_above} line(s) of text above the table.")


def head_of(rows: Iterable[Row]) -> list[Row]:
    """The first rows that hold anything, as text and without empty cells at their ends."""
    return list(islice(_as_text(rows), HEAD_ROWS))


def named_header(head: Sequence[Row], schema: Schema, options: ReadOptions) -> tuple[int, int]:
    """Find the row that names the most roles: how many it names, and its index. (0, 0) if none does."""
    best = (0, 0)
    for index, row in enumerate(head[:_ROWS_ABOVE_A_HEADER] if options.header is not False else []):
        if is_number(row.cells[0]) or len(row.cells) > _MOST_COLUMNS:
            continue
        roles = schema.candidates(row.cells).keys() | {
            role
            for role, choice in options.columns.items()
            if choice and not choice.isdigit() and column_named(choice, row.cells) is not None
        }
        complete = len(roles) >= 3 and roles >= set(schema.required)
        if len(roles) > max(best[0], 1) and (complete or not _may_be_data(row, head[:index])):
            best = (len(roles), index)
        if complete:
            break
    return best


def find_layout(head: Sequence[Row], schema: Schema, options: ReadOptions) -> Layout:
    """Lay a table out from its first rows, or refuse with the options that would."""
    if not head:
        raise Invalid(f"the file is empty. Check the export that should have put {schema.noun} in it.")
    named, start = named_header(head, schema, options)
    if not named:
        start = _rows_of_prose(head)
    first, below = head[start], head[start + 1 :]
    if (widest := max(len(first.cells), _usual_width(below))) > _MOST_COLUMNS:
        raise Invalid(
            f"the table has {widest:,} columns. Reshape it so that each row is one of the {schema.noun}."
        )
    if named or (_is_header(first, below, schema, options) if options.header is None else options.header):
        header = list(first.cells)
        data, first_line = below, first.line + 1
        width = max(len(header), _unnamed_width(header, below))
        header += [""] * (width - len(header))
        columns = columns_by_name(header, schema, options)
    else:
        header, data, first_line = [], head[start:], first.line
        width = _width_without_header(data, schema)
        columns = columns_by_position([_column(data, index) for index in range(width)], schema, options)
    if (clock := _clock_column(columns, header, data, width)) is not None:
        columns["time_of_day"] = clock
    filled = {index for index in range(width) if (header and header[index]) or _column(data, index)}
    return Layout(columns, header, width, first_line, start, frozenset(filled))


def _as_text(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        cells = [_text(cell) for cell in row.cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(row.line, cells)


def _text(cell: Cell) -> str:
    return "" if cell is None else str(cell).strip()


def _may_be_data(row: Row, above: Sequence[Row]) -> bool:
    """Data may hold such words as "user" and "book", but beside a number or below rows just like it."""
    if any(map(is_number, row.cells)):
        return True
    names_an_id = any(plain(cell).endswith("id") and " " not in cell for cell in row.cells)
    return not names_an_id and any(sum(map(bool, other.cells)) >= len(row.cells) for other in above)


def _column(rows: Sequence[Row], index: int) -> list[str]:
    return [row.cells[index] for row in rows if index < len(row.cells) and row.cells[index]]


def _usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells in a row; the larger one in a tie."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _rows_of_prose(head: Sequence[Row]) -> int:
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


def _is_header(first: Row, below: Sequence[Row], schema: Schema, options: ReadOptions) -> bool:
    names = [cell for cell in first.cells if cell]
    if len(names) >= 3 and names == [str(number) for number in range(len(names))]:
        if not first.cells[0] and _column(below, 0):
            return True
        raise Invalid(
            f"line {first.line} is {','.join(names)}, which is data or the numbers that pandas gives to "
            f"columns. Pass {options.spell('header', False)} if it is data, or {options.spell('header')}."
        )
    if any(is_number(name) or is_time(name) for name in names):
        return False
    if schema is RATINGS:
        return len(names) > 1
    if schema.candidates(names[:1]) or names[0] in options.columns.values():
        return True
    # Titles are words as names are, so a header shows only by being unlike all that stands below it.
    ids, *others = (_column(below, first.cells.index(name)) for name in names)
    if ids and not re.search(r"\d", names[0]) and all(re.search(r"\d", cell) for cell in ids):
        return True
    return any(
        cells and name.islower() and not any(cell.islower() for cell in cells)
        for name, cells in zip(names[1:], others, strict=True)
    )


def _unnamed_width(header: Sequence[str], data: Sequence[Row]) -> int:
    """Allow a column of times that the header forgot. Any other surplus may be a split value."""
    surplus = _column(data, len(header))
    return len(header) + (len(surplus) == len(data) > 0 and all(map(is_time, surplus)))


def _width_without_header(data: Sequence[Row], schema: Schema) -> int:
    """Rows may leave their last cell empty, so the usual width can be one short of the table's."""
    width = _usual_width(data)
    surplus = _column(data, width)
    if schema is RATINGS:
        return width + (bool(surplus) and all(map(is_time, surplus)))
    return width + (width == 2 and bool(surplus))


def _clock_column(
    columns: dict[str, int], header: Sequence[str], data: Sequence[Row], width: int
) -> int | None:
    """Find the time of day where it has a column of its own beside the date."""
    if "timestamp" not in columns:
        return None
    for index in range(width):
        fits = "time" in plain(header[index]) if header else index == columns["timestamp"] + 1
        cells = _column(data, index) if fits and index not in columns.values() else []
        if cells and all(map(is_clock_time, cells)):
            return index
    return None
