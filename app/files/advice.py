"""The errors for a table whose columns are ambiguous. Each suggests options, guessed from the values."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from app.domain.errors import Invalid
from app.domain.values import quote_value
from app.files import names
from app.files.kinds import EVENTS, ITEMS, RATINGS, FileKind
from app.files.options import ReadOptions
from app.files.samples import Sample
from app.files.table import quote_names
from app.files.wide import has_wide_shape

_NOT_IDS = (*names.ABOUT_AN_ITEM, *names.EVENT_TYPE, "notes?|comments?|(review)?(text|id)?|status")
_UNLIKELY_IDS: list[Callable[[Sample], bool]] = [
    lambda sample: sample.is_constant,
    lambda sample: sample.is_times,
    lambda sample: sample.is_row_numbers,
    lambda sample: sample.has_fractions,
    lambda sample: sample.is_unique,
]


def check_one_person(user: Sample, options: ReadOptions) -> None:
    """Refuse to give one user the rows of a file that names several."""
    if len(user.distinct) > 1:
        raise Invalid(
            f"the column {quote_value(user.name)} names several users, so leave out "
            f"{options.usage('user', str(options.user))}. If all rows are that user's, add "
            f"{options.column_usage({'user': 'none'})}."
        )


def tie_error(table: Sequence[Sample], role: str, tied: Sequence[int], options: ReadOptions) -> Invalid:
    """Refuse columns whose names suit a role equally, suggesting the one whose values suit it best."""

    def suitability(column: int) -> tuple[bool, int, bool, int]:
        sample = table[column]
        fits = sample.is_numbers if role in ("rating", "value") else not sample.is_constant
        # Of two ids, the finer one is the likelier, unless it only numbers the rows.
        return fits, len(sample.filled), not sample.is_row_numbers, len(sample.distinct)

    return Invalid(
        f"the columns {quote_names([table[column].name for column in tied])} could each hold the {role}. "
        f"Choose one, as in {_usage_by_name(table, {role: max(tied, key=suitability)}, options)}."
    )


def shared_id_error(warning: str, user: str, rival: Sample, options: ReadOptions) -> Invalid:
    """Refuse a file whose guests, who share an id, appear only after its first rows."""
    return Invalid(
        f"{warning}, so it may stand for all guests. Pass {options.column_usage({'user': rival.name})} to "
        f"tell them apart, or {options.column_usage({'user': user})} if it is one person."
    )


def unnamed_users_error(user: Sample, rival: Sample, options: ReadOptions) -> Invalid:
    """Refuse rows without a user, where another column has one for them."""
    return Invalid(
        f"some rows have nothing under {quote_value(user.name)}, but do under {quote_value(rival.name)}. "
        f"Pass {options.column_usage({'user': rival.name})} to keep them, or "
        f"{options.usage('skip_invalid')} to leave them out."
    )


def missing_names_error(
    table: Sequence[Sample],
    missing: list[str],
    columns: dict[str, int],
    kind: FileKind[Any],
    options: ReadOptions,
) -> Invalid:
    """Refuse a header that lacks required roles, with the likeliest way to read it first."""
    listed = quote_names([sample.name for sample in table])
    start = f"none of the columns {listed} is known as the {' or the '.join(missing)}."
    spare = [
        column
        for column, sample in enumerate(table)
        if sample.name and column not in columns.values() and not names.is_named(sample.name, _NOT_IDS)
    ]
    guess = guess_columns(table, spare, missing, kind)
    usage = _usage_by_name(table, guess, options) or options.column_usage(dict.fromkeys(missing, "COLUMN"))
    if kind is ITEMS:
        as_data = options.usage("header", False)
        return Invalid(
            f"{start} Say which is which, as in {usage}, or pass {as_data} if these are an item's values."
        )

    otherwise = f"If not, say which is which, as in {usage}."
    if options.wide is None and len(missing) > 1 and has_wide_shape(table):
        way_out = f"pass {options.usage('wide')}" if kind is RATINGS else options.kind_usage("ratings")
        return Invalid(f"{start} If each cell rates what its row and its column name, {way_out}. {otherwise}")
    if (
        "rating" in missing
        and not guess
        and len(missing) > 1
        and (ids := guess_columns(table, spare, missing[:-1], EVENTS))
    ):
        as_events = f"{options.kind_usage('events')} with {_usage_by_name(table, ids, options)}"
        return Invalid(f"{start} If the rows are events, {as_events}. {otherwise}")
    if "user" not in missing:
        return Invalid(f"{start} Say which is which, as in {usage}.")
    one_person = f"If the file holds one person's {kind.noun}, pass {options.usage('user', 'NAME')}"
    item = guess_columns(table, spare, ["item"], kind) if "item" in missing else {}
    if not _has_user_column(table, columns | guess) and _may_be_one_persons(table, columns | item):
        # No column looks like the users', so none is suggested.
        return Invalid(
            f"{start} {options.join(one_person, _usage_by_name(table, item, options))}. "
            f"If not, name the users' column with {options.column_usage({'user': 'COLUMN'})}."
        )
    return Invalid(f"{start} Say which is which, as in {usage}. {one_person}.")


def guess_columns(
    table: Sequence[Sample], spare: Sequence[int], roles: Sequence[str], kind: FileKind[Any]
) -> dict[str, int]:
    """Guess the roles' columns among the spare ones by their values. Empty if these leave it open."""
    rest = [column for column in spare if table[column].filled and not table[column].is_dates]
    if kind is ITEMS:
        return _guess_catalogue(table, rest)
    guess: dict[str, int] = {}
    ids_wanted = [role for role in roles if role != "rating"]
    if types := [column for column in rest if kind is EVENTS and table[column].is_event_types]:
        guess["type"] = types[0]
    if "rating" in roles:
        small = [column for column in rest if table[column].is_small and not table[column].is_sorted]
        if not small:
            return {}
        guess["rating"] = min(reversed(small), key=lambda column: _unlike_ratings(table[column]))
    rest = [column for column in rest if column not in guess.values()]
    # Columns that are unlikely to be ids are dropped only while there are too many.
    for is_unlikely in _UNLIKELY_IDS:
        likely = [column for column in rest if not is_unlikely(table[column])]
        rest = likely if len(likely) >= len(ids_wanted) else rest
    if ids_wanted and len(rest) != len(ids_wanted):
        return {}
    guess = dict(zip(ids_wanted, rest, strict=False)) | guess
    times = [column for column in spare if table[column].is_times and column not in guess.values()]
    return guess | {"timestamp": times[0]} if guess and len(times) == 1 else guess


