"""Reading the one sheet of a workbook that holds the table."""

from collections.abc import Iterator
from datetime import date, time
from typing import Any

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from app.errors import Invalid
from app.files.grid import chunk_of, with_last
from app.files.layout import Layout, find_layout, head_of, named_header
from app.files.names import Schema, listed
from app.files.options import FileFormat, ReadOptions
from app.files.table import CHUNK_ROWS, Row, Table
from app.files.unpacking import Opener
from app.values import shown

_DIGITS_KEPT = 15


def read_workbook(opener: Opener, schema: Schema, options: ReadOptions, report: FileFormat) -> Table:
    """Read xlsx, xlsb, xls or ods. A sheet is held whole; it has about a million rows at most."""
    try:
        with opener() as stream, CalamineWorkbook.from_filelike(stream) as workbook:
            name, layout = _choose_sheet(workbook, schema, options)
            sheet = workbook.get_sheet_by_name(name)
    except CalamineError as error:
        raise Invalid(
            f"the workbook cannot be read ({error}). Save the sheet as xlsx or CSV again."
        ) from error
    report.kind, report.sheet = "workbook", name
    layout.describe(report)
    return Table(
        lambda: (
            chunk_of(run, layout, report, is_last=last) for run, last in with_last(_rows(sheet), CHUNK_ROWS)
        ),
        place="row",
    )


def _choose_sheet(workbook: CalamineWorkbook, schema: Schema, options: ReadOptions) -> tuple[str, Layout]:
    """Take the only sheet that fits, preferring those whose header says so."""
    names = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if options.sheet:
        if options.sheet not in workbook.sheet_names:
            raise Invalid(
                f"the workbook has no sheet {shown(options.sheet)}, only {listed(workbook.sheet_names)}."
            )
        names = [options.sheet]
    heads = {name: head for name in names if (head := head_of(_rows(workbook.get_sheet_by_name(name))))}
    named = {name: named_header(head, schema, options)[0] for name, head in heads.items()}
    layouts: dict[str, Layout] = {}
    refusals: list[Invalid] = []
    for name in sorted(heads, key=lambda name: (-named[name], -len(heads[name]))):
        try:
            if named[name] or not any(named.values()):
                layouts[name] = find_layout(heads[name], schema, options)
        except Invalid as refusal:
            refusals.append(Invalid(f"in the sheet {shown(name)}, {refusal}"))
    if len(layouts) > 1:
        raise Invalid(
            f"the sheets {listed(list(layouts))} could each hold the {schema.noun}. "
            f"Choose one, as in {options.spell('sheet', next(iter(layouts)))}."
        )
    if not layouts:
        raise refusals[0] if refusals else Invalid("the workbook is empty. Check that it was saved.")
    return layouts.popitem()


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    if sheet.start is None:
        return
    margin = [""] * sheet.start[1]  # calamine leaves out empty columns on the left, but not rows above
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        yield Row(number, margin + [_text(cell) for cell in cells])


def _text(cell: Any) -> str:
    """Spell a cell as a CSV file would, so that one set of rules reads both."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, float):
        return f"{cell:.{_DIGITS_KEPT}g}"
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)
