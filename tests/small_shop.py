"""A made-up shop with few products and flat demand, where a little false traffic would be enough to win."""

from functools import cache

import numpy as np

from tests.event_logs import DAY, END, MINUTE

DEPARTMENTS = ("bake", "bike", "paint", "yarn")
PRODUCTS = [f"{department}-{number}" for department in DEPARTMENTS for number in range(10)]


@cache
def purchases(type="purchase", customers=200):
    """Return (user, item, type, value, time). Over 80 days, each buys four products of one department."""
    random, events = np.random.default_rng(1), []
    chances = np.linspace(2, 1, 10) / 15
    for customer in range(customers):
        department = DEPARTMENTS[customer % len(DEPARTMENTS)]
        times = END - MINUTE * (
            random.integers(70 * DAY // MINUTE) + random.integers(10 * DAY // MINUTE, size=4)
        )
        for number, time in zip(random.choice(10, 4, replace=False, p=chances), times.tolist(), strict=True):
            events.append((f"c{customer}", f"{department}-{number}", type, 1, time))
    return tuple(events)