def usage_by_number(columns: Mapping[str, int], options: ReadOptions) -> str:
    """Write the options that choose these columns in a file without a header."""
    return options.column_usage({role: str(column + 1) for role, column in columns.items()})


def _usage_by_name(table: Sequence[Sample], columns: Mapping[str, int], options: ReadOptions) -> str:
    header = [sample.name for sample in table]
    return options.column_usage(
        {
            role: name
            if header.count(name := header[column]) == 1 and name.isprintable()
            else str(column + 1)
            for role, column in columns.items()
        }
    )


def _guess_catalogue(table: Sequence[Sample], spare: Sequence[int]) -> dict[str, int]:
    item = next(
        (column for column in spare if table[column].is_unique and not table[column].has_spaces), None
    )
    if item is None:
        return {}
    titles = [column for column in spare if column != item and table[column].is_words]
    has_title = "title" in ITEMS.match_header([sample.name for sample in table])
    return {"item": item, "title": titles[0]} if len(titles) == 1 and not has_title else {"item": item}


def _unlike_ratings(sample: Sample) -> tuple[bool, bool, bool, int]:
    """Return a sort key that is lowest for the column that looks most like ratings."""
    return not sample.has_fractions, sample.is_row_numbers, not sample.is_up_to_ten, len(sample.distinct)


def _has_user_column(table: Sequence[Sample], columns: dict[str, int]) -> bool:
    """Whether the guessed users and items both repeat, or the rows are too few to tell."""
    if "user" not in columns:
        return False
    user, item = table[columns["user"]], table[columns["item"]]
    is_own = "rating" in columns and names.is_named(table[columns["rating"]].name, names.OWN_RATING)
    if is_own or (item.is_unique and len(item.cells) > 10):
        return False
    return len(user.cells) < 3 or not user.is_nearly_unique


def _may_be_one_persons(table: Sequence[Sample], columns: dict[str, int]) -> bool:
    """Whether the rows may be one person's: each item is rated once, or they are events, which repeat."""
    return "item" in columns and ("rating" not in columns or table[columns["item"]].is_nearly_unique)
