"""The time at which an event is stored, where the sender gave none or gave one in the future."""

from collections import defaultdict
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from app.domain.records import EventBatch
from app.domain.values import CLOCK_SLACK, EARLIEST_TIMESTAMP, latest_credible
from app.store.writes import Transaction


def arrival_steps(batch: EventBatch, purchase_types: Container[str]) -> list[int]:
    """Return for each event the microseconds after its batch's arrival at which it counts if undated.

    Events keep their order, except that a user's purchases share one step, which makes them a basket. That
    is the last purchase's, unless something else happens to a bought item first, such as a return.
    """
    steps, lines = list(range(len(batch))), defaultdict[str, list[int]](list)
    bought, closed, basket_at = set[tuple[str, str]](), set[str](), dict[str, int]()
    columns = batch.user_ids, batch.item_ids, batch.types, batch.values, batch.timestamps
    for step, (user_id, item_id, name, value, timestamp) in enumerate(zip(*columns, strict=True)):
        if timestamp is None and name in purchase_types and value >= 0:
            lines[user_id].append(step)
            bought.add((user_id, item_id))
            if user_id not in closed:
                basket_at[user_id] = step
        elif timestamp is None and (user_id, item_id) in bought:
            closed.add(user_id)
    for user_id, own in lines.items():
        for step in own:
            steps[step] = basket_at[user_id]
    return steps


def redate_undated(
    transaction: Transaction, events: NDArray[np.void], is_undated: NDArray[np.bool_], time: int
) -> None:
    """Give a file's undated events this `time`, or that of the same undated event of an earlier file."""
    in_users, parameters = transaction.database.in_list(np.unique(events["user"][is_undated]).tolist())
    rows = transaction.execute(
        "SELECT user_key, item_key, type_key, sign, order_id, occurred_at FROM events"
        f" WHERE user_key {in_users} AND occurred_at < ?",
        *parameters,
        EARLIEST_TIMESTAMP,
    )
    stored = {tuple(row[:-1]): row[-1] for row in rows}
    columns = (events[field][is_undated].tolist() for field in ("user", "item", "type", "sign", "order"))
    events["time"][is_undated] = [stored.get(key, time) for key in zip(*columns, strict=True)]


def redate_future(transaction: Transaction, events: NDArray[np.void], is_dated: NDArray[np.bool_]) -> None:
    """Move the events dated in the future to their arrival, and keep what they said as `stated`.

    A time that a user has stated before moves to where it did then, even if it has passed since. So a
    retry is still the same event, and a basket that is sent line by line is still one.
    """
    if not is_dated.any():
        return
    users, times = events["user"], events["time"]
    in_users, parameters = transaction.database.in_list(np.unique(users).tolist())
    stored = transaction.execute(
        "SELECT DISTINCT user_key, stated_at, occurred_at FROM events"
        f" WHERE user_key {in_users} AND stated_at BETWEEN ? AND ? AND order_id IS NULL",
        *parameters,
        int(times[is_dated].min()),
        int(times[is_dated].max()),
    )
    moved = {(user, stated): time for user, stated, time in stored}
    is_ahead = is_dated & (times > latest_credible(transaction.time))
    if is_ahead.any():
        latest = _latest_times(transaction, np.unique(users[is_ahead]).tolist(), events[~is_ahead])
        for user, stated in sorted(set(events[["user", "time"]][is_ahead].tolist()) - set(moved)):
            moved[user, stated] = latest[user] = latest[user] + 1
    for place in np.flatnonzero(is_dated & np.isin(times, [stated for _, stated in moved])).tolist():
        stated = times.item(place)
        if (time := moved.get((users.item(place), stated))) is not None:
            events["stated"][place], times[place] = stated, time


def _latest_times(transaction: Transaction, users: list[int], others: NDArray[np.void]) -> dict[int, int]:
    """Return a time that follows each user's events, and comes before whatever their app dates next."""
    in_users, parameters = transaction.database.in_list(users)
    stored = transaction.execute(
        f"SELECT user_key, max(occurred_at) FROM events WHERE user_key {in_users} GROUP BY 1", *parameters
    )
    latest = dict.fromkeys(users, transaction.time - CLOCK_SLACK)
    for user, time in [*stored, *others[["user", "time"]][np.isin(others["user"], users)].tolist()]:
        latest[user] = max(latest[user], time)
    return latest
