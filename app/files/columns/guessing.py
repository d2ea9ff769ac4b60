"""What the first rows show: which kind of file a table is, and the roles of columns without a header."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from uuid import UUID

from app.domain.errors import Invalid
from app.domain.event_types import guess_meaning
from app.domain.values import quote_value
from app.files import names
from app.files.kinds import EVENTS, ITEMS, RATINGS, FileKind
from app.files.options import ReadOptions
from app.files.table import Cell, Roles
from app.files.values.numbers import is_amount, is_number
from app.files.values.timestamps import is_time

# What programs write, in lower case, where there is no id, and for the id of a guest.
NO_IDS = {"-", "null", "none", "n/a", "nan", "\\n", "undefined", "(not set)", str(UUID(int=0))}
PLACEHOLDER_IDS = NO_IDS | {"0", "-1", "0.0", "guest", "anonymous", "anon", "unknown", "na"}
NO_RATING = "it has a user and an item but no rating"
_OF_ORDERS = (*names.ORDER, *names.PRICE, *names.ORDER_DATE, names.EVENT_VALUE[0], "currency")
_COUNTERS = (*names.VISITOR, "(event|row|record)?id|index|row|unnamed0|position|rank|step|page|hour|.*day|")


class Sample:
    """A column's name, which may be empty, and its first cells as text. Lists and objects count as empty."""

    def __init__(self, name: str, cells: Iterable[Cell]) -> None:
        self.name = name
        self.cells = [str(cell).strip() if isinstance(cell, str | bool) else "" for cell in cells]
        self.filled = [cell for cell in self.cells if cell]
        self.distinct = set(self.filled)
        self.numbers = [float(cell.replace(",", ".")) for cell in self.filled if is_number(cell)]
        self.is_numbers = 2 * len(self.numbers) >= len(self.filled) > 0
        self.is_small = self.is_numbers and 10 * sum(abs(n) > 100 for n in self.numbers) <= len(self.numbers)
        self.is_up_to_ten = self.is_numbers and all(0 <= number <= 10 for number in self.numbers)
        self.has_fractions = not all(map(float.is_integer, self.numbers))
        self.is_unique = len(self.distinct) == len(self.filled)
        self.has_spaces = self.mostly(lambda cell: " " in cell)
        self.is_times = self.mostly(is_time)
        self.is_event_types = len(self.distinct) <= 20 and self.mostly(_is_event_type)
        # A currency, or cents that end as prices do or go past any usual scale of stars.
        cents = re.compile(r"\d+[.,]\d\d" if max(self.numbers, default=0) > 10 else r"\d+[.,](99|95|49)")
        self.is_prices = self.mostly(lambda cell: cents.fullmatch(cell) or is_amount(cell) > is_number(cell))

    def mostly(self, holds: Callable[[str], object]) -> bool:
        """Whether something holds for at least half of the filled cells."""
        passing = {cell for cell in self.distinct if holds(cell)}
        return 2 * sum(cell in passing for cell in self.filled) >= len(self.filled) > 0


class OtherKind(Invalid):
    """The table holds another `kind`. `reason` is the evidence, with any option that overrules it."""

    def __init__(self, kind: FileKind[Any], sign: str, options: ReadOptions, rating: str = "") -> None:
        way_back = rating and f". If it does hold ratings, pass {options.column_usage('rating', rating)}"
        self.kind, self.reason = kind, sign + way_back
        way_out = options.kind_usage(kind.noun)
        super().__init__(f"the file seems to hold {kind.noun}, since {sign}, so {way_out}{way_back}.")


def check_kind(table: Sequence[Sample], chosen: Roles, kind: FileKind[Any], options: ReadOptions) -> None:
    """Refuse a table whose header is that of another kind."""
    header = ["" if [at] in chosen.values() else sample.name for at, sample in enumerate(table)]
    events, items = EVENTS.match_header(header) | chosen, ITEMS.match_header(header).keys()
    rating = next((table[at] for at in names.best_named(header, names.RATING)), None)
    has_users, has_types = bool(events.keys() & {"user", "order_id"}), has_event_types(table, events)
    has_ids = has_users and ("item" in events or {"order_id", "title"} <= events.keys())
    if kind is ITEMS and has_ids and not (chosen or items & {"title", "description"}):
        if rating or not table[events["item"][0]].is_unique:
            raise OtherKind(RATINGS if rating else EVENTS, "it names users and describes no item", options)
    elif kind is not ITEMS and "item" in items and not (has_users or has_types):
        details = names.best_named(header, (*names.PRICE, *names.CATEGORIES, *names.DESCRIPTION))
        if (details or ("title" in items and not rating)) and not names.best_named(header, names.OWN_RATING):
            raise OtherKind(ITEMS, "it describes items and names no user", options)
    if kind is not RATINGS or "rating" in chosen or not (has_ids or has_types):
        return
    is_orders = bool(names.best_named(header, _OF_ORDERS))
    if not rating:
        spare = [each for at, each in enumerate(table) if [at] not in events.values()]
        for each in () if is_orders or events.keys() & {"type", "value"} else spare:
            if each.is_up_to_ten and len(each.distinct) > 1 and not names.is_named(each.name, _COUNTERS):
                usage, other = options.column_usage("rating", each.name), options.kind_usage("events")
                raise Invalid(f"no column is known as the rating. Pass {usage}, or {other} if it has none.")
        raise OtherKind(EVENTS, NO_RATING, options)
    is_value, is_vague = rating.name.lower() == "value", names.is_named(rating.name, names.RATING[-1:])
    is_beside_events = (is_orders or has_types) and (is_value or (is_vague and not rating.is_up_to_ten))
    if is_beside_events or (is_value and (rating.is_prices or not rating.is_small)):
        raise OtherKind(EVENTS, f"{quote_value(rating.name)} holds no ratings", options, rating.name)


