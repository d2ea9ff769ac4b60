"""Parses a workbook in a process of its own, with memory and time in step with the workbook's size.

The parser holds a sheet as a full rectangle, so one stray cell can ask for gigabytes. This script takes the
workbook on standard input, and any sheet's name (in JSON) as its argument. It writes lines of JSON with
numbered rows to standard output, and where each sheet's are to standard error.
"""

import json
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_DIGITS_KEPT = 15
_SPARE_BYTES = 200 * 2**20
_BYTES_PER_BYTE = 16  # a cell takes at least 6 bytes in a file, and about 80 in the parser


def main(wanted: str | None) -> None:
    archive = zipfile.ZipFile(sys.stdin.buffer) if zipfile.is_zipfile(sys.stdin.buffer) else None
    _set_limits(sum(each.file_size for each in archive.filelist) if archive else sys.stdin.buffer.seek(0, 2))
    sys.stdin.buffer.seek(0)
    workbook = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    spans, written = {}, 0
    for sheet in workbook.sheets_metadata:
        is_shown = sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        if sheet.name == wanted if wanted else is_shown:
            start, rows = written, _rows(workbook.get_sheet_by_name(sheet.name), archive)
            while some := list(islice(rows, 100)):
                written += sys.stdout.buffer.write(json.dumps(some).encode() + b"\n")
            spans[sheet.name] = start, written
    print(json.dumps([workbook.sheet_names, spans]), file=sys.stderr)


def _set_limits(size: int) -> None:
    """Limit this process as far as the system allows. Only Linux reports and enforces its memory."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (10 + size // 2**19,) * 2)
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + _SPARE_BYTES + _BYTES_PER_BYTE * size,) * 2)


def _rows(sheet: CalamineSheet, archive: zipfile.ZipFile | None) -> Iterator[tuple[int, list[Any]]]:
    if sheet.start is None:
        return
    margin = [""] * sheet.start[1]  # calamine leaves out empty columns on the left, but not rows above
    shown = _shown_otherwise(sheet.name, archive) if archive else {}
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        if cells.count("") < len(cells):
            texts = enumerate([*margin, *map(_text, cells)], start=1)
            yield number, [shown.get((number, column), text) for column, text in texts]


def _shown_otherwise(name: str, archive: zipfile.ZipFile) -> dict[tuple[int, int], Any]:
    """Find an xlsx's errors and its numbers with leading zeros, both of which calamine loses."""
    parts = (archive.read(part) for part in archive.namelist() if re.match(r"xl/(styles|works).*xml$", part))
    if not any(b' t="e"' in part or re.search(b'formatCode="00+"', part) for part in parts):
        return {}
    sys.modules["numpy"] = None  # type: ignore[assignment]  # openpyxl would load it, past the limit on memory
    import openpyxl  # ten times as slow, so only when needed

    shown: dict[tuple[int, int], Any] = {}
    sheet = openpyxl.load_workbook(sys.stdin.buffer, read_only=True, data_only=True)[name]
    sheet.reset_dimensions()
    for cell in (cell for row in sheet.rows for cell in row if cell.value is not None):
        if cell.data_type == "e":
            shown[cell.row, cell.column] = {"spoiled": cell.value}
        elif re.fullmatch("00+", cell.number_format) and re.fullmatch(r"\d{1,15}", str(cell.value)):
            shown[cell.row, cell.column] = str(cell.value).zfill(len(cell.number_format))
    return shown


def _text(cell: Any) -> Any:
    """Write a cell as a CSV file would, so that one set of rules reads both."""
    if isinstance(cell, float):
        return f"{cell:.{_DIGITS_KEPT}g}" if abs(cell) < 10**_DIGITS_KEPT else {"spoiled": f"{cell:.0f}"}
    return cell.isoformat() if isinstance(cell, date | time) else str(cell).strip()


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
