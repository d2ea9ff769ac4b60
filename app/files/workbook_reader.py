"""Reading the one sheet of a workbook that holds the table."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from app.domain.errors import Invalid
from app.domain.values import quote_value
from app.files.compression import Content
from app.files.kind_checks import HoldsEvents
from app.files.kinds import FileKind
from app.files.layout import chunk_rows, find_header, find_layout, read_head
from app.files.options import FileFormat, ReadOptions
from app.files.samples import Sample
from app.files.table import Row, Table, quote_names

_PARSER = Path(__file__).with_name("workbook_process.py")

Sheet = tuple[int, int]
"""Where a sheet's rows start and end in the parser's output."""


def read_workbook(
    content: Content, kind: FileKind[Any], options: ReadOptions, report: FileFormat, cleanup: ExitStack
) -> tuple[Table, list[Sample]]:
    """Read xlsx, xlsb, xls or ods. The rows wait in a temporary file until `cleanup` closes it."""
    output = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    sheets = _parse(content, options, output)
    heads = {name: head for name, sheet in sheets.items() if (head := read_head(_rows(output, sheet)))}
    name = _choose_sheet(heads, kind, options)
    report.kind, report.sheet = "workbook", name
    layout = find_layout(heads[name], kind, options, report)
    table = Table(lambda: chunk_rows(_rows(output, sheets[name]), layout, report), "row {}".format)
    return table, layout.samples


def _parse(content: Content, options: ReadOptions, output: IO[bytes]) -> dict[str, Sheet]:
    """Have another process write out the rows of the visible sheets, or of the one that the options name."""
    with tempfile.TemporaryFile() as copy, content.open() as stream:
        shutil.copyfileobj(stream, copy)
        copy.seek(0)
        command = [sys.executable, "-P", str(_PARSER), str(content.size), json.dumps(options.sheet)]
        ended = subprocess.run(command, stdin=copy, stdout=output, stderr=subprocess.PIPE, check=False)
    if ended.returncode:
        if not re.search(b"(?i)memory|cell limit", ended.stderr):
            cause = quote_value(
                ended.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "damaged"
            )
            raise Invalid(f"the workbook cannot be read ({cause}). Save the sheet as xlsx or CSV again.")
        raise Invalid(
            "the workbook needs far more memory than its cells account for, as when a stray cell lies far "
            "from the table. Delete the rows and columns past the table (Ctrl+End finds the last), or copy "
            "the table to a new workbook."
        )
    found = json.loads(ended.stderr.splitlines()[-1])
    if options.sheet and options.sheet not in found["names"]:
        raise Invalid(
            f"the workbook has no sheet {quote_value(options.sheet)}, only {quote_names(found['names'])}."
        )
    return {name: (start, end) for name, (start, end) in found["sheets"].items()}


def _choose_sheet(heads: dict[str, list[Row]], kind: FileKind[Any], options: ReadOptions) -> str:
    """Take the only sheet that fits, preferring those whose header says so."""
    named = {name: find_header(head, kind, options)[0] for name, head in heads.items()}
    fitting: list[str] = []
    errors: list[Invalid] = []
    for name in sorted(heads, key=lambda name: (-named[name], -len(heads[name]))):
        try:
            if named[name] or not any(named.values()):
                find_layout(heads[name], kind, options, FileFormat())
                fitting.append(name)
        except HoldsEvents as error:
            errors.insert(0, error)
        except Invalid as error:
            errors.append(Invalid(f"in the sheet {quote_value(name)}, {error}"))
    if len(fitting) > 1:
        raise Invalid(
            f"the sheets {quote_names(fitting)} could each hold the {kind.noun}. "
            f"Choose one, as in {options.usage('sheet', fitting[0])}."
        )
    if not fitting:
        raise errors[0] if errors else Invalid("the workbook is empty. Check that it was saved.")
    return fitting[0]


def _rows(output: IO[bytes], sheet: Sheet) -> Iterator[Row]:
    position, end = sheet
    while position < end:
        output.seek(position)  # another pass may have moved on meanwhile
        line = output.readline()
        position += len(line)
        yield from (Row(number, cells) for number, cells in json.loads(line))
