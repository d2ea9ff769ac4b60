"""Locking, creating, stamping and emptying users. A write locks a user before it touches what is theirs."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.domain.values import DAY
from app.store.credits import settle
from app.store.database import APPENDED_EVENTS, BASE_REVISION
from app.store.row_locks import Locked, lock_rows
from app.store.tables import IS_ID_OF_EVENT, event_ids, events, items, ratings, scenario_totals, users
from app.store.writes import Transaction


def lock_users(transaction: Transaction, ids: Sequence[str]) -> dict[str, int]:
    """Lock those of these users that exist, and return their keys. May raise Blocked, as `lock_rows`."""
    return lock_rows(transaction, users=ids).users


def wait_for_users(transaction: Transaction, condition: sa.ColumnElement[bool]) -> Sequence[int]:
    """As `lock_users`, for a write that has the global lock and knows them by a condition."""
    return transaction.connection.scalars(sa.select(users.c["key"]).where(condition).with_for_update()).all()


def lock_item_and_users(transaction: Transaction, key: int) -> None:
    """Keep all other writes from an item's ratings and events, in a write that has the global lock."""
    transaction.connection.execute(sa.select(items.c["key"]).where(items.c["key"] == key).with_for_update())
    owners = (sa.select(each.c.user_key).where(each.c.item_key == key) for each in (ratings, events))
    wait_for_users(transaction, users.c["key"].in_(sa.union(*owners)))


def user_keys(
    transaction: Transaction, ids: Sequence[str], locked: Locked
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return the keys of these distinct users, and a mask of those that had to be created."""
    database, connection = transaction.database, transaction.connection
    keys, created = dict(locked.users), set[str]()
    while new := [each for each in ids if each not in keys]:
        first = database.reserve_user_keys(connection, len(new))
        reserved = range(first, first + len(new))
        columns = {"key": reserved, "id": new, "revision": [transaction.revision] * len(new)}
        if database.insert_unless_taken(connection, users, columns, wait=transaction.has_global_lock):
            found = dict(zip(new, reserved, strict=True))
        else:
            found = lock_users(transaction, new)
        keys |= found
        created.update(user_id for user_id, key in found.items() if key in reserved)
    transaction.added.users += len(created)
    is_new = np.fromiter(map(created.__contains__, ids), np.bool_, len(ids))
    return np.fromiter(map(keys.__getitem__, ids), np.int64, len(ids)), is_new


def stamp_users(transaction: Transaction, keys: list[int]) -> None:
    """Give these users the transaction's revision. Whoever has cached their history must read it again."""
    if keys:
        revision = transaction.revision
        is_unstamped = f"(revision != {revision} OR appended_revision != 0)"
        _update(transaction, keys, f"revision = {revision}, appended_revision = 0", is_unstamped)


def stamp_appends(transaction: Transaction, counts: Mapping[int, int]) -> None:
    """Stamp the users who only gained events, counted by key. Readers fetch just those events."""
    keys_by_count = defaultdict(list)
    for key, count in counts.items():
        keys_by_count[count].append(key)
    for count, keys in keys_by_count.items():
        assignments = (
            f"base_revision = {BASE_REVISION}, appended_events = {APPENDED_EVENTS} + {count},"
            f" appended_revision = {transaction.revision}, revision = {transaction.revision}"
        )
        _update(transaction, keys, assignments)


def invalidate_bookmarks(transaction: Transaction, keys: list[int]) -> None:
    """Have these users' histories read whole after their next change, but leave their revisions."""
    if keys:
        new_base = (
            f"base_revision = {transaction.revision}, appended_events = 0, appended_revision = revision"
        )
        _update(transaction, keys, new_base)


def _update(transaction: Transaction, keys: list[int], assignments: str, condition: str = "true") -> None:
    in_keys, parameters = transaction.database.in_list(keys)
    transaction.execute_later(
        f"UPDATE users SET {assignments} WHERE {condition} AND key {in_keys}", *parameters
    )


def remove_user(transaction: Transaction, user_id: str) -> int:
    """Delete a user's ratings and events, and so the user. Returns their number."""
    if (key := lock_users(transaction, [user_id]).get(user_id)) is None:
        return 0
    removed = remove_ratings(transaction, ratings.c.user_key == key)
    return removed + remove_events(transaction, events.c.user_key == key)


def remove_ratings(transaction: Transaction, condition: sa.ColumnElement[bool]) -> int:
    """Delete ratings of locked users, and return their number."""
    removed = transaction.connection.scalars(sa.select(ratings.c.user_key).where(condition)).all()
    if removed:
        transaction.added.days.count_removal(transaction.connection, ratings, condition)
        transaction.connection.execute(ratings.delete().where(condition))
        transaction.added.ratings -= len(removed)
        _record_removal(transaction, set(removed), len(removed))
    return len(removed)


def remove_events(transaction: Transaction, condition: sa.ColumnElement[bool]) -> int:
    """Delete events of locked users, and return their number."""
    day = sa.case((events.c.scenario.is_not(None), events.c.occurred_at // sa.literal(DAY, sa.BigInteger)))
    group = *events.c["user_key", "type_key", "scenario"], day.label("day")
    query = sa.select(*group, sa.func.count()).where(condition).group_by(*group[:-1], "day")
    owners, by_type = set(), Counter[int]()
    rows: Any = transaction.connection.execute(query)
    for user, type_key, scenario, click_day, count in rows:
        owners.add(user)
        by_type[type_key] += count
        if scenario:
            transaction.added.totals[scenario_totals][scenario, click_day, "clicks"] -= count
    if owners:
        transaction.added.days.count_removal(transaction.connection, events, condition)
        transaction.connection.execute(events.delete().where(condition))
        is_theirs = transaction.database.is_in(event_ids.c.user_key, sorted(owners))
        transaction.connection.execute(
            event_ids.delete().where(is_theirs, ~sa.exists().where(IS_ID_OF_EVENT))
        )
        transaction.added.events.subtract(by_type)
        settle(transaction, sorted(owners))
        _record_removal(transaction, owners, by_type.total())
    return by_type.total()


def _record_removal(transaction: Transaction, owners: set[int], count: int) -> None:
    """Give the users who lost ratings or events a new revision, and delete those who have nothing left."""
    keys = sorted(owners)
    is_empty = [~sa.exists().where(table.c.user_key == users.c["key"]) for table in (ratings, events)]
    emptied = users.delete().where(transaction.database.is_in(users.c["key"], keys), *is_empty)
    transaction.added.changes += count
    if erased := transaction.connection.execute(emptied).rowcount:
        transaction.added.users -= erased
        transaction.added.has_erased_user = True
    stamp_users(transaction, keys)
