"""Reading the one sheet of a workbook that holds the table."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

from app.domain.errors import Invalid
from app.domain.values import quote_value
from app.files.names import quote_names
from app.files.table import Row, Spoiled


def read_sheets(file: IO[bytes], sheet: str | None, cleanup: ExitStack) -> dict[str, partial[Iterator[Row]]]:
    """Give the rows of the visible sheets, or of the one named. They wait in a file until `cleanup`."""
    output = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with tempfile.TemporaryFile() as copy:
        file.seek(0)
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        command = [sys.executable, "-P", f"{Path(__file__).parent}/workbook_process.py", json.dumps(sheet)]
        ended = subprocess.run(command, stdin=copy, stdout=output, stderr=subprocess.PIPE, check=False)
    last_words = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    if ended.returncode and re.search(b"(?i)memory|cell limit", ended.stderr):
        raise Invalid(
            "the workbook needs far more memory than its cells account for, as when a stray cell lies far "
            "from the table. Delete the rows and columns past the table, or copy the table to a new workbook."
        )
    if ended.returncode:
        raise Invalid(f"the workbook cannot be read ({quote_value(last_words)}). Save it again.")
    names, spans = json.loads(last_words)
    if sheet and sheet not in names:
        raise Invalid(f"the workbook has no sheet {quote_value(sheet)}, only {quote_names(names)}.")
    return {name: partial(_rows, output, start, end) for name, (start, end) in spans.items() if end > start}


def _rows(output: IO[bytes], position: int, end: int) -> Iterator[Row]:
    while position < end:
        output.seek(position)  # another pass may have moved on meanwhile
        position += len(line := output.readline())
        yield from json.loads(line, object_hook=lambda cell: Spoiled(cell["spoiled"]))
