"""Choosing the reader for a file's format."""

import re
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import IO, Any

from app.files.formats.json_text import JSON_START, read_json
from app.files.formats.layout import find_grid
from app.files.formats.records import records_grid
from app.files.formats.separated import read_separated
from app.files.formats.text import Text
from app.files.formats.workbook import read_sheets
from app.files.formats.xml_text import xml_records
from app.files.kinds import RATINGS, FileKind
from app.files.options import FileFormat, ReadOptions
from app.files.table import Grid


def read_grids(
    file: IO[bytes], kind: FileKind[Any], options: ReadOptions, report: FileFormat, cleanup: ExitStack
) -> list[tuple[Grid, FileFormat]]:
    """Give an unpacked file's table, or each sheet's with a report of its own."""
    if report.kind == "workbook":
        sheets = read_sheets(file, options.sheet, cleanup)
        reports = {name: replace(report, sheet=name, notes=[], columns={}) for name in sheets}
        found = ((find_grid(sheets[name], kind, options, own), own) for name, own in reports.items())
        return [(replace(grid, unit="row"), own) for grid, own in found]
    if report.kind == "parquet":
        from app.files.formats.parquet import read_parquet  # an extra, and slow to load

        grid = read_parquet(file, options.max_bytes)
    elif JSON_START.match((text := Text(file, options, report)).start) and not options.separator:
        grid = read_json(text, kind, options, report)
    elif re.match(r"\s*<([?!]|[\w:]+( [^<>]*)?>\s*<)", text.start):
        report.kind, grid = "xml", records_grid(partial(xml_records, text), "line", has_nulls=False)
    elif text.start.lstrip().lower().startswith("%%matrixmarket"):
        from app.files.formats.matrix_market import read_matrix_market  # slow to load

        swapped = options.columns.get("user") == "2" or options.columns.get("item") == "1"
        roles = [*("user", "item")[:: -1 if swapped else 1], "rating" if kind is RATINGS else "value"]
        report.kind, grid = "mtx", read_matrix_market(text, roles)
    else:
        grid = read_separated(text, kind, options, report)
    return [(grid, report)]