def has_event_types(table: Sequence[Sample], roles: Roles) -> bool:
    """A column that is only named `type` may as well say what the item is."""
    return any(table[at].is_event_types or table[at].name.lower() != "type" for at in roles.get("type", ()))


def by_position(table: Sequence[Sample], chosen: Roles, kind: FileKind[Any], options: ReadOptions) -> Roles:
    """Take the ids, and after them what each column's values suit. Raises Invalid if they leave doubt."""
    free = [at for at, sample in enumerate(table) if sample.filled and [at] not in chosen.values()]
    wanted = [role for role in kind.required if role not in chosen and role != "rating"]
    ids, rest = [table[at] for at in free[: len(wanted)]], free[len(wanted) :]
    found = {role: [at] for role, at in zip(wanted, free, strict=False)}
    times = [at for at in rest if table[at].is_times]
    numbers = [at for at in rest if table[at].is_numbers and at not in times]
    words = [at for at in rest if at not in times + numbers and "://" not in table[at].filled[0]]
    types = [at for at in words if table[at].is_event_types]
    is_clear = len(ids) == len(wanted) and not any(id.is_times and not id.is_numbers for id in ids)
    is_clear &= kind is ITEMS or not any(id.is_event_types and len(id.filled) > 4 for id in ids)
    if kind is ITEMS:
        titles = [] if "title" in chosen else words[:1]
        lists = [at for at in words if len(table) <= 3 or "|" in "".join(table[at].filled)]
        found |= {"title": titles, "categories": [at for at in lists if at not in titles][:1]}
        is_clear &= bool(chosen) or titles == rest[:1] != []
    elif kind is EVENTS:
        values = [at for at in numbers if at > max(types, default=0) and any(table[at].numbers)]
        found |= {"type": types[-1:], "value": values, "timestamp": times}
    elif "rating" not in chosen:
        if is_clear:
            _check_not_events([table[at] for at in rest if at not in times], ids, options)
        found |= {"rating": [at for at in numbers if at == numbers[0] or table[at].is_small]}
        # Fractions or small numbers among the ids may be the ratings, out of their place.
        is_small = any(table[at].is_small for at in numbers[:1])
        is_clear &= not any(id.has_fractions or id.is_small > is_small for id in ids)
        is_clear &= bool(numbers) and numbers[0] < min(words, default=len(table))
    roles = found | ({"timestamp": times} if kind is RATINGS else {}) | chosen
    if is_clear and max(map(len, roles.values()), default=0) <= 1:
        return roles
    if kind is not ITEMS and len(table) > 1 and table[0].is_unique and table[1].has_spaces:
        raise OtherKind(ITEMS, "each row has an id of its own and a title", options)
    first = names.quote_names([sample.cells[0] for sample in table])
    if len(table) == 1:
        usage = options.usage(separator="TEXT")
        raise Invalid(f"each row is a single cell, such as {first}. Split it into columns, or pass {usage}.")
    usage = options.usage(**{f"{role}_column": "NUMBER" for role in kind.usual[:4] if role != "hidden"})
    raise Invalid(
        f"the file has no header, and values such as {first} do not plainly follow the order "
        f"{', '.join(kind.usual)}. If it holds {kind.noun}, give their columns, as in {usage}."
    )


def _check_not_events(rest: list[Sample], ids: list[Sample], options: ReadOptions) -> None:
    if rest and (rest[0].is_prices or (any(s.is_event_types for s in rest) and not rest[0].is_up_to_ten)):
        raise OtherKind(EVENTS, "it has types or prices where the ratings would be", options, "NUMBER")
    if not rest and ids and not (ids[-1].is_up_to_ten or ids[-1].has_fractions or ids[-1].has_spaces):
        raise OtherKind(EVENTS, NO_RATING, options)


def _is_event_type(cell: str) -> bool:
    return cell == "pv" or bool(re.fullmatch(r"\D{,30}", cell) and guess_meaning(cell.lower()))
