"""Common and rare items are paged in different ways, with the same result."""

import random

import pytest

from tests.store.recounting import total_all_items
from tests.store.writing import every_page, rate, track

ITEMS = {"common": 150, "faded": 80, "rare": 7, "unknown": 0}


def paged(listing, **options):
    return [tuple(entry[:5]) for page in every_page(listing, 4, **options) for entry in page]


@pytest.mark.parametrize(("kind", "has_totals"), [(None, False), ("buy", False), (None, True)])
def test_every_page_of_an_items_events_is_in_order(store, kind, has_totals):
    chance = random.Random(0)
    events = {
        (f"u{chance.randrange(40)}", item, chance.choice(["view", "buy"]), 1, time)
        for item, count in ITEMS.items()
        for time in chance.choices(range(10) if item == "faded" else range(60), k=count)
    }
    track(store, *events)
    if has_totals:
        total_all_items(store)
    for item in ITEMS:
        own = [event for event in events if event[1] == item and kind in (None, event[2])]
        by_user = sorted(own, key=lambda event: (event[0], event[4], event[2]))
        by_time = sorted(own, key=lambda event: (event[4], event[0], event[2]), reverse=True)
        assert paged(store.events.page, item_id=item, type=kind) == by_user
        assert paged(store.events.page, item_id=item, type=kind, order="latest") == by_time


def test_every_page_of_an_items_ratings_is_in_order(store):
    chance = random.Random(0)
    ratings = [(f"u{n}", item, 3, 0) for item, size in ITEMS.items() for n in chance.sample(range(200), size)]
    rate(store, *ratings)
    for item in ITEMS:
        assert paged(store.ratings.page, item_id=item) == sorted(each for each in ratings if each[1] == item)


def test_a_cursor_holds_when_its_item_becomes_common(store):
    track(store, *((user, "a", "view", 1, 0) for user in "bdf"))
    track(store, *(("y", "z", "view", 1, time) for time in range(100)))
    cursor = store.events.page(item_id="a", limit=2).next_cursor
    track(
        store,
        *((user, "a", "view", 1, time) for user in "ag" for time in range(50)),
        ("e", "a", "view", 1, 0),
    )
    assert [event.user_id for event in store.events.page(item_id="a", limit=3, cursor=cursor).entries] == [
        *"efg"
    ]
