"""The one writer, of CSV or JSON Lines that the reader turns back into the same data."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

import orjson

from app.domain.values import format_timestamp
from app.files.kinds import FileKind

ExportFormat = Literal["csv", "jsonl"]

# More than the csv module would quote: spreadsheets in many countries split at semicolons, and the
# reader trims spaces that are not in quotes.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')
_UNFIT_TO_JOIN = re.compile(r"[|,;]|^[\s\[{]|\s$|^(\\N|NULL)$")
# Text that already starts with apostrophes gets one more, so that taking one away is always right.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def write_file(
    kind: FileKind[Any], batches: Iterable[Any], format: ExportFormat, extras: Collection[str] = ()
) -> Iterator[bytes]:
    """Yield a file in UTF-8, from batches as the store exports them. Of the extra columns, only `extras`."""
    roles = [role for role in kind.stored if role in kind.usual or role in extras]

    def columns_of(batch: Any) -> list[Sequence[Any]]:
        stored = dict(zip(kind.stored, kind.to_columns(batch), strict=True))
        return [json_cells(role, stored[role]) for role in roles]

    is_text = {kind.stored[role]: kind.columns[role].type.is_text for role in roles}
    return write_table(is_text, map(columns_of, filter(len, batches)), format)


def write_table(
    is_text: Mapping[str, bool], parts: Iterable[Sequence[Sequence[Any]]], format: ExportFormat
) -> Iterator[bytes]:
    """Yield a table in UTF-8. `is_text` has the columns' names in order, and each part has their cells."""
    if format == "csv":
        yield f"{','.join(is_text)}\n".encode()
    for columns in parts:
        if format == "csv":
            cells = map(_csv_cells, columns, is_text.values())
            yield "".join([",".join(row) + "\n" for row in zip(*cells, strict=True)]).encode()
        else:
            records = (dict(zip(is_text, row, strict=True)) for row in zip(*columns, strict=True))
            yield b"".join([orjson.dumps(record) + b"\n" for record in records])


def json_cells(role: str, values: Sequence[Any]) -> Sequence[Any]:
    return [at if at is None else format_timestamp(at) for at in values] if role == "timestamp" else values


def escape_formula(text: str) -> str:
    """Put an apostrophe, which spreadsheets take to mean text, before what looks like a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unescape_formula(cell: str) -> str:
    """Undo `escape_formula`, and the `="007"` by which other programs keep ids as text."""
    if cell.startswith("'") and _FORMULA.match(cell, 1):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2 else cell


def _csv_cells(values: Sequence[Any], is_text: bool) -> Iterable[str]:
    cells = [value if type(value) is str else _as_text(value) for value in values]
    quoted = {text: _quote(text) for text in set(cells if is_text else ())}  # each once, since ids repeat
    return map(quoted.get, cells, cells)


def _as_text(value: Any) -> str:
    """Categories are joined by `|`, or are a JSON list where they would not come apart again."""
    if not isinstance(value, tuple | list | dict):
        return "" if value is None else str(value).lower()
    is_json = value and (isinstance(value, dict) or any(map(_UNFIT_TO_JOIN.search, value)))
    return orjson.dumps(value).decode() if is_json else "|".join(value)


def _quote(text: str) -> str:
    text = escape_formula(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
