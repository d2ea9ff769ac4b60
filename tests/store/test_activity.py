from datetime import date

import pytest

from app.domain.errors import NotFound
from app.domain.values import DAY, parse_timestamp
from app.store import activity
from app.store.activity import Day, read_activity, read_item_activity
from tests.store.writing import rate, track

MAY_3 = parse_timestamp("2024-05-03T00:00:00Z")


@pytest.fixture
def shop(store):
    track(
        store,
        ("ann", "dune", "view", 1, MAY_3 - 40 * DAY),
        ("ann", "dune", "view", 1, MAY_3 - 2 * DAY),
        ("bob", "dune", "view", 1, MAY_3 - DAY - 1),
        ("bob", "heat", "purchase", 5, MAY_3 - DAY - 1),
        ("bob", "heat", "view", 1, MAY_3),
    )
    rate(store, ("ann", "dune", 5, MAY_3 - 2 * DAY), ("bob", "dune", 2, MAY_3 - 9 * DAY))
    return store


@pytest.fixture
def few_rows(monkeypatch):
    monkeypatch.setattr(activity, "MAX_ROWS", 500)


def test_days_end_with_the_latest_entry_and_none_is_left_out(shop):
    found = read_activity(shop, 3)
    assert found.days == [
        Day(date(2024, 5, 1), {"view": 2, "purchase": 1}, 1),
        Day(date(2024, 5, 2), {}, 0),
        Day(date(2024, 5, 3), {"view": 1}, 0),
    ]
    assert list(found.events.items()) == [("view", 4), ("purchase", 1)]
    assert (found.ratings, found.mean_rating, found.latest, found.estimated) == (2, 3.5, MAY_3, False)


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
    assert read_activity(store, 30) == activity.Activity([], {}, 0, None, None, False)


@pytest.mark.parametrize(("time", "days"), [("1969-12-31T23:00:00Z", 3), ("0001-01-02T00:00:00Z", 2)])
def test_early_times_fall_on_their_own_day(store, time, days):
    track(store, ("ann", "dune", "view", 1, parse_timestamp(time)))
    found = read_activity(store, 3).days
    assert (len(found), found[-1]) == (days, Day(date.fromisoformat(time[:10]), {"view": 1}, 0))


@pytest.mark.usefixtures("few_rows")
def test_too_many_rows_are_estimated_from_a_sample(store):
    track(store, *((f"u{n}", "dune", "view", 1, MAY_3 - n % 2 * DAY) for n in range(3000)))
    rate(store, *((f"u{n}", "dune", 4, MAY_3) for n in range(2000)))
    for found in read_activity(store, 2), read_item_activity(store, "dune", 2):
        assert found.estimated
        assert [day.events["view"] for day in found.days] == pytest.approx([1500, 1500], rel=0.15)
        assert [day.ratings for day in found.days] == pytest.approx([0, 2000], rel=0.02)


@pytest.mark.usefixtures("few_rows")
def test_quiet_days_and_quiet_items_of_a_large_log_are_counted_exactly(store):
    track(store, *((f"u{n}", "dune", "view", 1, MAY_3 - 9 * DAY) for n in range(3000)))
    track(store, ("u7", "heat", "view", 1, MAY_3))
    for found in read_activity(store, 1), read_item_activity(store, "heat", 1):
        assert (found.days, found.estimated) == ([Day(date(2024, 5, 3), {"view": 1}, 0)], False)


@pytest.mark.usefixtures("few_rows")
def test_one_huge_account_is_read_only_in_part_and_never_multiplied(store):
    track(store, *(("crawler", "dune", "view", 1, MAY_3 + n) for n in range(3000)))
    found = read_activity(store, 1)
    assert (found.days[0].events, found.events, found.estimated) == ({"view": 1000}, {"view": 3000}, True)


def test_a_sample_of_users_is_spread_over_all_of_them_and_repeats(store):
    track(store, *((f"{n:04}", "dune") for n in range(2000)))
    sample = store.users.sample_ids(100)
    assert len(set(sample)) == 100
    assert 35 < sum(user_id < "1000" for user_id in sample) < 65
    assert store.users.sample_ids(100) == sample
    assert len(store.users.sample_ids(5000)) == 2000
