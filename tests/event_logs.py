"""A made-up shop's views and purchases, whose right answers are known."""

from functools import cache

import numpy as np

from app.domain.values import SECOND, parse_timestamp

KINDS = ("books", "games", "garden", "tools", "toys")
MINUTE = 60 * SECOND
DAY = 24 * 60 * MINUTE
DAYS = 180
END = parse_timestamp("2024-06-30T00:00:00Z")
START = END - DAYS * DAY


@cache
def shop_events(customers=80, items=80, seed=0):
    """Return (user, item, type, value, time), oldest first.

    `toys-fan-07` comes three times, views mostly toys, the low numbers more often, and buys one in five.
    """
    random, events = np.random.default_rng(seed), []
    chances = 1 / (np.arange(items) + 10)
    for kind in KINDS:
        for customer in range(customers):
            user = f"{kind}-fan-{customer:02}"
            numbers = random.choice(items, 15, replace=False, p=chances / chances.sum())
            for start, visit in zip(random.integers(START, END - DAY, 3), np.split(numbers, 3), strict=True):
                for step, number in enumerate(visit):
                    item = f"{kind if random.random() < 0.9 else random.choice(KINDS)}-{number:02}"
                    time = int(start) // MINUTE * MINUTE + 2 * step * MINUTE
                    events.append((user, item, "view", 1, time))
                    if random.random() < 0.2:
                        events.append((user, item, "purchase", 1, time + MINUTE))
    return tuple(sorted(events, key=lambda event: event[-1]))


def as_json(events):
    return [
        {"user_id": user, "item_id": item, "type": name, "value": value, "timestamp": time / SECOND}
        for user, item, name, value, time in events
    ]
