"""The one writer, of CSV or JSON Lines that the reader turns back into the same data."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import Any, Literal

import orjson

from app.files.kinds import FileKind
from app.files.table import ColumnType

ExportFormat = Literal["csv", "jsonl"]

# More than the csv module would quote: spreadsheets in many countries split at semicolons, and the
# reader trims spaces that are not in quotes.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')
# Text that already starts with apostrophes gets one more, so that taking one away is always right.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def write_file(
    kind: FileKind[Any], batches: Iterable[Any], format: ExportFormat, *, has_extras: bool = True
) -> Iterator[bytes]:
    """Yield a file in UTF-8, from batches as the store exports them.

    CSV gets a header. The kind's extra columns are written only if `has_extras`.
    """
    wanted = [has_extras or not column.is_extra for column in kind.columns.values()]
    names = [column.export_name for column in compress(kind.columns.values(), wanted)]
    if format == "csv":
        yield _csv_lines([names])
    for batch in filter(len, batches):
        columns = compress(zip(kind.columns.values(), kind.to_columns(batch), strict=True), wanted)
        if format == "csv":
            cells = [_csv_cells(column.type, values) for column, values in columns]
            yield _csv_lines(zip(*cells, strict=True))
        else:
            rows = zip(*(column.type.to_json(values) for column, values in columns), strict=True)
            yield b"".join([orjson.dumps(dict(zip(names, row, strict=True))) + b"\n" for row in rows])


def escape_formula(text: str) -> str:
    """Put an apostrophe, which spreadsheets take to mean text, before what looks like a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unescape_formulas(cells: list[str]) -> list[str]:
    """Undo `escape_formula`, and the `="007"` by which other programs keep ids as text."""
    text = "".join(cells)
    return list(map(_unescape, cells)) if "'" in text or '"' in text else cells


def _unescape(cell: str) -> str:
    if cell.startswith("'") and _FORMULA.match(cell, 1):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2 else cell


def _csv_cells(column_type: type[ColumnType], values: Sequence[Any]) -> Iterable[str]:
    cells = column_type.to_csv(values)
    if not column_type.is_text:
        return cells
    quoted = {text: _quote(text) for text in set(cells)}  # each once, since ids repeat
    return map(quoted.__getitem__, cells)


def _quote(text: str) -> str:
    text = escape_formula(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _csv_lines(rows: Iterable[Sequence[str]]) -> bytes:
    return "".join([",".join(row) + "\n" for row in rows]).encode()
