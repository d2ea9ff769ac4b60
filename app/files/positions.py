"""Deciding which column plays which role in a table without a header: by the options, order and values."""

import re
from collections.abc import Sequence
from typing import Any

from app.domain.errors import Invalid
from app.domain.values import quote_value
from app.files import advice
from app.files.columns import chosen_columns
from app.files.kind_checks import NO_RATING, HoldsEvents
from app.files.kinds import EVENTS, RATINGS, FileKind
from app.files.options import ReadOptions
from app.files.samples import Sample
from app.files.table import Roles, quote_names


def columns_by_position(table: Sequence[Sample], kind: FileKind[Any], options: ReadOptions) -> dict[str, int]:
    """Find each role's column. Raises Invalid if the values leave doubt."""
    chosen = chosen_columns([], len(table), options)
    free = [index for index, sample in enumerate(table) if sample.filled and index not in chosen.values()]
    if kind is RATINGS and chosen.get("rating") is None:
        _check_not_events(table, free, chosen, options)
    if kind.starts_with_text:
        inferred = _infer_catalogue(table, free, chosen)
    elif kind is EVENTS:
        inferred = _infer_events(table, free, chosen)
    else:
        inferred = _infer_interactions(table, free, chosen, kind.headerless_roles)
    columns = {role: index for role, index in ((inferred or {}) | chosen).items() if index is not None}
    if inferred is None or not columns.keys() >= set(kind.required_by(options)):
        raise Invalid(_unclear_order_message(table, free, chosen, kind, options))
    return {role: columns[role] for role in kind.columns if role in columns}


def _check_not_events(table: Sequence[Sample], free: list[int], chosen: Roles, options: ReadOptions) -> None:
    if "rating" in chosen:
        raise HoldsEvents("it has no rating", options)
    undated = [index for index in free if not table[index].is_dates]
    third = table[undated[2]] if len(undated) > 2 and not chosen else None
    if third and third.is_up_to_ten and not third.is_constant:
        return
    for index in _type_columns(table, free):
        raise HoldsEvents(
            f"column {index + 1} holds such types as {quote_value(table[index].filled[0])}", options
        )
    if third and third.is_prices:
        raise HoldsEvents(f"column {undated[2] + 1} holds prices, not ratings", options, str(undated[2] + 1))
    ids = _infer_interactions(table, free, chosen, EVENTS.headerless_roles)
    if ids and set(ids.values()) == set(free) and (column := ids.get("item")) is not None:
        item = table[column]
        if not (item.is_up_to_ten or item.has_fractions or _is_catalogue(table)):
            raise HoldsEvents(NO_RATING, options)


def _type_columns(table: Sequence[Sample], free: list[int]) -> list[int]:
    """Find the types of events. Where the ids should be, a few rows with such a word prove nothing."""
    if len(free) < 2:
        return []
    return [
        index for index in free if table[index].is_event_types and (index > 1 or _may_be_types(table[index]))
    ]


def _infer_interactions(
    table: Sequence[Sample], free: list[int], chosen: Roles, positions: Sequence[str]
) -> Roles | None:
    """Take the ids, then any rating, and a time anywhere after the ids. None if in doubt."""
    wanted = [role for role in positions if role not in chosen]
    ids = len(wanted) - ("rating" in wanted)
    times = [index for index in free[ids:] if table[index].is_times]
    if not times and len(free) > len(wanted):  # long ids look like Unix times, but not like dates
        times = [index for index in free if table[index].is_times and table[index].is_dates]
    rest = [index for index in free if index not in times]
    columns: Roles = dict(zip(wanted, rest, strict=False))
    if len(rest) < len(wanted) or any(table[index].is_dates for index in rest[:ids]):
        return None
    if "rating" in wanted:
        if not _is_rating_column(rest[ids], rest, table):
            return None
        further = [table[index] for index in rest[len(wanted) :] if table[index].is_numbers]
        if further and (any(sample.is_small for sample in further) or not table[rest[ids]].is_small):
            return None  # an index in front would shift every role by one
    if times and "timestamp" not in chosen:
        if len(times) > 1 or (wanted and times[0] < rest[0]):
            return None
        columns["timestamp"] = times[0]
    return columns


def _is_rating_column(index: int, others: list[int], table: Sequence[Sample]) -> bool:
    """Whether a column holds numbers, and no other column looks more like ratings than it does."""
    sample = table[index]
    if not sample.is_numbers:
        return False
    rivals = [table[other] for other in others if other != index and table[other].is_small]
    if sample.has_fractions:
        return True
    if any(rival.has_fractions for rival in rivals):
        return False
    if not sample.is_small:
        return not rivals
    # Ids that are small numbers still take more values than stars do, unless the file is sorted by them.
    return len(sample.distinct) <= 11 or not any(rival.is_stars for rival in rivals)


