"""Finds the clicks among incoming events: views and intents with a `list_id` of their user and product."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from app.domain.list_ids import Signer
from app.domain.values import SECOND
from app.store.credits import settle
from app.store.event_types import EventType, keys_meaning
from app.store.event_writes import Events
from app.store.writes import Transaction


def mark_clicks(transaction: Transaction, events: Events, types: Sequence[EventType]) -> None:
    """Give each click its row's scenario, and drop the list ids that this service did not make."""
    if not len(places := np.flatnonzero(events["list"].astype(bool))):
        return
    listed, in_list = events[places], transaction.database.in_list
    (in_users, users), (in_items, items) = (
        in_list(np.unique(listed[each]).tolist()) for each in ("user", "item")
    )
    rows = transaction.execute(
        "SELECT key, id, tag, value FROM secret, users LEFT JOIN aliases ON user_id = id"
        f" WHERE key {in_users}",
        *users,
    )
    signer, tags = Signer(rows[0][3]), defaultdict[int, set[int]](set)
    for user, user_id, alias, _ in rows:
        tags[user] |= {signer.tag(user_id), alias}
    rows = transaction.execute(
        f"SELECT key, id, coalesce(group_id, id) FROM items WHERE key {in_items}", *items
    )
    names, clicking = {key: ids for key, *ids in rows}, keys_meaning(types, "view", "intent")
    for place, event in zip(places.tolist(), listed, strict=True):
        if not (row := signer.read(event["list"])):
            events["list"][place] = None
        elif row.user_tag in tags[event["user"]] and row.has_any(names[event["item"]]):
            is_click = event["type"] in clicking and event["sign"] > 0 and event["time"] > 0
            events["scenario"][place] = row.scenario if is_click else None


def settle_buyers(transaction: Transaction, stored: Events, types: Sequence[EventType]) -> None:
    """Settle the users whose credits these stored events may have changed."""
    sales, is_click = keys_meaning(types, "purchase", "return"), stored["scenario"].astype(bool)
    buyers = set(stored["user"][np.isin(stored["type"], sales)].tolist()) if sales else set()
    if is_click.any():  # a click mostly follows all that its user has done, and then changes nothing
        in_users, users = transaction.database.in_list(np.unique(stored["user"][is_click]).tolist())
        later = transaction.execute(
            "SELECT DISTINCT user_key, name, 0, meaning, key FROM events JOIN event_types ON key = type_key"
            f" WHERE user_key {in_users} AND occurred_at >= ?",
            *users,
            int(stored["time"][is_click].min()) - SECOND,
        )
        buyers.update(user for user, *type in later if keys_meaning([EventType(*type)], "purchase"))
    if buyers:
        settle(transaction, sorted(buyers))
