"""Deciding which column plays which role in a table with a header: by the options, names and values."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from app.domain.errors import Invalid
from app.domain.values import quote_value
from app.files import advice, names
from app.files.attributes import attribute_columns
from app.files.column_types import PLACEHOLDER_IDS
from app.files.kind_checks import check_kind
from app.files.kinds import ITEMS, RATINGS, FileKind
from app.files.options import FileFormat, ReadOptions
from app.files.samples import Sample
from app.files.table import Roles, find_column, quote_names
from app.files.wide import wide_columns


def columns_by_name(
    table: Sequence[Sample], kind: FileKind[Any], options: ReadOptions, report: FileFormat
) -> dict[str, int]:
    """Find each role's column. Raises Invalid if a required one is missing or two would do."""
    header = [sample.name for sample in table]
    chosen = chosen_columns(header, len(header), options)
    free = ["" if column in chosen.values() else name for column, name in enumerate(header)]
    matched = kind.match_header(free)
    found = {role: columns for role, columns in matched.items() if role not in chosen}
    if kind is RATINGS and (wide := wide_columns(table, chosen, found, options, report)):
        return wide
    check_kind(table, chosen, free, kind, options)
    if options.user and "user" in matched and not options.columns.get("user"):
        advice.check_one_person(table[matched["user"][0]], options)
    columns = {role: column for role, column in chosen.items() if column is not None}
    for role, tied in found.items():
        if len(tied) > 1 and not kind.columns[role].is_extra:
            raise advice.tie_error(table, role, tied, options)
        columns[role] = tied[0]
    if missing := [role for role in kind.required_by(options) if role not in columns]:
        raise advice.missing_names_error(table, missing, columns, kind, options)
    if "user" in found:
        columns["user"] = _best_user_column(table, columns, options, report)
    columns = {role: columns[role] for role in kind.columns if role in columns}
    return columns | attribute_columns(header, columns, options) if kind is ITEMS else columns


def chosen_columns(header: Sequence[str], width: int, options: ReadOptions) -> Roles:
    """Find the columns that the options name. `none`, like the option `user`, leaves a role without one."""
    chosen: Roles = {"user": None} if options.user else {}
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


def _best_user_column(
    table: Sequence[Sample], columns: dict[str, int], options: ReadOptions, report: FileFormat
) -> int:
    """Prefer a column that tells people apart to a display name, or to an id that guests share."""
    user = table[columns["user"]]
    is_display_name = names.is_named(user.name, names.DISPLAY_NAME)
    for patterns in (names.EMAIL, names.VISITOR, names.USER):
        for index, rival in enumerate(table):
            if index in columns.values() or not _could_identify_users(rival, patterns):
                continue
            pairs = set(zip(user.cells, rival.cells, strict=False))
            guests = [own for own, _ in pairs if own.lower() in PLACEHOLDER_IDS]
            if len(guests) > 2:  # a real user with the id 0 may have had two addresses
                reason = f"different people share the id {quote_value(guests[0])}"
            elif patterns is names.EMAIL and (is_display_name or (user.has_spaces and _has_namesakes(pairs))):
                reason = "different people may share a name"
            elif "" in user.cells and not options.skip_invalid:
                raise advice.unnamed_users_error(user, rival, options)
            else:
                continue
            report.note(
                f"The user was taken from {quote_value(rival.name)}, since in {quote_value(user.name)} "
                f"{reason}. If that is wrong, pass {options.column_usage({'user': user.name})}."
            )
            return index
    return columns["user"]


def email_column(table: Sequence[Sample], taken: Collection[str]) -> Sample | None:
    """Find a column of everyone's email address, among those whose name is not taken."""
    spare = (sample for sample in table if sample.name not in taken)
    return next((sample for sample in spare if _could_identify_users(sample, names.EMAIL)), None)


def _could_identify_users(sample: Sample, patterns: Sequence[str]) -> bool:
    return (
        names.is_named(sample.name, patterns)
        and not names.is_named(sample.name, ["authorid"])  # beside a user, that is whoever wrote the item
        and len(sample.filled) >= 0.95 * len(sample.cells) > 0
        and PLACEHOLDER_IDS.isdisjoint(cell.lower() for cell in sample.distinct)
    )


def _has_namesakes(pairs: set[tuple[str, str]]) -> bool:
    """Whether different email addresses share a name, given the distinct pairs of name and address."""
    return len({name for name, _ in pairs}) < len(pairs)
