"""Telling the columns of a table without a header by their order, where their values bear it out."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from app.errors import Invalid
from app.files.names import RATINGS, Schema, chosen_columns, listed
from app.files.numbers import is_number
from app.files.options import ReadOptions
from app.files.times import is_clock_time, is_time

Column = Sequence[str]
_LARGEST_USUAL_RATING = 100


def columns_by_position(table: Sequence[Column], schema: Schema, options: ReadOptions) -> dict[str, int]:
    """Give roles to columns, from the filled cells at the top of each."""
    chosen = chosen_columns([], len(table), options)
    free = [index for index, cells in enumerate(table) if cells and index not in chosen.values()]
    inferred = (_rating_columns if schema is RATINGS else _item_columns)(table, free, chosen)
    columns = {role: index for role, index in ((inferred or {}) | chosen).items() if index is not None}
    if inferred is None or not columns.keys() >= set(schema.required):
        raise Invalid(_unclear(table, schema, options))
    return {role: columns[role] for role in schema.names if role in columns}


def _rating_columns(
    table: Sequence[Column], free: list[int], chosen: dict[str, int | None]
) -> dict[str, int | None] | None:
    """User, item and rating in that order, and a time anywhere after the ids. None if in doubt."""
    wanted = [role for role in RATINGS.required if role not in chosen]
    ids = len(wanted) - ("rating" in wanted)
    times = [index for index in free[ids:] if _mostly(is_time, table[index])]
    if not times and len(free) > len(wanted):  # long ids look like Unix times, but not like dates
        times = [index for index in free if _mostly(_is_date, table[index])]
    rest = [index for index in free if index not in times]
    columns: dict[str, int | None] = dict(zip(wanted, rest, strict=False))
    if "rating" in wanted:
        if len(rest) < len(wanted) or not _is_the_rating(rest[ids], rest, table):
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


def _is_the_rating(index: int, others: list[int], table: Sequence[Column]) -> bool:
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


def _item_columns(
    table: Sequence[Column], free: list[int], chosen: dict[str, int | None]
) -> dict[str, int | None] | None:
    """Id, title and categories in that order. Past three columns, only joined names are categories."""
    columns: dict[str, int | None] = {}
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


def _mostly(holds: Callable[[str], object], cells: Column) -> bool:
    return 2 * sum(bool(holds(cell)) for cell in cells) >= len(cells) > 0


def _is_date(cell: str) -> bool:
    return is_time(cell) and not is_number(cell)


def _is_words(cell: str) -> bool:
    return not (is_number(cell) or is_time(cell) or "://" in cell)


def _has_fractions(cells: Column) -> bool:
    return any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells)


def _is_small(cells: Column) -> bool:
    sizes = [abs(float(cell.replace(",", "."))) for cell in cells if re.fullmatch(r"-?\d+([.,]\d+)?", cell)]
    return sum(size > _LARGEST_USUAL_RATING for size in sizes) <= len(sizes) / 10


def _looks_like_stars(cells: Column) -> bool:
    changes = sum(before != after for before, after in pairwise(cells))
    cycles = len(set(pairwise(cells))) <= len(set(cells))
    return set(cells) <= set("012345") and changes > len(cells) / 4 and not cycles


def _unclear(table: Sequence[Column], schema: Schema, options: ReadOptions) -> str:
    roles = RATINGS.required if schema is RATINGS else ("item", "title")
    example = listed([cells[0] if cells else "" for cells in table])
    if len(table) == 1 and re.search("[,;\t]", table[0][0]):
        return (
            f"each row is a single cell, such as {example}. Split it into columns, and save the file again."
        )
    if len(table) < len(roles):
        return (
            f"the rows have {len(table)} column(s), such as {example}, where {schema.noun} need "
            f"{', '.join(roles)}. If the separator was missed, pass {options.spell('separator', 'TEXT')}."
        )
    advice = (" " if options.as_flags else "&").join(
        options.spell(f"{role}_column", str(number)) for number, role in enumerate(roles, start=1)
    )
    return (
        f"the file has no header, and values such as {example} do not plainly follow the order "
        f"{', '.join(roles)}. If it holds {schema.noun}, give their columns by number, as in {advice}."
    )
