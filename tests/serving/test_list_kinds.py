"""Buy again, recently viewed, bestsellers, an item's audience, and the given order of candidates."""

import pytest

from app.domain.errors import NotFound
from app.domain.records import ItemUpdate
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject
from tests.event_logs import DAY, END, MINUTE
from tests.order_shop import order_events
from tests.shop import genres_of, ids_of
from tests.small_shop import purchases
from tests.store.writing import track


def listed(shop, kind, user=None, **options):
    return ids_of(shop.service.make_list(Subject([user] if user else [], kind=kind), ListOptions(**options)))


def bought(user, item, *days_ago):
    return [(user, item, "purchase", 1, END - int(days * DAY)) for days in days_ago]


def test_again_has_only_what_was_bought_and_kept(orders):
    track(
        orders.store,
        *(
            event
            for item in ("tent-0", "lamp-0", "ink-0", "tee-2-S", "novel")
            for event in bought("ann", item, 9)
        ),
        ("ann", "pegs-0", "view"),
        ("ann", "tee-2-L", "view"),
        ("ann", "lamp-0", "return"),
        ("ann", "ink-0", "dislike"),
    )
    assert sorted(listed(orders, "again", "ann")) == ["novel", "tee-2-S", "tent-0"]
    assert listed(orders, "again", "ann", category=["tent"]) == ["tent-0"]
    orders.describe("tee-2-S", attributes={"in_stock": False})
    track(orders.store, ("ann", "tent-0", "cart"))
    assert listed(orders, "again", "ann") == ["novel"]
    assert listed(orders, "again", "stranger") == []


@pytest.mark.parametrize("rice", [(1,), range(1, 200, 14)], ids=["once", "often"])
def test_monthly_coffee_leads_when_it_is_due_and_not_just_after_it_was_bought(orders, rice):
    track(orders.store, *bought("ann", "coffee", *range(30, 200, 30)), *bought("ann", "rice", *rice))
    assert listed(orders, "again", "ann") == ["coffee", "rice"]
    track(
        orders.store, *bought("bob", "coffee", *range(1, 200, 30)), *bought("bob", "rice", *range(14, 60, 14))
    )
    assert listed(orders, "again", "bob") == ["rice", "coffee"]


def test_a_log_without_purchases_has_its_other_events_in_their_place(shop):
    track(shop.store, *purchases("play"))
    shop.fit()
    assert set(listed(shop, "again", "c0")) == {item for user, item, *_ in purchases() if user == "c0"}
    assert listed(shop, "bestsellers") == listed(shop, "trending")


def test_recent_has_what_was_viewed_the_latest_first(orders):
    viewed = "tent-0", "tee-1-M", "novel", "lamp-3", "tee-1-S", "tent-0"
    track(orders.store, *(("ann", item, "view", 1, END + n * MINUTE) for n, item in enumerate(viewed)))
    track(
        orders.store, ("ann", "ink-0", "purchase"), ("ann", "ink-1", "impression"), ("ann", "lamp-3", "cart")
    )
    assert listed(orders, "recent", "ann") == ["tent-0", "tee-1-S", "lamp-3", "novel"]
    assert listed(orders, "recent", "ann", offset=1, limit=2, exclude=["tent-0"]) == ["lamp-3", "novel"]
    entry, *_ = orders.service.make_list(Subject(["ann"], kind="recent"), ListOptions(explain=True))["items"]
    assert [(each["item_id"], each["type"]) for each in entry["because"]] == [("tent-0", "view")]
    assert listed(orders, "recent", "stranger") == []


def test_bestsellers_count_buyers_and_any_other_type_or_meaning_can_be_counted(orders):
    def top(name, **options):
        return orders.service.make_list(Subject(kind="trending", event_type=name), ListOptions(**options))

    track(orders.store, *((f"c{n}", "poster", "view", 1, END) for n in range(200)))
    track(orders.store, *((f"c{n}", "ink-5", "order_completed", 1, END) for n in range(60)))
    track(orders.store, ("c0", "card-5", "purchase", 5000, END), ("c1", "lamp-1", "wishlist", 1, END))
    orders.fit()
    assert listed(orders, "trending")[0] == ids_of(top("view"))[0] == "poster"
    assert listed(orders, "bestsellers") == ids_of(top("purchase"))
    assert listed(orders, "bestsellers")[0] == "ink-5" and "card-5" not in listed(orders, "bestsellers")[:3]
    assert "poster" not in listed(orders, "bestsellers", limit=1000)
    assert ids_of(top("intent")) == ids_of(top("wishlist")) == ["lamp-1"]
    assert ids_of(top("purchse")) == [] and '"purchse"' in top("purchse")["notes"][0]


def test_the_audience_is_of_those_who_looked_at_its_kind_and_have_not_bought_it(orders):
    track(
        orders.store, ("ann", "tent-0", "cart"), ("bob", "tent-0", "dislike"), ("guest:7", "tent-0", "cart")
    )
    users = [each["user_id"] for each in orders.service.audience("tent-0", 1000)["users"]]
    buyers = {user for user, *event in order_events() if event[:2] == ["tent-0", "purchase"]}
    assert sorted(users) == sorted({user for user, *_ in order_events()} - buyers | {"ann"})
    assert [each["user_id"] for each in orders.service.audience("tent-0", 5, 3)["users"]] == users[3:8]
    with pytest.raises(NotFound):
        orders.service.audience("no such item")


def test_a_buyer_of_any_size_is_in_no_audience_of_the_product(outfitter):
    buyers = {
        user for user, item, name, *_ in order_events() if item.startswith("tee-0") and name == "purchase"
    }
    users = outfitter.service.audience("tee-0", 1000)["users"]
    assert users == outfitter.service.audience("tee-0-S", 1000)["users"]
    assert buyers and buyers.isdisjoint(each["user_id"] for each in users)


def test_a_new_item_gets_the_audience_of_items_like_it(films):
    films.store.items.write([ItemUpdate("sequel", "horror returns", ("horror",))])
    assert genres_of(each["user_id"] for each in films.service.audience("sequel")["users"]) == {"horror"}


def test_keep_order_goes_from_the_models_order_to_the_given_one(films):
    given = ["comedy-03", "unheard-of", "western-01", "comedy-05", "horror-19", "horror-00"]

    def ranked(weight, **options):
        return films.top("horror-fan-00", candidates=given, keep_order=weight, **options)

    assert ranked(1) == given
    assert genres_of(ranked(0)[:2]) == {"horror"} and ranked(0.01) == ranked(0)
    assert sorted(ranked(0.5)) == sorted(given) and ranked(0.5) not in (given, ranked(0))
    assert ranked(1, offset=1, limit=3, explain=True) == given[1:4]
    assert ranked(1, max_per=["category:1"]) == [*given[:3], "horror-19"]
