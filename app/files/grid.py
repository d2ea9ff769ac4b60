"""Turning the rows of a grid into chunks, without the rows that are not data."""

import re
from collections.abc import Iterable, Iterator, Sequence

from app.files.layout import Layout
from app.files.numbers import is_number
from app.files.options import FileFormat
from app.files.table import Cell, Chunk, Row
from app.files.times import is_time
from app.values import shown

_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|average|mean", re.IGNORECASE)
_REMARK = re.compile(r"```|(#|//)( .*)?|\(\d+ rows?( affected)?\)|[-=+| ]+")


def chunk_of(rows: Iterable[Row], layout: Layout, report: FileFormat, *, is_last: bool) -> Chunk:
    """Gather rows into columns. Totals and footers are looked for only at the end of the last chunk."""
    kept = [row for row in rows if row.line >= layout.first_line and (row.problem or any(row.cells))]
    if is_last:
        _mark_footer(kept, layout, report)
    lines: list[int] = []
    table: list[Sequence[Cell]] = []
    problems: dict[int, str] = {}
    width, last_name = layout.width, layout.header[-1] if layout.header else None
    for line, cells, problem in kept:
        if len(cells) != width and not problem:
            problem = _misfit(cells, layout)
            cells = [*cells, *[""] * (width - len(cells))]
        is_suspect = problem or not cells[-1] or cells[-1] == last_name or str(cells[-1]).endswith(("-", "="))
        if is_suspect and (remark := _remark(cells, layout)):
            report.note(remark)
        elif problem:
            problems[line] = problem
        else:
            lines.append(line)
            table.append(cells)
    columns = {role: [cells[index] for cells in table] for role, index in layout.columns.items()}
    return Chunk(lines, columns, problems)


def with_last(rows: Iterable[Row], size: int) -> Iterator[tuple[list[Row], bool]]:
    """Yield runs of filled rows, and whether each is the last. The last is never short of context."""
    run: list[Row] = []
    for row in rows:
        if row.problem or any(row.cells):
            run.append(row)
        if len(run) == 2 * size:
            yield run[:size], False
            del run[:size]
    yield run, True


def _misfit(cells: Sequence[Cell], layout: Layout) -> str | None:
    """A row may leave out cells at its end, unless its time shows that one is missing before that."""
    shifted = layout.columns.get("timestamp", -1) >= len(cells) > 0 and is_time(str(cells[-1]))
    if not shifted and not any(cells[layout.width :]):
        return None
    cause = "a value is missing" if shifted else "a value that holds the separator needs quotes"
    return (
        f"the row {shown(list(cells))} has {len(cells)} cells where the table has {layout.width}, so {cause}"
    )


def _remark(cells: Sequence[Cell], layout: Layout) -> str | None:
    """Say why a row is no data, if it is a comment, a rule or the header once more."""
    filled = [str(cell) for cell in cells if cell]
    if filled and [name.lstrip("\ufeff") for name in filled] == [name for name in layout.header if name]:
        return "Passed over a repeat of the header."
    if filled and layout.width > 1 and all(map(_REMARK.fullmatch, filled)):
        return "Passed over comments or rules between the rows."
    return None


def _mark_footer(rows: list[Row], layout: Layout, report: FileFormat) -> None:
    """Drop lines of prose that stand apart below the table, and a row of totals."""
    prose = 0
    while prose < len(rows) - 1 and layout.width > 1 and _is_prose(rows[-1 - prose]):
        prose += 1
    if prose and rows[-prose].line > rows[-prose - 1].line + 1:
        del rows[-prose:]
        report.note(f"Passed over {prose} line(s) of text below the table.")
    if len(rows) > 1 and not rows[-1].problem:
        label, *figures = (str(cell) for cell in rows[-1].cells if cell)
        if not (_TOTAL.fullmatch(label) and figures and all(map(is_number, figures))):
            return
        needed = [index for role, index in layout.columns.items() if role in ("user", "item")]
        if all(index < len(rows[-1].cells) and rows[-1].cells[index] for index in needed):
            rows[-1] = rows[-1]._replace(problem=f"the row {shown(label)} seems to hold totals, not data")
        else:
            rows.pop()
            report.note("Passed over a row of totals below the table.")


def _is_prose(row: Row) -> bool:
    filled = [str(cell) for cell in row.cells if cell]
    return len(filled) == 1 and " " in filled[0] and not is_number(filled[0].split()[0])
