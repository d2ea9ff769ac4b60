"""The one writer, of CSV or JSON Lines that the reader turns back into the same data."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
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
    kind: FileKind[Any], batches: Iterable[Any], format: ExportFormat, extras: Collection[str] = ()
) -> Iterator[bytes]:
    """Yield a file in UTF-8, from batches as the store exports them. Of the extra columns, only `extras`."""
    roles = [role for role in kind.stored if role in kind.usual or role in extras]
    names = [kind.stored[role] for role in roles]
    if format == "csv":
        yield _csv_lines([names])
    for batch in filter(len, batches):
        columns = dict(zip(kind.stored, kind.to_columns(batch), strict=True))
        spell = _csv_cells if format == "csv" else json_cells
        rows = zip(*(spell(kind.columns[role].type, columns[role]) for role in roles), strict=True)
        if format == "csv":
            yield _csv_lines(rows)
        else:
            yield b"".join([orjson.dumps(dict(zip(names, row, strict=True))) + b"\n" for row in rows])


def json_cells(column_type: type[ColumnType], values: Sequence[Any]) -> Iterable[Any]:
    return [None if value is None else column_type.to_json(value) for value in values]


def escape_formula(text: str) -> str:
    """Put an apostrophe, which spreadsheets take to mean text, before what looks like a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unescape_formula(cell: str) -> str:
    """Undo `escape_formula`, and the `="007"` by which other programs keep ids as text."""
    if cell.startswith("'") and _FORMULA.match(cell, 1):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2 else cell


def _csv_cells(column_type: type[ColumnType], values: Sequence[Any]) -> Iterable[str]:
    cells = ["" if value is None else column_type.to_csv(value) for value in values]
    if not column_type.is_text:
        return cells
    quoted = {text: _quote(text) for text in set(cells)}  # each once, since ids repeat
    return map(quoted.__getitem__, cells)


def _quote(text: str) -> str:
    text = escape_formula(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _csv_lines(rows: Iterable[Sequence[str]]) -> bytes:
    return "".join([",".join(row) + "\n" for row in rows]).encode()
