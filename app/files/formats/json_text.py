"""Reading JSON and JSON Lines, whose records are objects or arrays, without holding the whole file."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate, islice, repeat
from operator import itemgetter
from typing import Any

import ijson

from app.domain.errors import Invalid, TooLarge
from app.domain.values import BadValue
from app.files import names
from app.files.formats.layout import find_grid
from app.files.formats.records import records_grid, spelled
from app.files.formats.text import BLOCK_SIZE, Text
from app.files.kinds import FileKind
from app.files.options import MEBIBYTE, FileFormat, ReadOptions
from app.files.table import Grid, Number, Row

JSON_START = re.compile(r"""(?:\s*(?://|#|```).*)*+\s*(?:\{\s*["'}]|\[\s*(?:[\[\]{"]|-?[\d.]+\s*,))""")

_DECODER = json.JSONDecoder(parse_float=Number, parse_constant=lambda _: None, strict=False)
_WRAPPERS = "data|results|records|rows|items|products|orders|events|batch|movies|ratings|reviews"
_DEPTH_CHANGE = {"start_map": 1, "start_array": 1, "end_map": -1, "end_array": -1}
_DEEPEST = 64


def read_json(text: Text, kind: FileKind[Any], options: ReadOptions, report: FileFormat) -> Grid:
    if _is_json_lines(text):
        report.kind, unit, records = "jsonl", "line", partial(_line_records, text)
    else:
        report.kind, unit = "json", "record"
        records = partial(_document_records, text, _find_records(text))
    if not isinstance(first := next(records(), (0, None))[1], list):
        if not (grid := records_grid(records, unit)).header and isinstance(first, BadValue):
            raise Invalid(f"{first}. Export the file again.")
        return grid

    def rows() -> Iterator[Row]:
        for number, cells in records():
            if not isinstance(cells, list) or dict in map(type, cells[:1]):
                raise Invalid.at(f"{unit} {number}", "it is not an array of values", "Export the file again.")
            yield number, spelled(cells)

    return replace(find_grid(rows, kind, options, report), unit=unit, has_nulls=True)


def _is_json_lines(text: Text) -> bool:
    """Whether several records follow each other, and the first stands on one line, whole or damaged."""
    if not re.search(r"[}\]],?\s*[\r\n]\s*[{\[]|^\s*(//|#|```)", "".join(islice(text.blocks(), 17))):
        return False
    first = next(_line_records(text), (0, None))[1]
    return not isinstance(first, BadValue) or bool(re.match(r"\s*\{.*\S.*[\r\n]+\{", text.start))


def _line_records(text: Text) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(text.lines(), start=1):
        if (line := line.strip("\ufeff, \t\r\n")) and not line.startswith(("//", "#", "```")):
            try:
                value, end = _DECODER.raw_decode(line)
                yield number, value if end == len(line) else _DECODER.decode(line)  # which says what is extra
            except (ValueError, RecursionError) as error:
                cause = "nested too deeply" if isinstance(error, RecursionError) else error
                yield number, BadValue(f"the line is not valid JSON ({cause})".replace("line 1 ", ""))


def _find_records(text: Text) -> str:
    """Check a document, and find the path of its array of records. A record or a data frame has none."""
    try:
        kinds = map(itemgetter(0), ijson.basic_parse(_as_file(text.blocks()), multiple_values=True))
        if any(map(_DEEPEST.__lt__, accumulate(map(_DEPTH_CHANGE.get, kinds, repeat(0))))):
            raise ijson.JSONError("nested too deeply")
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        cause = " ".join(str(error).partition("(right here)")[0].split())
        raise Invalid(f"the file is cut off or not valid JSON ({cause}). Export it again.") from error
    if text.start.lstrip().startswith("["):
        return "item"
    events = list(islice(ijson.parse(_as_file(text.blocks()), multiple_values=True), 20_000))
    arrays = [path for path, event, _ in events if event == "start_map" and path.endswith(".item")]
    fields = [path for path, event, _ in events if event in ("string", "number") and "." not in path]
    wrappers = [path for path in arrays if re.fullmatch(rf"(data\.)?({_WRAPPERS})\.item", path)]
    own = (*names.USER, *names.VISITOR, *names.ORDER, *(() if wrappers else names.CATALOGUE_ID))
    return "" if names.best_named(fields, own) else next(iter(wrappers or arrays), "")


def _document_records(text: Text, path: str) -> Iterator[tuple[int, Any]]:
    held = 0

    def blocks() -> Iterator[str]:
        nonlocal held
        for block in text.blocks():
            if held > (text.limit + BLOCK_SIZE if path else 16 * MEBIBYTE):
                advice = "JSON that is no list of records is limited to 16 MiB. Write it as records."
                raise text.too_long("a record") if path else TooLarge(advice)
            held += len(block)
            yield block

    values = ijson.items(_as_file(blocks()), path, multiple_values=True)
    for numbered in enumerate(values if path else (row for each in values for row in _unfold(each)), start=1):
        held = 0
        yield numbered


def _unfold(frame: Any) -> list[Any]:
    """Give the records of a data frame in one of the forms of pandas, or else the value itself."""
    parts = list(frame.values()) if isinstance(frame, dict) else []
    if parts and isinstance(frame.get("data"), list):
        return [*([frame["columns"]] if "columns" in frame else []), *frame["data"]]
    if parts and all(isinstance(part, dict) for part in parts):
        if names.best_named(list(parts[0]), (*names.ITEM, *names.CATALOGUE_ID)):
            return parts
        labels = dict.fromkeys(label for part in parts for label in part)
        return [{name: column.get(label) for name, column in frame.items()} for label in labels]
    return [] if [] in parts and names.best_named(list(frame), [_WRAPPERS]) else [frame]


def _as_file(blocks: Iterator[str]) -> Any:
    return ijson.from_iter(map(str.encode, blocks))
