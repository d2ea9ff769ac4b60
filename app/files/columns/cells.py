"""Gathering each role's cells from its columns, and parsing them with the role's type."""

import html
import re
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

from app.domain.values import BadValue, quote_value
from app.files import names
from app.files.columns.choosing import Plan
from app.files.columns.guessing import NO_IDS, PLACEHOLDER_IDS
from app.files.columns.wide import melt
from app.files.kinds import EVENTS
from app.files.options import FURTHER
from app.files.table import Cell, Chunk, ColumnType, Grid, Spoiled, Table
from app.files.values.attributes import AttributeType

_MARKUP = re.compile(r"</\w+>|<(br|p|img|li)\b[^<>]*>|&(amp|nbsp|quot|#\d+);")
_INLINE_TAG = re.compile(r"</?(a|b|i|u|em|strong|span|font|sub|sup)\b[^<>]*>|<(script|style)\b[^<]*", re.I)


def make_table(grid: Grid, plan: Plan) -> Table:
    wanted = list(dict.fromkeys(at for columns in plan.roles.values() for at in columns))
    labels = [name or f"column {at + 1}" for at, name in enumerate(plan.header)]
    unused = [at for at, each in enumerate(plan.table) if at not in wanted and (each.name or each.filled)]
    plan.report.ignored = [labels[at] for at in unused]
    for role, columns in plan.roles.items():
        for place, at in enumerate(() if role.isdigit() else columns, start=1):
            plan.report.columns[role if place == 1 else f"{role}{FURTHER}{place}"] = labels[at]
    user, edits = plan.options.user, [] if plan.is_export else list(_edits(plan, wanted))

    def chunks() -> Iterator[Chunk]:
        for chunk in grid.chunks(wanted) if wanted else ():
            cells = chunk.columns
            for at, edit in edits:
                cells[at] = [edit(cell) if cell and isinstance(cell, str) else cell for cell in cells[at]]
            columns: dict[str, list[Cell]] = {"user": [user] * len(chunk.lines)} if user else {}
            for role, places in plan.roles.items():
                takes_all = role in plan.kind.columns and plan.kind.columns[role].type.takes_all
                own = [cells[at] for at in places]
                columns[role] = list(zip(*own, strict=True)) if takes_all else _first_filled(*own)
            if "time_of_day" in columns:
                pairs = zip(columns["timestamp"], columns.pop("time_of_day"), strict=True)
                columns["timestamp"] = [f"{date} {time}" if date and time else date for date, time in pairs]
            yield Chunk(chunk.lines, columns, chunk.problems)

    table = Table(chunks, f"{grid.unit} {{}}".format, grid.has_nulls)
    return melt(table, plan.table) if plan.report.wide else table


def _first_filled(first: list[Cell], *others: list[Cell]) -> list[Cell]:
    for other in others:
        first = [cell or stand_in or cell for cell, stand_in in zip(first, other, strict=True)]
    return first


def _edits(plan: Plan, columns: list[int]) -> Iterator[tuple[int, Callable[[str], str]]]:
    """Yield the changes that the texts of some columns get before they are parsed."""
    for pattern, pairs in plan.source.rewrite.items() if plan.source else ():
        for at in (at for at in columns if re.fullmatch(pattern, names.letters(plan.header[at]))):
            yield from ((at, partial(re.compile(old).sub, new)) for old, new in pairs)
    is_shops = plan.kind is EVENTS and (plan.is_orders or plan.source)  # whose lines may lack an item
    for role in ("event_id", "order_id", "part_of", "group_id", "parent", *(["item"] if is_shops else [])):
        yield from ((at, lambda id: "" if id.lower() in NO_IDS else id) for at in plan.roles.get(role, ()))
    users = plan.roles.get("user", [])
    for at in users:
        # Where a stand-in or an order tells guests apart. Ids may also count from 0, as the first rows show.
        counts_from_0 = "0" in plan.table[at].distinct and not plan.is_orders
        if (at != users[-1] or (plan.is_orders and "order_id" in plan.roles)) and not counts_from_0:
            yield at, lambda id: "" if id.lower() in PLACEHOLDER_IDS else id
        is_emails = names.is_named(plan.header[at], names.EMAIL) or "@" in "".join(plan.table[at].filled)
        if is_emails and names.normalize(plan.header[at]) not in ("userid", ""):
            yield at, lambda id: id.lower() if "@" in id[1:] else id
    yield from ((at, _without_markup) for at in plan.roles.get("description", ()))


def _without_markup(text: str) -> str:
    """Reduce HTML to its words, with a line for each paragraph."""
    if not _MARKUP.search(text):
        return text
    lines = re.split(r"<[/!a-zA-Z][^<>]*>|\n", _INLINE_TAG.sub("", text))
    return "\n".join(filter(None, (" ".join(html.unescape(line).split()) for line in lines)))


def parsed_chunks(table: Table, plan: Plan) -> Iterator[Chunk]:
    """Make a pass over the table. A bad cell gives None, and a problem in its chunk."""
    parsers: dict[str, tuple[ColumnType, Any]] = {}
    for chunk in table.chunks():
        for role, cells in chunk.columns.items():
            if role not in parsers:
                type = plan.kind.columns[role].type if role in plan.kind.columns else AttributeType
                parser = type(role, table, plan.options, plan.report)
                # Most values come again and again. In JSON, 7 and "7" differ.
                parsers[role] = parser, lru_cache(4096, typed=True)(partial(_value_or_error, parser))
            parser, parse = parsers[role]
            chunk.columns[role] = parser.parse_all(cells) or _parse_each(cells, parse, chunk)
        yield chunk


def _parse_each(cells: list[Cell], parse: Any, chunk: Chunk) -> list[Any]:
    try:
        results = list(map(parse, cells))
    except TypeError:  # lists, which cannot be looked up
        results = list(map(parse.__wrapped__, cells))
    for row, result in enumerate(results if BadValue in map(type, results) else ()):
        if isinstance(result, BadValue):
            chunk.problems.setdefault(chunk.lines[row], str(result))
            results[row] = None
    return results


def _value_or_error(parser: ColumnType, cell: Cell) -> Any:
    if cell is None or (cell == "" and not parser.table.has_nulls):
        return None
    if isinstance(cell, Spoiled) and parser.is_text:
        cause = "is a spreadsheet's error" if "#" in cell else "has lost digits, as it is not saved as text"
        return BadValue(f"the {parser.noun} {quote_value(cell)} {cause}")
    try:
        return parser.parse(cell)
    except BadValue as problem:
        return problem.with_traceback(None)