def _infer_events(table: Sequence[Sample], free: list[int], chosen: Roles) -> Roles | None:
    """Take the ids and the time, a column of usual types, and the one column of numbers after those."""
    types = _type_columns(table, free)[-1:] if "type" not in chosen else []
    others = [index for index in free if index not in types]
    columns = _infer_interactions(table, others, chosen, EVENTS.headerless_roles)
    if columns is None:
        return None
    columns.update(zip(["type"], types, strict=False))
    rest = [index for index in others if index not in columns.values() and not table[index].is_times]
    user, item = (
        table[index] if (index := columns.get(role)) is not None else None for role in EVENTS.headerless_roles
    )
    if rest and ((user and user.is_row_numbers) or (item and item.is_times and not table[rest[0]].is_small)):
        return None  # an index in front, or a Unix time after the user, would shift the roles
    start = chosen.get("type") or max(types, default=0)
    values = [
        index for index in rest if index > start and table[index].is_numbers and any(table[index].numbers)
    ]
    if "value" not in chosen and values:
        if len(values) > 1:
            return None
        columns["value"] = values[0]
    return columns


def _infer_catalogue(table: Sequence[Sample], free: list[int], chosen: Roles) -> Roles | None:
    """Take id, title and categories in order. Past three columns, only joined names are categories."""
    columns: Roles = {}
    rest = list(free)
    if "item" not in chosen:
        if len(rest) < 2 - len(chosen) or not rest or table[rest[0]].has_spaces:
            return None
        columns["item"] = rest.pop(0)
    if "title" not in chosen and rest:
        if not table[rest[0]].is_words:
            return None
        columns["title"] = rest.pop(0)
    names = [index for index in rest if table[index].is_words]
    if len(rest) > 1:
        names = [
            index
            for index in names
            if sum("|" in cell for cell in table[index].filled) > len(table[index].filled) / 10
        ]
    if len(names) == 1:
        columns["categories"] = names[0]
    return columns


def _unclear_order_message(
    table: Sequence[Sample], free: list[int], chosen: Roles, kind: FileKind[Any], options: ReadOptions
) -> str:
    roles = [role for role in kind.headerless_roles if chosen.get(role) is None]
    roles = [role for role in roles if role != "user" or not options.user]
    first = [sample.filled[0] if sample.filled else "" for sample in table]
    example = quote_names(first)
    if len(table) == 1 and re.search("[,;\t]", first[0]):
        return (
            f"each row is a single cell, such as {example}. Split it into columns, and save the file again."
        )
    if not kind.starts_with_text and _is_catalogue(table):
        return f"rows such as {example} look like a catalogue, so {options.kind_usage('items')}."
    if (
        kind.starts_with_text
        and len(table) > 2
        and _infer_interactions(table, free, {}, RATINGS.headerless_roles)
    ):
        return f"rows such as {example} look like ratings, so {options.kind_usage('ratings')}."
    if kind is RATINGS and (types := [index for index in free[2:] if _may_be_types(table[index])]):
        usage = advice.usage_by_number({"type": types[0]}, options)
        return (
            f"rows such as {example} may be events. If so, {options.kind_usage('events')} with {usage}. "
            f"If they are ratings, pass {options.column_usage(dict.fromkeys(roles, 'NUMBER'))}."
        )
    guess = advice.guess_columns(table, free, roles, kind)
    if not guess and roles == list(RATINGS.headerless_roles):
        own = advice.guess_columns(table, free, roles[1:], kind)
        if own and table[own["item"]].is_nearly_unique:
            usage = options.join(options.usage("user", "NAME"), advice.usage_by_number(own, options))
            return f"rows such as {example} name no user. If they are one person's ratings, pass {usage}."
    ids = advice.guess_columns(table, free, roles[:-1], EVENTS) if kind is RATINGS and not guess else {}
    if "item" in ids and not table[ids["item"]].is_up_to_ten:
        as_events = f"{options.kind_usage('events')} with {advice.usage_by_number(ids, options)}"
        return f"rows such as {example} seem to have no rating. If they are events, {as_events}."
    if len(free) < len(roles):
        return (
            f"the rows have {len(table)} column(s), such as {example}, where {kind.noun} need "
            f"{', '.join(kind.headerless_roles)}. If the separator was missed, pass "
            f"{options.usage('separator', 'TEXT')}."
        )
    usage = advice.usage_by_number(guess, options) or options.column_usage(
        dict.fromkeys(roles or ["value"], "NUMBER")
    )
    return (
        f"the file has no header, and values such as {example} do not plainly follow the order "
        f"{', '.join(kind.headerless_roles)}. If it holds {kind.noun}, give their columns by number, "
        f"as in {usage}."
    )


def _may_be_types(sample: Sample) -> bool:
    return sample.is_words and len(sample.distinct) <= min(5, len(sample.filled) / 5)


def _is_catalogue(table: Sequence[Sample]) -> bool:
    """Whether each row has an id of its own and then a title, and nothing that could be a rating."""
    if len(table) < 2 or not (table[0].is_unique and table[1].is_words):
        return False
    has_titles = table[1].has_spaces or (table[1].is_unique and len(table[1].cells) > 10)
    return has_titles and not (len(table) > 2 and table[2].is_small)
