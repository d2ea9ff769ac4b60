from collections import Counter, defaultdict
from statistics import mean

import pytest

from app.demo.generate import CRAZE, generate
from app.domain.values import DAY, now

END = 1_700_000_000 * 10**6


@pytest.fixture(scope="module")
def shop():
    return generate(end=END)


def events_of(shop, type=None):
    """The events, or those of one type, each as (user, item, time)."""
    events = shop.events
    rows = zip(events.user_ids, events.item_ids, events.timestamps, events.types, strict=True)
    return [row[:3] for row in rows if type in (None, row[3])]


def test_every_product_is_described_and_has_a_title_of_its_own(shop):
    assert len({item.item_id for item in shop.items}) == len({item.title for item in shop.items}) == 474
    assert len({item.group_id or item.item_id for item in shop.items}) == 392
    assert len({item.categories for item in shop.items}) == 8
    for item in shop.items:
        assert item.description and item.attributes["price"] > 0
        assert item.title.startswith(item.attributes["brand"])
        assert item.attributes["in_stock"] == (item.attributes["stock"] > 0)
    assert 10 < sum(not item.attributes["in_stock"] for item in shop.items) < 60


def test_nobody_has_met_the_new_products(shop):
    new = {item.item_id for item in shop.items if item.attributes["new"]}
    assert len(new) == 10
    assert new.isdisjoint([*shop.events.item_ids, *shop.ratings.item_ids])


def test_events_fill_ninety_days_up_to_the_present():
    before = now()
    times = generate().events.timestamps
    latest = max(times)
    assert before - DAY // 4 < latest <= now()
    assert {(latest - time) // DAY for time in times} == set(range(90))


def test_each_step_towards_a_purchase_is_rarer_than_the_last(shop):
    counts = Counter(shop.events.types)
    assert counts["view"] > counts["cart"] > counts["purchase"] > counts["return"] > 0


def test_customers_rate_only_what_they_have_met_and_in_whole_stars(shop):
    first_met = {(user, item): time for user, item, time in reversed(events_of(shop))}
    ratings = shop.ratings
    for user, item, time in zip(ratings.user_ids, ratings.item_ids, ratings.timestamps, strict=True):
        assert first_met[user, item] < time <= END
    assert set(ratings.ratings) == {1, 2, 3, 4, 5}


def test_fans_mostly_look_at_the_department_in_their_id(shop):
    department = {item.item_id: item.categories[0].lower() for item in shop.items}
    assert mean(user.startswith(department[item]) for user, item, _ in events_of(shop, "view")) > 0.7


def test_a_tent_shares_its_basket_with_a_sleeping_bag(shop):
    baskets = defaultdict(set)
    for user, item, time in events_of(shop, "purchase"):
        baskets[user, time].add(item.rpartition("-")[0])
    beside = Counter(kind for kinds in baskets.values() if "tent" in kinds for kind in kinds - {"tent"})
    assert beside.most_common(1)[0][0] == "sleeping-bag"


def test_a_customer_keeps_to_one_size_and_an_order_is_of_one_customer_at_one_time(shop):
    size_of = {item.item_id: item.attributes["size"] for item in shop.items if item.group_id}
    sizes = {(user, size_of[item]) for user, item, _ in events_of(shop) if item.startswith("bike-helmet")}
    assert len(sizes) == len(dict(sizes)) and set(dict(sizes).values()) == {"S", "M", "L"}
    events = shop.events
    orders = {row for row in zip(events.order_ids, events.user_ids, events.timestamps, strict=True) if row[0]}
    assert len(orders) == len({order for order, *_ in orders})
    assert {row[1:] for row in orders} == {(user, time) for user, _, time in events_of(shop, "purchase")}


def test_hundreds_of_customers_buy_one_product_again_and_again(shop):
    purchases = Counter((user, item) for user, item, _ in events_of(shop, "purchase"))
    assert sum(count >= 4 for count in purchases.values()) > 200


def test_one_product_leads_the_last_days_but_not_the_time_before(shop):
    def most_viewed(start, end):
        views = Counter(item for _, item, time in events_of(shop, "view") if start < time <= end)
        return [item for item, _ in views.most_common(10)]

    assert most_viewed(END - 3 * DAY, END)[0] == CRAZE
    assert CRAZE not in most_viewed(0, END - 3 * DAY)


def test_a_seed_gives_the_same_shop_whenever_it_ends(shop):
    later = generate(end=END + 12_345)
    assert (later.items, later.ratings.ratings) == (shop.items, shop.ratings.ratings)
    assert [(user, item, time - 12_345) for user, item, time in events_of(later)] == events_of(shop)
    assert generate(seed=1, end=END).events != shop.events
