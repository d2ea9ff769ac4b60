"""The types that stored events have, each with a small key and its number of events."""

from collections.abc import Mapping, Sequence
from itertools import count, filterfalse

from app.errors import Invalid
from app.store.tables import event_types
from app.store.writes import Transaction
from app.values import quote_value

MAX_EVENT_TYPES = 100


class TooManyTypes(Invalid):
    """An event has a new type, and the database has no place for another."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.reason = (
            f"the type {quote_value(name)} is one more than the {MAX_EVENT_TYPES} that a database holds;"
            " use a few fixed types, such as view and purchase"
        )
        super().__init__(f"T{self.reason[1:]}.")


def type_keys(transaction: Transaction, names: Sequence[str]) -> list[int]:
    """Return the key of each of these distinct types. A new type takes the lowest key that is free."""
    keys: dict[str, int] = dict(transaction.execute("SELECT name, key FROM event_types"))
    if new := [name for name in names if name not in keys]:
        if len(keys) + len(new) > MAX_EVENT_TYPES:
            raise TooManyTypes(new[MAX_EVENT_TYPES - len(keys)])
        keys.update(zip(new, filterfalse(set(keys.values()).__contains__, count()), strict=False))
        new_keys = [keys[name] for name in new]
        transaction.insert(event_types, {"key": new_keys, "name": new, "events": [0] * len(new)})
    return [keys[name] for name in names]


def count_events(transaction: Transaction, added: Mapping[int, int]) -> None:
    """Add to the number of events of each type key. A type that is left with none frees its place."""
    for key, number in added.items():
        transaction.execute("UPDATE event_types SET events = events + ? WHERE key = ?", number, key)
        if number < 0:
            transaction.execute("DELETE FROM event_types WHERE key = ? AND events = 0", key)
    transaction.counters.events += sum(added.values())
