"""The first step of a write: locking the stored users, items and types that it names, in one round trip."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from app.store.database import Blocked
from app.store.writes import Transaction


class Locked(NamedTuple):
    """Rows that no other write can delete before the commit. Nor can it change the users."""

    users: dict[str, int]  # keys by id
    items: dict[str, int]
    types: dict[str, tuple[Any, ...]]  # the number of events, the meaning and the key, by name


def lock_rows(
    transaction: Transaction, users: Sequence[str] = (), items: Sequence[str] = (), types: Sequence[str] = ()
) -> Locked:
    """Lock those that exist.

    Without the global lock, a busy item or type is left out, and a busy user raises Blocked.
    """
    (in_types, type_names), (in_items, item_ids), (in_users, user_ids) = map(
        transaction.database.in_list, (types, items, users)
    )
    keep, own = transaction.row_lock("KEY SHARE"), transaction.row_lock("UPDATE")
    keep_items = "" if transaction.has_global_lock else keep  # deleting one takes the global lock
    query = f"""
        SELECT 'type', name, events, meaning, key
            FROM (SELECT * FROM event_types WHERE name {in_types} {keep}) AS kept
        UNION ALL SELECT 'item', id, CAST(has_totals AS INTEGER), NULL, key
            FROM (SELECT id, key, has_totals FROM items WHERE id {in_items} {keep_items}) AS kept
        UNION ALL SELECT 'user', id, 0, NULL, (SELECT key FROM users AS own WHERE own.key = users.key {own})
            FROM users WHERE id {in_users}"""
    locked, busy = Locked({}, {}, {}), []
    for kind, name, events, meaning, key in transaction.execute(query, *type_names, *item_ids, *user_ids):
        if kind == "type":
            locked.types[name] = events, meaning, key
        elif kind == "item":
            locked.items[name] = key
            if events:
                transaction.added.days.items.add(key)
        elif key is not None:
            locked.users[name] = key
        else:
            busy.append(name)
    if busy and not transaction.has_global_lock:  # with the global lock, they were deleted while it waited
        raise Blocked(busy)
    return locked
