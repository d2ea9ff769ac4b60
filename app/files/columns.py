"""Deciding which column plays which role: by the options, the header's names, or order and values."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from app.errors import Invalid
from app.files.column_types import is_number
from app.files.kinds import ITEMS, RATINGS, FileKind
from app.files.options import ReadOptions
from app.files.table import normalize_name
from app.files.timestamps import is_clock_time, is_time
from app.values import quote_value

Sample = Sequence[str]
"""The filled cells at the top of one column."""
Roles = dict[str, int | None]
"""The index of each role's column. None leaves a role without one."""

_LARGEST_USUAL_RATING = 100


def columns_by_name(header: Sequence[str], kind: FileKind[Any], options: ReadOptions) -> dict[str, int]:
    """Find each role's column in a header. Raises Invalid if a required one is missing or two would do."""
    chosen = _chosen_columns(header, len(header), options)
    free = ["" if column in chosen.values() else name for column, name in enumerate(header)]
    found = kind.match_header(free)
    if kind is ITEMS and not chosen and "title" not in found and _names_all(header, RATINGS):
        raise Invalid(f"the columns {quote_names(header)} are those of ratings. Import the file as ratings.")
    columns = {role: column for role, column in chosen.items() if column is not None}
    for role, (first, *rivals) in found.items():
        if role in chosen:
            continue
        if rivals:
            choice = header[first] if header.count(header[first]) == 1 else str(first + 1)
            tied = quote_names([header[column] for column in (first, *rivals)])
            raise Invalid(
                f"the columns {tied} could each hold the {role}. "
                f"Choose one, as in {options.column_usage({role: choice})}."
            )
        columns[role] = first
    if missing := [role for role in kind.required if role not in columns]:
        raise Invalid(_missing_names_message(header, missing, columns, kind, options))
    return {role: columns[role] for role in kind.columns if role in columns}


def columns_by_position(table: Sequence[Sample], kind: FileKind[Any], options: ReadOptions) -> dict[str, int]:
    """Find each role's column in a table without a header. Raises Invalid if the values leave doubt."""
    chosen = _chosen_columns([], len(table), options)
    free = [index for index, cells in enumerate(table) if cells and index not in chosen.values()]
    if kind.starts_with_text:
        inferred = _infer_catalogue(table, free, chosen)
    else:
        inferred = _infer_interactions(table, free, chosen, kind.positions)
    columns = {role: index for role, index in ((inferred or {}) | chosen).items() if index is not None}
    if inferred is None or not columns.keys() >= set(kind.required):
        raise Invalid(_unclear_order_message(table, kind, options))
    return {role: columns[role] for role in kind.columns if role in columns}


def find_column(choice: str, header: Sequence[str]) -> int | None:
    """Find a column by its exact name, or else by its normalized one."""
    if choice in header:
        return header.index(choice)
    wanted = normalize_name(choice)
    return next(
        (column for column, name in enumerate(header) if wanted and normalize_name(name) == wanted), None
    )


def quote_names(names: Sequence[str]) -> str:
    """Quote a few names for a message."""
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(map(quote_value, names[:12])) + more


def _chosen_columns(header: Sequence[str], width: int, options: ReadOptions) -> Roles:
    """Find the columns that the options name. `none` leaves a role without one."""
    chosen: Roles = {}
    for role, choice in options.columns.items():
        if not choice:
            continue
        if (column := find_column(choice, header)) is not None:
            chosen[role] = column
        elif re.fullmatch("[0-9]{1,6}", choice) and 1 <= int(choice) <= width:
            chosen[role] = int(choice) - 1
        elif choice.lower() == "none":
            chosen[role] = None
        else:
            known = f"Its columns are {quote_names(header)}" if header else "It has no header"
            raise Invalid(
                f"the file has no column {quote_value(choice)} for the {role}. {known}; "
                f"{options.column_usage({role: 'COLUMN'})} takes a name or a number from 1 to {width}."
            )
    return chosen


def _names_all(header: Sequence[str], kind: FileKind[Any]) -> bool:
    return kind.match_header(header).keys() >= set(kind.required)


def _missing_names_message(
    header: Sequence[str],
    missing: list[str],
    columns: dict[str, int],
    kind: FileKind[Any],
    options: ReadOptions,
) -> str:
    spare = [name for column, name in enumerate(header) if name and column not in columns.values()]
    likely = spare if len(spare) == len(missing) else ["COLUMN"] * len(missing)
    names = quote_names(header)
    advice = options.column_usage(dict(zip(missing, likely, strict=True)))
    if kind is RATINGS and ITEMS.match_header(header).keys() >= {"item", "title"} and len(missing) > 1:
        as_items = "pass --items" if options.as_flags else "send it to /v1/import/items"
        return f"the columns {names} look like a catalogue, so {as_items}. For ratings, pass {advice}."
    if kind is ITEMS:
        advice += f", or pass {options.usage('header', False)} if these are an item's values"
    roles = " or the ".join(missing)
    return f"none of the columns {names} is known as the {roles}. Say which is which, as in {advice}."


