"""Keeps each user's part of the results in step with their events, within the write that changes those.

A user's part is worked out anew from their clicks and sales, and the totals move by the difference. So the
order in which things arrive does not matter, and a report reads only totals.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from app.domain.credit import Click, Credits, Line, credit, kept_purchases, revenue_of
from app.domain.event_types import Meanings
from app.store import tables
from app.store.writes import Transaction

# Members are totalled in buckets of like revenue, so that a report can cap the largest.
NO_PURCHASE, BUCKETS_PER_DOUBLING = -1, 8
SALES = "purchase", "return"  # the only meanings that credits depend on


class Member(NamedTuple):
    """A user in an experiment, as the table has them."""

    user_id: str
    experiment: int
    variant: int
    met_at: int
    revenue: int | None = None  # None until they buy


class _Activity(NamedTuple):
    clicks: list[Click]
    purchases: list[Line]


def settle(transaction: Transaction, user_keys: Sequence[int]) -> None:
    """Bring up to date the credits and the experiments' revenue of these users, who are locked."""
    in_users, keys = transaction.database.in_list(user_keys)
    members = transaction.execute(
        f"SELECT users.key, stopped_at, {', '.join(Member._fields)} FROM users"
        " JOIN experiment_members ON user_id = users.id JOIN experiments ON experiments.key = experiment"
        f" WHERE users.key {in_users}",
        *keys,
    )
    before = defaultdict[int, Credits](Credits)
    for user, scenario, day, figure, amount in transaction.execute(
        f"SELECT user_key, scenario, day, figure, amount FROM credits WHERE user_key {in_users}"
        " UNION ALL SELECT DISTINCT user_key, NULL, 0, NULL, 0 FROM events"
        f" WHERE user_key {in_users} AND scenario IS NOT NULL",
        *keys,
        *keys,
    ):
        before[user][scenario, day, figure] = amount
    if not (before or members):
        return
    activity = _read_activity(transaction, sorted({*before, *(row[0] for row in members)}))
    _replace_credits(transaction, before, {user: credit(*activity[user]) for user in before})
    for user, stopped_at, *columns in members:
        member, until = Member(*columns), stopped_at or math.inf
        since = [line for line in activity[user].purchases if member.met_at <= line.latest_time]
        spent = [line for line in since if line.time <= until]
        if (revenue := revenue_of(spent) if spent else None) != member.revenue:
            remove_members(transaction, [member])
            add_members(transaction, [member._replace(revenue=revenue)])


def add_members(transaction: Transaction, members: Sequence[Member]) -> None:
    if members:
        columns = dict(zip(Member._fields, zip(*members, strict=True), strict=True))
        transaction.insert(tables.experiment_members, columns)
        _count_members(transaction, members, 1)


def remove_members(transaction: Transaction, members: Sequence[Member]) -> None:
    for member in members:
        sql = "DELETE FROM experiment_members WHERE user_id = ? AND experiment = ?"
        transaction.execute_later(sql, member.user_id, member.experiment)
    _count_members(transaction, members, -1)


def bucket_of(revenue: int | None) -> int:
    return NO_PURCHASE if revenue is None else math.ceil(BUCKETS_PER_DOUBLING * math.log2(revenue + 1))


def _count_members(transaction: Transaction, members: Iterable[Member], sign: int) -> None:
    totals = transaction.added.totals[tables.experiment_totals]
    for _, experiment, variant, _, revenue in members:
        totals[experiment, variant, bucket_of(revenue), "users"] += sign
        totals[experiment, variant, bucket_of(revenue), "revenue"] += sign * (revenue or 0)


def _replace_credits(transaction: Transaction, before: dict[int, Credits], after: dict[int, Credits]) -> None:
    gone, new = list[tuple[Any, ...]](), list[tuple[Any, ...]]()
    for user, credits in after.items():
        transaction.added.totals[tables.scenario_totals].update(credits)
        transaction.added.totals[tables.scenario_totals].subtract(before[user])
        gone += ((user, *key) for key, amount in before[user].items() if amount not in (0, credits[key]))
        new += (
            (user, *key, amount) for key, amount in credits.items() if amount not in (0, before[user][key])
        )
    for row in gone:
        sql = "DELETE FROM credits WHERE user_key = ? AND scenario = ? AND day = ? AND figure = ?"
        transaction.execute_later(sql, *row)
    if new:
        names = tables.credits.columns.keys()
        transaction.insert(tables.credits, dict(zip(names, zip(*new, strict=True), strict=True)))


def _read_activity(transaction: Transaction, user_keys: Sequence[int]) -> dict[int, _Activity]:
    """Read the users' clicks, and their purchases after returns."""
    types = transaction.execute("SELECT key, name, meaning FROM event_types")
    meanings = Meanings({name: chosen for _, name, chosen in types if chosen}, {})
    sales = {key: meaning for key, name, _ in types if (meaning := meanings.of(name)) in SALES}
    (in_users, keys), (in_sales, type_keys) = map(transaction.database.in_list, (user_keys, list(sales)))
    clicks, lines = defaultdict[int, list[Click]](list), defaultdict[int, list[Line]](list)
    for user, time, type, item_id, group_id, value, price, order_id, scenario in transaction.execute(
        "SELECT user_key, occurred_at, type_key, items.id, group_id, value, price, order_id, scenario"
        f" FROM events JOIN items ON items.key = item_key WHERE user_key {in_users}"
        f" AND (scenario IS NOT NULL OR type_key {in_sales}) ORDER BY user_key, occurred_at",
        *keys,
        *type_keys,
    ):
        if type in sales:
            quantity = -abs(value) if sales[type] == "return" else value
            lines[user].append(Line(time, group_id or item_id, item_id, order_id, quantity, price))
        else:
            clicks[user].append(Click(time, group_id or item_id, scenario))
    return {user: _Activity(clicks[user], kept_purchases(lines[user])) for user in user_keys}
