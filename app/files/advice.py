"""Refusing a table whose columns are in doubt, with options that its values show to work."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from app.errors import Invalid
from app.files import names
from app.files.kinds import EVENTS, ITEMS, RATINGS, FileKind
from app.files.options import ReadOptions
from app.files.samples import Sample
from app.files.table import Roles, normalize_name, quote_names
from app.files.wide import has_wide_shape
from app.values import quote_value

_COUNTERS = (
    *names.SESSION,
    "(event|row|record)?id|index|row|unnamed0|position|rank|step|page|hour|(week)?day",
)
_UNLIKELY_IDS: list[Callable[[Sample], bool]] = [
    lambda sample: sample.is_times,
    lambda sample: sample.is_row_numbers,
    lambda sample: sample.is_constant,
    lambda sample: sample.has_fractions,
    lambda sample: sample.is_unique,
]


class HoldsEvents(Invalid):
    """A file that was opened as ratings holds events. `reason` says how that shows."""

    def __init__(self, reason: str, options: ReadOptions) -> None:
        super().__init__(f"the file seems to hold events, since {reason}, so {options.kind_usage('events')}.")
        self.reason = reason


def check_kind(
    table: Sequence[Sample], chosen: Roles, free: Sequence[str], kind: FileKind[Any], options: ReadOptions
) -> None:
    """Refuse a file of another kind, saying where it goes. `free` is the header without the chosen names."""
    events = EVENTS.match_header(free)
    rating = RATINGS.match_header(free).get("rating")
    if not (events.keys() | chosen.keys()) >= {"user", "item"}:
        return
    if kind is RATINGS and chosen.get("rating") is None:
        if "rating" in chosen:
            raise HoldsEvents("it has no rating", options)
        if not rating:
            _check_no_unnamed_rating(table, chosen, events, options)
            raise HoldsEvents("it has a user and an item but no rating", options)
        if normalize_name(free[rating[0]]) == "value" and (sign := _sign_of_events(table, rating[0], events)):
            raise HoldsEvents(sign, options)
    if kind is ITEMS and not chosen and not ITEMS.match_header(free).keys() & {"title", "description"}:
        noun = "ratings" if rating else "events"
        if rating or not table[events["item"][0]].is_unique:
            raise Invalid(
                f"the columns {quote_names(free)} are those of {noun}, so {options.kind_usage(noun)}."
            )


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
    """Refuse a header that lacks required roles, saying what the file seems to be."""
    listed = quote_names([sample.name for sample in table])
    one_person = f"If the file holds one person's {kind.noun}, pass {options.usage('user', 'NAME')}"
    alternative = f" {one_person}." if "user" in missing else ""
    if "user" in missing and _is_catalogue(table, columns):
        alternative = alternative if "rating" in columns else ""
        return Invalid(
            f"the columns {listed} look like a catalogue, so {options.kind_usage('items')}.{alternative}"
        )
    if "user" in missing and has_wide_shape(table):
        return Invalid(_wide_advice(listed, kind, options))

    spare = [
        column
        for column, sample in enumerate(table)
        if sample.name
        and column not in columns.values()
        and not names.is_named(sample.name, (*names.ABOUT_AN_ITEM, *names.EVENT_TYPE))
    ]
    start = f"none of the columns {listed} is known as the {' or the '.join(missing)}."
    guess = guess_columns(table, spare, missing, kind)
    if "user" in missing and not _shows_users(table, columns | guess):
        item = guess_columns(table, spare, ["item"], kind) if "item" in missing else {}
        if _is_one_persons(table, columns | item):
            usage = options.join(one_person, _usage_by_name(table, item, options))
            other = options.column_usage({"user": "COLUMN"})
            return Invalid(f"{start} {usage}. If not, name the column of users with {other}.")
    usage = _usage_by_name(table, guess, options) or options.column_usage(dict.fromkeys(missing, "COLUMN"))
    if kind is ITEMS:
        usage += f", or pass {options.usage('header', False)} if these are an item's values"
    return Invalid(f"{start} Say which is which, as in {usage}.{alternative}")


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
        small = [column for column in rest if table[column].is_small]
        small = [column for column in small if not table[column].is_constant] or small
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
    return not sample.has_fractions, sample.is_row_numbers, not sample.is_up_to_ten, len(sample.distinct)


def _shows_users(table: Sequence[Sample], columns: dict[str, int]) -> bool:
    """Whether the column that was guessed for users has several rows for each, or too few rows to tell."""
    if "user" not in columns or _is_own_rating(table, columns):
        return False
    user = table[columns["user"]]
    if normalize_name(user.name) == "name" and table[columns["item"]].mostly(lambda cell: "://" in cell):
        return False  # beside a link, that is the name of what it links to
    return len(user.cells) < 3 or not user.is_nearly_unique


def _is_one_persons(table: Sequence[Sample], columns: dict[str, int]) -> bool:
    """Whether each item is rated once. Without ratings it may be a history, in which items come again."""
    return "item" in columns and ("rating" not in columns or table[columns["item"]].is_nearly_unique)


def _is_own_rating(table: Sequence[Sample], columns: dict[str, int]) -> bool:
    return "rating" in columns and names.is_named(table[columns["rating"]].name, names.OWN_RATING)


def _wide_advice(listed: str, kind: FileKind[Any], options: ReadOptions) -> str:
    way_out = f"pass {options.usage('wide')}" if kind is RATINGS else options.kind_usage("ratings")
    return (
        f"the columns {listed} name no user. If each cell rates what its row and its column name, {way_out}. "
        f"If not, name the columns, as in {options.column_usage(dict.fromkeys(kind.required, 'COLUMN'))}."
    )


def _is_catalogue(table: Sequence[Sample], columns: dict[str, int]) -> bool:
    found = ITEMS.match_header([sample.name for sample in table])
    if "item" not in found or len(table[found["item"][0]].distinct) < len(table[found["item"][0]].filled) / 2:
        return False
    has_prices = any(names.is_named(sample.name, (*names.PRICE, *names.BRAND)) for sample in table)
    if "rating" not in columns:
        return len(found) > 1 or has_prices
    return not _is_own_rating(table, columns) and (
        has_prices or bool(found.keys() & {"description", "categories"})
    )


def _check_no_unnamed_rating(
    table: Sequence[Sample], chosen: Roles, events: dict[str, list[int]], options: ReadOptions
) -> None:
    """Refuse a file that shows no sign of events, and has a column that may be ratings by another name."""
    if "type" in events or "value" in events or _order_column(table):
        return
    taken = {*chosen.values(), *(column for tied in events.values() for column in tied)}
    for column, sample in enumerate(table):
        is_spare = sample.name and column not in taken and not names.is_named(sample.name, _COUNTERS)
        if is_spare and sample.is_up_to_ten and not sample.is_constant:
            raise Invalid(
                f"no column is known as the rating, but {quote_value(sample.name)} may hold it. If so, pass "
                f"{_usage_by_name(table, {'rating': column}, options)}; if the rows are events, "
                f"{options.kind_usage('events')}."
            )


def _sign_of_events(table: Sequence[Sample], value: int, events: dict[str, list[int]]) -> str | None:
    """Say what shows that a column named `value` holds no ratings."""
    if "type" in events:
        types = table[events["type"][0]]
        is_export = [sample.name for sample in table] == [
            each.export_name for each in EVENTS.columns.values()
        ]
        if is_export or types.is_event_types or normalize_name(types.name) != "type":
            return f"{quote_value(types.name)} gives each row a type"
    if table[value].is_prices:
        return f"{quote_value(table[value].name)} holds prices, not ratings"
    if (order := _order_column(table)) and not table[value].is_stars:
        return f"{quote_value(order.name)} shows that the rows are orders"
    return None


def _order_column(table: Sequence[Sample]) -> Sample | None:
    patterns = (*names.ORDER, *names.PRICE, names.EVENT_VALUE[0], "currency|(order|invoice|purchase)date")
    return next((sample for sample in table if names.is_named(sample.name, patterns)), None)