def _infer_interactions(
    table: Sequence[Sample], free: list[int], chosen: Roles, positions: Sequence[str]
) -> Roles | None:
    """Take the ids, then any rating, and a time anywhere after the ids. None if in doubt."""
    wanted = [role for role in positions if role not in chosen]
    ids = len(wanted) - ("rating" in wanted)
    times = [index for index in free[ids:] if _mostly(is_time, table[index])]
    if not times and len(free) > len(wanted):  # long ids look like Unix times, but not like dates
        times = [index for index in free if _mostly(_is_date, table[index])]
    rest = [index for index in free if index not in times]
    columns: Roles = dict(zip(wanted, rest, strict=False))
    if "rating" in wanted:
        if len(rest) < len(wanted) or not _is_rating_column(rest[ids], rest, table):
            return None
        further = [table[index] for index in rest[len(wanted) :] if _mostly(is_number, table[index])]
        if further and (any(map(_is_small, further)) or not _is_small(table[rest[ids]])):
            return None  # an index in front would shift every role by one
    if any(_mostly(_is_date, table[index]) or _mostly(is_clock_time, table[index]) for index in rest[:ids]):
        return None
    if times and "timestamp" not in chosen:
        if len(times) > 1 or (wanted and times[0] < rest[0]):
            return None
        columns["timestamp"] = times[0]
    return columns


def _is_rating_column(index: int, others: list[int], table: Sequence[Sample]) -> bool:
    """Whether a column holds numbers, and no other column looks more like ratings than it does."""
    if not _mostly(is_number, table[index]):
        return False
    rivals = [table[other] for other in others if other != index and _mostly(is_number, table[other])]
    if _has_fractions(table[index]):
        return True
    if any(_has_fractions(rival) and _is_small(rival) for rival in rivals):
        return False
    if not _is_small(table[index]):
        return not any(map(_is_small, rivals))
    # Ids that are small numbers still take more values than stars do, unless the file is sorted by them.
    return len(set(table[index])) <= 11 or not any(_looks_like_stars(rival) for rival in rivals)


def _infer_catalogue(table: Sequence[Sample], free: list[int], chosen: Roles) -> Roles | None:
    """Take id, title and categories in order. Past three columns, only joined names are categories."""
    columns: Roles = {}
    rest = list(free)
    if "item" not in chosen:
        if len(rest) < 2 - len(chosen) or not rest or _mostly(lambda cell: " " in cell, table[rest[0]]):
            return None
        columns["item"] = rest.pop(0)
    if "title" not in chosen and rest:
        if not _mostly(_is_words, table[rest[0]]):
            return None
        columns["title"] = rest.pop(0)
    names = [index for index in rest if _mostly(_is_words, table[index])]
    if len(rest) > 1:
        names = [
            index for index in names if sum("|" in cell for cell in table[index]) > len(table[index]) / 10
        ]
    if len(names) == 1:
        columns["categories"] = names[0]
    return columns


def _mostly(holds: Callable[[str], object], cells: Sample) -> bool:
    return 2 * sum(bool(holds(cell)) for cell in cells) >= len(cells) > 0


def _is_date(cell: str) -> bool:
    return is_time(cell) and not is_number(cell)


def _is_words(cell: str) -> bool:
    return not (is_number(cell) or is_time(cell) or "://" in cell)


def _has_fractions(cells: Sample) -> bool:
    return any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells)


def _is_small(cells: Sample) -> bool:
    sizes = [abs(float(cell.replace(",", "."))) for cell in cells if re.fullmatch(r"-?\d+([.,]\d+)?", cell)]
    return sum(size > _LARGEST_USUAL_RATING for size in sizes) <= len(sizes) / 10


def _looks_like_stars(cells: Sample) -> bool:
    changes = sum(before != after for before, after in pairwise(cells))
    cycles = len(set(pairwise(cells))) <= len(set(cells))
    return set(cells) <= set("012345") and changes > len(cells) / 4 and not cycles


def _unclear_order_message(table: Sequence[Sample], kind: FileKind[Any], options: ReadOptions) -> str:
    roles = kind.positions
    example = quote_names([cells[0] if cells else "" for cells in table])
    if len(table) == 1 and re.search("[,;\t]", table[0][0]):
        return (
            f"each row is a single cell, such as {example}. Split it into columns, and save the file again."
        )
    if len(table) < len(roles):
        return (
            f"the rows have {len(table)} column(s), such as {example}, where {kind.noun} need "
            f"{', '.join(roles)}. If the separator was missed, pass {options.usage('separator', 'TEXT')}."
        )
    advice = options.column_usage({role: str(number) for number, role in enumerate(roles, start=1)})
    return (
        f"the file has no header, and values such as {example} do not plainly follow the order "
        f"{', '.join(roles)}. If it holds {kind.noun}, give their columns by number, as in {advice}."
    )
