"""The types that stored events have, each with a small key and its number of events."""

from collections.abc import Sequence
from itertools import count, filterfalse, islice

from app.errors import Invalid
from app.store.tables import event_types
from app.store.writes import Transaction, free_unused_types_sql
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
    """Return the key of each of these distinct types, and keep them from being freed until the commit."""
    in_names, parameters = transaction.database.in_list(names)
    query = f"SELECT name, key FROM event_types WHERE name {in_names} {transaction.row_lock('KEY SHARE')}"
    keys: dict[str, int] = dict(transaction.execute(query, *parameters))
    transaction.added.events.update(dict.fromkeys(keys.values(), 0))
    if new := [name for name in names if name not in keys]:
        transaction.require_turn(new)
        keys.update(zip(new, _create_types(transaction, new), strict=True))
    return [keys[name] for name in names]


def _create_types(transaction: Transaction, names: Sequence[str]) -> list[int]:
    """Give these types the lowest keys that are free."""
    # An unused type is left behind if another write had it locked when its last event was deleted.
    transaction.execute(free_unused_types_sql(transaction.database, kept=transaction.added.events))
    taken = {key for (key,) in transaction.execute("SELECT key FROM event_types")}
    if len(taken) + len(names) > MAX_EVENT_TYPES:
        raise TooManyTypes(names[MAX_EVENT_TYPES - len(taken)])
    keys = list(islice(filterfalse(taken.__contains__, count()), len(names)))
    transaction.insert(event_types, {"key": keys, "name": names, "events": [0] * len(names)})
    transaction.added.events.update(dict.fromkeys(keys, 0))
    return keys
