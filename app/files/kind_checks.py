"""Detecting a table that was opened as the wrong kind, such as events as ratings, and advising on it."""

import re
from collections.abc import Sequence
from typing import Any

from app.domain.errors import Invalid
from app.domain.values import quote_value
from app.files import names
from app.files.kinds import EVENTS, ITEMS, RATINGS, FileKind
from app.files.options import ReadOptions
from app.files.samples import Sample
from app.files.table import Roles, normalize_name, quote_names

NO_RATING = "it has a user and an item but no rating"

# Columns of small numbers that are not ratings.
_COUNTERS = (
    *names.SESSION,
    "(event|row|record)?id|index|row|unnamed0|position|rank|step|page|hour|(week)?day",
)
_ORDER_COLUMNS = (*names.ORDER, *names.PRICE, names.EVENT_VALUE[0], "currency|(order|invoice|purchase)date")


class HoldsEvents(Invalid):
    """A table that was opened as ratings holds events.

    Attributes:
        reason: the evidence for that, and any option that reads it as ratings after all.
    """

    def __init__(self, sign: str, options: ReadOptions, rating_column: str | None = None) -> None:
        usage = rating_column and options.column_usage({"rating": rating_column})
        way_back = f". If it does hold ratings, pass {usage}" if usage else ""
        super().__init__(
            f"the file seems to hold events, since {sign}, so {options.kind_usage('events')}{way_back}."
        )
        self.reason = sign + way_back


def check_kind(
    table: Sequence[Sample], chosen: Roles, free: Sequence[str], kind: FileKind[Any], options: ReadOptions
) -> None:
    """Refuse a table whose header is that of another kind. `free` is the header without the chosen names."""
    events, rating = EVENTS.match_header(free), RATINGS.match_header(free).get("rating")
    has_ids = (events.keys() | chosen.keys()) >= {"user", "item"}
    if kind is ITEMS:
        is_bare = not chosen and not ITEMS.match_header(free).keys() & {"title", "description"}
        if has_ids and is_bare and (rating or not table[events["item"][0]].is_unique):
            noun = "ratings" if rating else "events"
            raise Invalid(
                f"the columns {quote_names(free)} are those of {noun}, so {options.kind_usage(noun)}."
            )
        return
    if "user" not in chosen and (not has_ids or _is_user_column_a_count(table, events)):
        _check_not_catalogue(table, events, table[rating[0]] if rating else None, kind, options)
    if kind is not RATINGS or chosen.get("rating") is not None:
        return
    if "rating" in chosen:
        raise HoldsEvents("it has no rating", options)
    if rating and has_ids and (sign := _sign_of_events(table, table[rating[0]], events)):
        raise HoldsEvents(sign, options, table[rating[0]].name)
    if not rating and has_ids:
        _check_no_unnamed_rating(table, chosen, events, options)
        raise HoldsEvents(NO_RATING, options)
    if not rating and (types := _type_column(table, events)):
        raise HoldsEvents(f"{quote_value(types.name)} gives each row a type", options)


def _is_user_column_a_count(table: Sequence[Sample], found: dict[str, list[int]]) -> bool:
    """Whether the column that was taken for users is really a count for each item, such as `members`."""
    user, items = table[found["user"][0]], [table[column] for column in found.get("item", ())]
    is_count = normalize_name(user.name).endswith("s") and user.is_numbers and len(user.cells) > 10
    return is_count and any(item.is_unique for item in items)


def _check_not_catalogue(
    table: Sequence[Sample],
    events: dict[str, list[int]],
    rating: Sample | None,
    kind: FileKind[Any],
    options: ReadOptions,
) -> None:
    header = [sample.name for sample in table]
    found = ITEMS.match_header(header)
    if "item" not in found or 2 * len((ids := table[found["item"][0]]).distinct) < len(ids.filled):
        return
    has_prices = any(names.is_named(name, (*names.PRICE, *names.BRAND)) for name in header)
    if rating:  # which is then either the average of all, or one person's
        is_own = names.is_named(rating.name, names.OWN_RATING)
        is_catalogue = not is_own and (has_prices or found.keys() & {"description", "categories"})
    else:
        is_catalogue = (len(found) > 1 or has_prices) and not _type_column(table, events)
    if is_catalogue:
        own = (
            f" If they are one person's {kind.noun}, pass {options.usage('user', 'NAME')}." if rating else ""
        )
        raise Invalid(
            f"the columns {quote_names(header)} look like a catalogue, so {options.kind_usage('items')}.{own}"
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
                f"{options.column_usage({'rating': sample.name})}; if the rows are events, "
                f"{options.kind_usage('events')}."
            )


def _sign_of_events(table: Sequence[Sample], rating: Sample, events: dict[str, list[int]]) -> str | None:
    """Say what shows that a column with a vague name, such as `value` or `points`, holds no ratings."""
    if not names.is_named(rating.name, names.RATING[-1:]):
        return None
    is_value = normalize_name(rating.name) == "value"
    if (is_value or not rating.is_numbers) and (types := _type_column(table, events)):
        return f"{quote_value(types.name)} gives each row a type"
    if is_value and _is_amounts(rating):
        return f"{quote_value(rating.name)} holds prices or amounts, not ratings"
    may_be_ratings = rating.is_stars if is_value else rating.is_up_to_ten and not rating.is_constant
    if not may_be_ratings and (order := _order_column(table)):
        return f"{quote_value(order.name)} shows that the rows are orders"
    return None


def _is_amounts(sample: Sample) -> bool:
    """Whether a column holds prices, large numbers, or cents that go past any usual scale of stars."""
    has_cents = sample.mostly(lambda cell: re.fullmatch("[0-9]+[.,][0-9][0-9]", cell))
    return (
        sample.is_prices
        or (sample.is_numbers and not sample.is_small)
        or (has_cents and max(sample.numbers) > 10)
    )


def _type_column(table: Sequence[Sample], events: dict[str, list[int]]) -> Sample | None:
    """Find the events' types. A column that is only named `type` may as well say what the item is."""
    if "type" not in events:
        return None
    types = table[events["type"][0]]
    exported = [each.export_name for each in EVENTS.columns.values() if not each.is_extra]
    is_export = [sample.name for sample in table][: len(exported)] == exported
    is_named = normalize_name(types.name) != "type" and not types.is_numbers
    return types if is_export or is_named or ("user" in events and types.is_event_types) else None


def _order_column(table: Sequence[Sample]) -> Sample | None:
    return next((sample for sample in table if names.is_named(sample.name, _ORDER_COLUMNS)), None)
