"""A made-up shop's orders, in which it is known what goes with what, and what is bought again."""

from functools import cache

import numpy as np

from app.domain.records import ItemUpdate
from tests.event_logs import DAY, END, MINUTE

# Several of the first kind are compared. One is bought, and usually one of the second with it.
PAIRS = ("tent", "pegs"), ("camera", "card"), ("lamp", "bulb"), ("printer", "ink"), ("tee", "jeans")
PER_KIND, DAYS = 6, 240
SIZES = "S", "M", "L"
SIZED = "tee", "jeans"
GAPS = {"coffee": 30, "rice": 14, "milk": 7}  # days


def catalogue():
    """`tent-3` is an item, and `tee-3` a group of `tee-3-S` and two more sizes."""
    items = [ItemUpdate(name, name, ("food",)) for name in GAPS]
    for kind in (kind for pair in PAIRS for kind in pair):
        for product in (f"{kind}-{number}" for number in range(PER_KIND)):
            if kind not in SIZED:
                items.append(ItemUpdate(product, product, (kind,)))
            for size in SIZES * (kind in SIZED):
                attributes = {"size": size}
                items.append(
                    ItemUpdate(f"{product}-{size}", product, (kind,), None, None, attributes, product)
                )
    return items


@cache
def order_events(customers=300, postage=False, end=END):
    """Return (user, item, type, value, time), oldest first. Most customers wear M."""
    random, events = np.random.default_rng(0), []
    chances = np.linspace(2, 1, PER_KIND) / (1.5 * PER_KIND)

    def order(user, items, time):
        events.extend((user, item, "purchase", 1, time) for item in items + ["postage"] * postage)

    for number in range(customers):
        user, size = f"c{number}", random.choice(SIZES, p=[0.2, 0.5, 0.3])

        def pick(kind, count, size=size):
            numbers = random.choice(PER_KIND, count, replace=False, p=chances)
            return [f"{kind}-{each}" + f"-{size}" * (kind in SIZED) for each in numbers]

        for pair in random.choice(len(PAIRS), 2, replace=False):
            (kind, accessory), time = PAIRS[pair], end - int(random.integers(60, DAYS * 24 * 60)) * MINUTE
            viewed = pick(kind, 4)
            events += ((user, item, "view", 1, time + step * MINUTE) for step, item in enumerate(viewed))
            if random.random() < 0.7:
                order(user, viewed[:1] + pick(accessory, 1) * (random.random() < 0.7), time + 10 * MINUTE)
        for food, gap in GAPS.items():
            if random.random() < 0.08:
                for day in range(random.integers(1, gap + 1), DAYS, gap):
                    order(user, [food], end - day * DAY + int(random.integers(-20, 20)) * 60 * MINUTE)
    return tuple(sorted(events, key=lambda event: event[-1]))


def products_of(item_ids):
    return [item_id.removesuffix("-S").removesuffix("-M").removesuffix("-L") for item_id in item_ids]
