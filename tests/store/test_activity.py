import random
from contextlib import suppress
from datetime import date

import pytest

from app.domain.errors import NotFound
from app.domain.values import DAY, parse_timestamp
from app.store import activity
from app.store.activity import Day, read_activity, read_item_activity
from tests.store.recounting import assert_activity_is_exact, total_all_items
from tests.store.writing import batch, event_batch, rate, track

MAY_3 = parse_timestamp("2024-05-03T00:00:00Z")


@pytest.fixture(params=[False, True], ids=["counted", "from totals"])
def shop(store, request):
    track(
        store,
        ("ann", "dune", "view", 1, MAY_3 - 40 * DAY),
        ("ann", "dune", "view", 1, MAY_3 - 2 * DAY),
        ("bob", "dune", "view", 1, MAY_3 - DAY - 1),
        ("bob", "heat", "purchase", 5, MAY_3 - DAY - 1),
        ("bob", "heat", "view", 1, MAY_3),
    )
    rate(store, ("ann", "dune", 5, MAY_3 - 2 * DAY), ("bob", "dune", 2, MAY_3 - 9 * DAY))
    if request.param:
        total_all_items(store)
    return store


def test_days_end_with_the_latest_entry_and_none_is_left_out(shop):
    found = read_activity(shop, 3)
    assert found.days == [
        Day(date(2024, 5, 1), {"view": 2, "purchase": 1}, 1),
        Day(date(2024, 5, 2), {}, 0),
        Day(date(2024, 5, 3), {"view": 1}, 0),
    ]
    assert list(found.events.items()) == [("view", 4), ("purchase", 1)]
    assert (found.ratings, found.mean_rating, found.latest) == (2, 3.5, MAY_3)


def test_a_rating_can_be_the_latest_entry(shop):
    rate(shop, ("ann", "heat", 2, MAY_3 + DAY))
    assert read_activity(shop, 2).days == [
        Day(date(2024, 5, 3), {"view": 1}, 0),
        Day(date(2024, 5, 4), {}, 1),
    ]


def test_an_item_has_its_own_days_and_totals(shop):
    found = read_item_activity(shop, "dune", 1)
    assert found.days == [Day(date(2024, 5, 1), {"view": 2}, 1)]
    assert (found.events, found.ratings, found.mean_rating) == ({"view": 3}, 2, 3.5)
    assert read_item_activity(shop, "heat", 1).mean_rating is None
    with pytest.raises(NotFound):
        read_item_activity(shop, "alien", 1)


def test_an_empty_store_has_no_days(store):
    assert read_activity(store, 30) == activity.Activity([], {}, 0, None, None)


@pytest.mark.parametrize(("time", "days"), [("1969-12-31T23:00:00Z", 3), ("0001-01-02T00:00:00Z", 2)])
def test_early_times_fall_on_their_own_day(store, time, days):
    track(store, ("ann", "dune", "view", 1, parse_timestamp(time)))
    found = read_activity(store, 3).days
    assert (len(found), found[-1]) == (days, Day(date.fromisoformat(time[:10]), {"view": 1}, 0))


def test_when_the_latest_entry_is_deleted_the_one_before_it_is_the_latest(shop):
    def latest():
        return {read_activity(shop, 1).latest, read_item_activity(shop, "dune", 1).latest}

    rate(shop, ("cy", "dune", 1, MAY_3 + 1), ("di", "dune", 1, MAY_3 + 4))
    track(shop, ("ed", "dune", "view", 1, MAY_3 + 2), ("fay", "dune", "view", 1, MAY_3 + 3))
    for user, left in ("di", 3), ("fay", 2), ("ed", 1):
        shop.users.delete(user)
        assert latest() == {MAY_3 + left}


def test_undated_rows_count_in_the_totals_but_on_no_day(store):
    store.events.import_batches([event_batch(*((f"u{n}", "dune") for n in range(200)))])
    store.ratings.import_batches([batch(("ann", "dune", 4))])
    assert read_activity(store, 30) == activity.Activity([], {"view": 200}, 1, 4, None)


def test_only_popular_items_get_totals(store):
    track(store, ("ann", "heat"), *((f"u{n}", "dune") for n in range(activity.POPULAR_ROWS)))
    for _ in range(2):
        activity.total_popular_items(store)
    assert store.database.fetch("SELECT id FROM items WHERE has_totals") == [("dune",)]
    assert read_item_activity(store, "dune", 1).events == {"view": activity.POPULAR_ROWS}


def test_the_reports_stay_exact_through_every_kind_of_write(store):
    draw = random.Random(0)

    def pairs():
        for _ in range(draw.choice([1, 5, 300])):
            time = draw.choice([None, MAY_3 + draw.randrange(-4 * DAY, DAY), MAY_3, MAY_3 + 9999 * DAY])
            yield f"u{draw.randrange(60)}", f"i{draw.randrange(5)}", time

    def ratings():
        return batch(*((user, item, draw.randrange(50) / 10, time) for user, item, time in pairs()))

    def events():
        return event_batch(*((u, i, draw.choice(["view", "purchase"]), 1, time) for u, i, time in pairs()))

    writes = [
        lambda: store.ratings.import_batches([ratings()]),
        lambda: store.events.import_batches([events()]),
        lambda: store.ratings.write(ratings()),
        lambda: store.events.write(events()),
        lambda: total_all_items(store),
        lambda: store.users.merge(f"u{draw.randrange(60)}", into=f"u{draw.randrange(60)}"),
        lambda: store.users.delete(f"u{draw.randrange(60)}"),
        lambda: store.items.delete(f"i{draw.randrange(5)}"),
        lambda: store.event_types.delete("purchase"),
        lambda: store.events.delete_oldest(MAY_3, 50),
    ]
    for write in writes + draw.choices(writes, [3] * 4 + [1] * 6, k=30):
        with suppress(NotFound):
            write()
        assert_activity_is_exact(store)
    for user in store.users.ids():
        store.users.delete(user)
    assert store.database.fetch("SELECT * FROM day_totals") == []


def test_a_sample_of_users_is_spread_over_all_of_them_and_repeats(store):
    track(store, *((f"{n:04}", "dune") for n in range(2000)))
    sample = store.users.sample_ids(100)
    assert len(set(sample)) == 100
    assert 35 < sum(user_id < "1000" for user_id in sample) < 65
    assert store.users.sample_ids(100) == sample
    assert len(store.users.sample_ids(5000)) == 2000
