"""Order, trends, repeats and abuse, from the store through a refit to the lists."""

from contextlib import ExitStack

import numpy as np
import pytest

from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import VisitorEvent
from tests.databases import temporary_store
from tests.event_logs import DAY, END, KINDS, MINUTE, START, shop_events
from tests.shop import Shop, genre_ratings, genres_of, ids_of
from tests.store.writing import rate, track

FANS = [f"{kind}-fan-{number:02}" for kind in KINDS for number in range(4)]
MONTHLY = [("regular", "garden-60", "purchase", 1, END - (30 * month + 20) * DAY) for month in range(6)]
ONE_OFFS = [("regular", f"garden-{n:02}", "purchase", 1, END - (8 * n + 3) * DAY) for n in range(15)]


@pytest.fixture(scope="module")
def open_shop():
    """Makes a shop with a model of some batches of events."""

    def open_shop(*batches):
        store = stores.enter_context(temporary_store())
        for events in batches:
            track(store, *events)
        (shop := Shop(store)).fit()
        return shop

    with ExitStack() as stores:
        yield open_shop


@pytest.fixture(scope="module")
def shop(open_shop):
    return open_shop(shop_events(), MONTHLY + ONE_OFFS)


def test_a_list_follows_a_taste_that_has_changed(sqlite_store):
    random, shop = np.random.default_rng(0), Shop(sqlite_store)
    ratings = genre_ratings(40, 60)
    times = random.integers(START // MINUTE, END // MINUTE, len(ratings)) * MINUTE
    rate(sqlite_store, *((*rating, int(time)) for rating, time in zip(ratings, times, strict=True)))
    shop.fit()

    def horror_films(user, comedies_at, horror_at):
        rate(sqlite_store, *((user, f"comedy-{number:02}", 5, comedies_at) for number in range(40)))
        rate(sqlite_store, *((user, f"horror-{number:02}", 5, horror_at) for number in range(15)))
        return sum(item.startswith("horror") for item in shop.top(user))

    long_ago = END - 14 * 365 * DAY
    assert horror_films("grown", long_ago, END) > 5 > horror_films("parent", END, long_ago)


@pytest.mark.parametrize("kind", KINDS)
def test_five_views_give_a_new_user_a_list_of_that_kind_with_no_refit(shop, kind):
    user = f"new-to-{kind}"
    for number in 3, 17, 25, 40, 61:
        track(shop.store, (user, f"{kind}-{number:02}"))
    found = shop.service.recommend(user, ListOptions())
    assert (found["model_version"], found["personalized"], genres_of(ids_of(found))) == (1, True, {kind})


def test_last_weeks_hit_is_near_the_top_for_a_stranger(open_shop):
    last_week = [event for event in shop_events(400) if event[-1] > END - 8 * DAY]
    hits = [(user, "hit", "view", 1, time + MINUTE // 2) for user, *_, time in last_week[::9]]
    shop = open_shop(shop_events(400), hits)
    assert "hit" in shop.top("stranger", limit=3)
    assert ids_of(shop.trending(ListOptions()))[0] == "hit"


@pytest.mark.parametrize(
    "abuse",
    [
        [("toys-fan-70", "toys-79", "purchase", 1, END - 2 * DAY + step * 10**7) for step in range(10_000)],
        [("toys-fan-70", "toys-79", "purchase", 1e9, END - 2 * DAY)],
    ],
    ids=["many events", "a huge value"],
)
def test_one_account_changes_nobody_elses_list_much(shop, open_shop, abuse):
    abused = open_shop(shop_events(), MONTHLY + ONE_OFFS, abuse)
    kept = [len({*shop.top(user)} & {*abused.top(user, limit=15)}) for user in [*FANS, "stranger"]]
    assert np.mean(kept) >= 8.5
    assert min(kept) >= 6
    assert not any("toys-79" in abused.top(user) for user in [*FANS, "stranger"])
    assert "toys-79" not in ids_of(abused.trending(ListOptions()))


def test_an_undated_log_sent_in_sorted_batches_gives_lists_as_good_as_one_shuffled_file(open_shop):
    pairs = sorted({event[:2] for event in shop_events()})
    np.random.default_rng(0).shuffle(pairs)
    hidden, known = set(pairs[::5]), [pair for place, pair in enumerate(pairs) if place % 5]

    def hits(*batches):
        shop = open_shop(*batches)
        assert shop.snapshot.report.list_quality.split == "random"
        lists = shop.service.recommend_all(ListOptions())
        return sum((user, item) in hidden for user, found in lists for item in ids_of(found))

    shuffled = hits(known)
    assert shuffled > 0.2 * len(hidden)
    for side in 0, 1:
        ordered = sorted(known, key=lambda pair, side=side: pair[side])
        batches = (ordered[start : start + 100] for start in range(0, len(ordered), 100))
        assert hits(*batches) >= 0.97 * shuffled


def test_a_monthly_purchase_is_near_the_top_with_include_seen_and_absent_without(shop):
    assert "garden-60" in shop.top("regular", limit=3, include_seen=True)
    assert "garden-60" not in shop.top("regular", limit=1000)
    assert "garden-60" not in shop.top("regular", limit=1000, include_seen=True, exclude_type=["purchase"])


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("purchase", [START + week * 7 * DAY for week in range(4)]),
        ("view", [END - step * MINUTE - 30 * DAY for step in range(20)]),
        ("impression", [time for *_, time in MONTHLY]),
    ],
    ids=["given up", "one visit", "never chosen"],
)
def test_other_repeats_make_no_habit(shop, name, times):
    events = [VisitorEvent(*event[1:]) for event in ONE_OFFS]
    events += [VisitorEvent("garden-60", name, 1, time) for time in times]
    found = shop.for_visitor([], ListOptions(limit=3, include_seen=True), events)
    assert "garden-60" not in ids_of(found)
