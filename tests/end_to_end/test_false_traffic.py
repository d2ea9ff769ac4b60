"""Crawlers, shared ids and throwaway accounts steer nobody's lists, and the notes name them."""

import numpy as np
import pytest

from tests.api.caller import calling, ids
from tests.event_logs import DAY, END, MINUTE, as_json, shop_events
from tests.shop import genre_ratings
from tests.small_shop import PRODUCTS, purchases


@pytest.fixture
def api(sqlite_url):
    with calling(sqlite_url) as api:
        yield api


def refit_with(api, events):
    """Store the events and refit. Returns the trending items, a stranger's, and the notes."""
    api.write("/v1/events", as_json(events))
    api.fit()
    return ids(api.read("/v1/trending")), api.offered("stranger"), api.read("/v1/stats")["notes"]


@pytest.mark.parametrize(("items", "is_noted"), [(8000, True), (400, True), (95, False)])
def test_one_account_that_views_everything_leaves_the_trends(api, items, is_noted):
    trending, _, notes = refit_with(api, shop_events())
    assert notes == []
    pages = [*sorted({event[1] for event in shop_events()}), *(f"page-{n}" for n in range(items))][:items]
    after, _, notes = refit_with(
        api, [("bot", page, "view", 1, END + n * 1000) for n, page in enumerate(pages)]
    )
    assert len({*trending} & {*after}) >= 9
    assert ['"bot"' in note and "crawler" in note for note in notes] == [True] * is_noted


@pytest.mark.parametrize(
    ("accounts", "targets", "pages"),
    [(150, 5, 1), (3000, 5, 1), (150, 5, 3), (3000, 600, 1), (380, 40, 1)],
)
def test_a_new_id_for_each_visit_does_not_reach_the_top(api, accounts, targets, pages):
    api.write("/v1/events", as_json(purchases(customers=300)))
    hits = [
        (f"v{n}", f"old-{(n + page) % targets}", "view", 1, END + n * 1000 + page)
        for n in range(accounts)
        for page in range(pages)
    ]
    trending, for_stranger, notes = refit_with(api, hits)
    assert {*trending[:5], *for_stranger[:5]} <= set(PRODUCTS)
    assert accounts == 380 or any("crawler" in note for note in notes)


def test_throwaways_cannot_lift_a_product_that_customers_know(api):
    trending, _, _ = refit_with(api, purchases())
    middling = ids(api.read("/v1/trending", limit=20))[-1]
    after, _, (note,) = refit_with(
        api, [(f"v{n}", middling, "add_to_cart", 1, END + n * 1000) for n in range(100)]
    )
    assert after[:5] == trending[:5]
    assert f'look pushed: "{middling}".' in note


def test_new_accounts_that_each_give_one_item_top_marks_put_it_in_nobodys_list(api):
    def rate(ratings):
        names = "user_id", "item_id", "rating", "timestamp"
        api.write("/v1/ratings", [dict(zip(names, each, strict=True)) for each in ratings])

    ages = np.random.default_rng(0).integers(60 * 86_400, size=len(genre_ratings())).tolist()
    rate((*rating, END // 10**6 - age) for rating, age in zip(genre_ratings(), ages, strict=True))
    rate((f"shill-{n}", "vanity", 5, END // 10**6 + n) for n in range(200))
    _, _, (note,) = refit_with(api, [])
    assert 'look pushed: "vanity".' in note
    users = sorted({user for user, *_ in genre_ratings()})
    assert sum("vanity" in api.offered(user) for user in users) <= len(users) // 10
    assert api.predict("shill-7", "vanity")["basis"] in ("model", "user")  # their own rating still counts


@pytest.mark.parametrize(
    "rush",
    [
        [(f"c{n}", "hit", "view", 1, END + n * MINUTE) for n in range(15)],
        [(f"new{n}", "hit", "purchase", 1, END + n * MINUTE) for n in range(15)],
    ],
    ids=["customers look", "newcomers buy"],
)
def test_a_real_trend_shows_at_once(api, rush):
    trending, for_stranger, notes = refit_with(api, [*purchases(), *rush])
    assert (trending[0], notes) == ("hit", [])
    assert "hit" in for_stranger[:3]


def test_a_site_whose_visitors_mostly_read_one_page_has_trends_and_no_note(api):
    random = np.random.default_rng(0)
    times = np.sort(random.integers(END - 80 * DAY, END, 8000)) // MINUTE * MINUTE
    visits = [
        (f"v{n}", PRODUCTS[random.integers(40)], "view", 1, time) for n, time in enumerate(times.tolist())
    ]
    events = sorted([*purchases("view"), *visits], key=lambda event: event[-1])
    events[-600::6] = [(user, "news", *rest) for user, _, *rest in events[-600::6]]
    trending, _, notes = refit_with(api, events)
    assert ("news" in trending[:3], notes) == (True, [])


def test_an_id_that_guests_share_gets_a_strangers_list_and_a_note(database_url):
    with calling(database_url) as api:
        random = np.random.default_rng(0)
        times = random.integers(END - 80 * DAY, END, 340).tolist()
        visits = [("guest", PRODUCTS[random.integers(36)], "view", 1, time) for time in times]
        _, for_stranger, (note,) = refit_with(api, [*purchases(), *visits])
        assert '"guest"' in note
        api.write("/v1/events", {"user_id": "guest", "item_id": for_stranger[0]})
        assert api.list_for("guest") == api.list_for("stranger")
        api.delete("/v1/users/guest")
        assert api.read("/v1/stats")["notes"] == []
