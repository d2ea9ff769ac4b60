"""Reading the one sheet of a workbook that holds the table."""

from collections.abc import Iterator
from datetime import date, time
from typing import Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.errors import Invalid
from app.files.columns import quote_names
from app.files.compression import Opener
from app.files.kinds import FileKind
from app.files.layout import Layout, chunk_rows, find_header, find_layout, read_head
from app.files.options import FileFormat, ReadOptions
from app.files.table import Row, Table
from app.values import quote_value

_DIGITS_KEPT = 15


def read_workbook(opener: Opener, kind: FileKind[Any], options: ReadOptions, report: FileFormat) -> Table:
    """Read xlsx, xlsb, xls or ods. A sheet is held whole; it has about a million rows at most."""
    try:
        with opener() as stream, CalamineWorkbook.from_filelike(stream) as workbook:
            name, layout = _choose_sheet(workbook, kind, options)
            sheet = workbook.get_sheet_by_name(name)
    except CalamineError as error:
        raise Invalid(
            f"the workbook cannot be read ({error}). Save the sheet as xlsx or CSV again."
        ) from error
    report.kind, report.sheet = "workbook", name
    layout.describe(report)
    return Table(lambda: chunk_rows(_rows(sheet), layout, report), place="row")


def _choose_sheet(
    workbook: CalamineWorkbook, kind: FileKind[Any], options: ReadOptions
) -> tuple[str, Layout]:
    """Take the only sheet that fits, preferring those whose header says so."""
    names = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if options.sheet:
        if options.sheet not in workbook.sheet_names:
            sheets = quote_names(workbook.sheet_names)
            raise Invalid(f"the workbook has no sheet {quote_value(options.sheet)}, only {sheets}.")
        names = [options.sheet]
    heads = {name: head for name in names if (head := read_head(_rows(workbook.get_sheet_by_name(name))))}
    named = {name: find_header(head, kind, options)[0] for name, head in heads.items()}
    layouts: dict[str, Layout] = {}
    errors: list[Invalid] = []
    for name in sorted(heads, key=lambda name: (-named[name], -len(heads[name]))):
        try:
            if named[name] or not any(named.values()):
                layouts[name] = find_layout(heads[name], kind, options)
        except Invalid as error:
            errors.append(Invalid(f"in the sheet {quote_value(name)}, {error}"))
    if len(layouts) > 1:
        raise Invalid(
            f"the sheets {quote_names(list(layouts))} could each hold the {kind.noun}. "
            f"Choose one, as in {options.usage('sheet', next(iter(layouts)))}."
        )
    if not layouts:
        raise errors[0] if errors else Invalid("the workbook is empty. Check that it was saved.")
    return layouts.popitem()


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    if sheet.start is None:
        return
    margin = [""] * sheet.start[1]  # calamine leaves out empty columns on the left, but not rows above
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        yield Row(number, margin + [_text(cell) for cell in cells])


def _text(cell: Any) -> str:
    """Write a cell as a CSV file would, so that one set of rules reads both."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, float):
        return f"{cell:.{_DIGITS_KEPT}g}"
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)
