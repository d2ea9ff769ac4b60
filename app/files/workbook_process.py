"""Parses a workbook in a process of its own, with memory and time in step with the workbook's size.

The parser holds a sheet as a full rectangle, and ends its process if it cannot. One stray cell can ask for
gigabytes, so it must not run inside the service. This script imports nothing of the service.

It takes the workbook on standard input, and its unpacked size and any sheet's name (in JSON) as arguments.
It writes lines of JSON with numbered rows to standard output, and where each sheet's are to standard error.
"""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_DIGITS_KEPT = 15
_ROWS_IN_A_LINE = 100
_SPARE_BYTES = 200 * 2**20
_BYTES_PER_BYTE = 16  # a cell takes at least 6 bytes in a file, and about 80 in the parser


def main(size: int, wanted: str | None) -> None:
    _set_limits(size)
    workbook = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    sheets, written = {}, 0
    for sheet in workbook.sheets_metadata:
        is_shown = sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        if sheet.name == wanted if wanted else is_shown:
            start, rows = written, _rows(workbook.get_sheet_by_name(sheet.name))
            while some := list(islice(rows, _ROWS_IN_A_LINE)):
                written += sys.stdout.buffer.write(json.dumps(some).encode() + b"\n")
            sheets[sheet.name] = start, written
    print(json.dumps({"names": workbook.sheet_names, "sheets": sheets}), file=sys.stderr)


def _set_limits(size: int) -> None:
    """Limit this process as far as the system allows. Only Linux reports and enforces its memory."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (10 + size // 2**20,) * 2)
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + _SPARE_BYTES + _BYTES_PER_BYTE * size,) * 2)


def _rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows that hold anything, without the empty cells at their ends."""
    if sheet.start is None:
        return
    margin = [""] * sheet.start[1]  # calamine leaves out empty columns on the left, but not rows above
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        if cells.count("") < len(cells):
            while cells[-1] == "":
                cells.pop()
            yield number, margin + [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    """Write a cell as a CSV file would, so that one set of rules reads both."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, float):
        return f"{cell:.{_DIGITS_KEPT}g}"
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)


if __name__ == "__main__":
    try:
        main(int(sys.argv[1]), json.loads(sys.argv[2]))
    except CalamineError as error:
        sys.exit(str(error))
