"""What a list holds by default suits a shop's page, over HTTP."""

import pytest

from app.domain.values import now
from tests.api.caller import calling, ids
from tests.event_logs import DAY, END, as_json
from tests.small_shop import DEPARTMENTS, PRODUCTS, purchases


@pytest.fixture
def shop(database_url):
    with calling(database_url) as api:
        api.write("/v1/events", as_json([*purchases(), ("ann", "bike-9", "purchase", 1, END)]))
        brands = [{"item_id": item, "attributes": {"brand": item.split("-")[0]}} for item in PRODUCTS]
        api.write("/v1/items", brands)
        api.fit()
        yield api


def ask(api, **body):
    return api.write("/v1/recommendations", body)


def test_sold_out_items_are_in_no_list_unless_asked_for(shop):
    before = shop.offered("ann", limit=11)
    gone = {before[0], *ids(shop.read("/v1/trending", limit=3))}
    spellings = zip(sorted(gone), [False, 0, "false", "No"], strict=False)
    shop.write("/v1/items", [{"item_id": item, "attributes": {"in_stock": no}} for item, no in spellings])
    assert shop.offered("ann", limit=5) == [item for item in before if item not in gone][:5]
    for path in "users/ann/recommendations", "trending", "items/bike-9/similar":
        assert gone.isdisjoint(ids(shop.read(f"/v1/{path}", limit=100)))
        for asked in {"include_sold_out": True}, {"filter": "in_stock!=true"}:
            assert gone <= set(ids(shop.read(f"/v1/{path}", limit=100, **asked)))
    assert ask(shop, user_ids=["ann"], candidates=sorted(gone))["items"] == []
    shop.write("/v1/items", [{"item_id": item, "attributes": {"in_stock": True}} for item in gone])
    assert shop.offered("ann", limit=11) == before


def test_every_candidate_comes_back_on_one_page_or_another(shop):
    known = [f"yarn-{n}" for n in range(6)]
    names = "view", "purchase", "add_to_cart", "dislike", "impression"
    shop.write(
        "/v1/events",
        [{"user_id": "ann", "item_id": i, "type": t} for i, t in zip(known, names, strict=False)],
    )
    shop.rate("ann", known[-1], 5)
    candidates = ["unheard of", *known, *PRODUCTS[:6], "nor this"]
    whole = ask(shop, user_ids=["ann"], candidates=candidates, limit=14, explain=True)["items"]
    assert sorted(entry["item_id"] for entry in whole) == sorted(candidates)
    assert [entry["item_id"] for entry in whole[-2:]] == ["unheard of", "nor this"]
    assert len({tuple(entry) for entry in whole}) == 1
    for offset in 10, 13, 14:
        page = ask(shop, user_ids=["ann"], candidates=candidates, limit=3, offset=offset)
        assert ids(page) == [entry["item_id"] for entry in whole[offset : offset + 3]]
    assert sorted(ids(ask(shop, user_ids=["ann"], candidates=candidates, filter="brand=yarn"))) == known


def test_what_is_in_the_cart_is_never_offered(shop):
    def offered(*names, item="bike-9", **more):
        events = [
            {"item_id": item, "type": name, "timestamp": END // 10**6 + 1 + n} for n, name in enumerate(names)
        ]
        return item in ids(ask(shop, user_ids=["ann"], events=events, include_seen=True, limit=100, **more))

    assert not any(
        [offered("add_to_cart"), offered("begin_checkout"), offered("cart", candidates=["bike-9"])]
    )
    assert all([offered("like"), offered("cart", "remove_from_cart"), offered("cart", "purchase")])
    stored = [
        ("ann", "yarn-1", "add_to_cart", 1, now() - DAY),
        ("ann", "yarn-2", "add_to_cart", 1, now() - 30 * DAY),
    ]
    shop.write("/v1/events", as_json(stored))
    assert [offered(item=item) for item in ("yarn-1", "yarn-2")] == [False, True]


def test_a_type_to_exclude_may_be_named_by_its_meaning(shop):
    shop.write("/v1/events", {"user_id": "ann", "item_id": "yarn-1", "type": "Order Completed"})
    shop.write("/v1/events", {"user_id": "ann", "item_id": "yarn-2", "type": "shown"})
    for name, left_out in ("purchase", {"bike-9", "yarn-1"}), ("shown", {"yarn-2"}):
        assert (
            set(PRODUCTS) - {*shop.offered("ann", include_seen=True, exclude_type=name, limit=100)}
            == left_out
        )


def test_a_reason_is_named_only_if_the_item_would_be_lower_without_it(shop):
    entries = shop.list_for("ann", explain=True, max_per="brand:2")["items"]
    without = shop.offered("stranger", max_per="brand:2", exclude="bike-9")
    assert len(entries) == 2 * len(DEPARTMENTS)
    assert [bool(entry["because"]) for entry in entries] == [True] * 2 + [False] * 6
    assert all(entry["item_id"] not in without[:place] for place, entry in enumerate(entries[:2]))


def test_a_boost_raises_items_that_nobody_has_met(shop):
    new = ["new-a", "new-b"]
    shop.write("/v1/items", [{"item_id": item, "attributes": {"new": True}} for item in new])
    for path in "users/stranger/recommendations", "users/ann/recommendations", "trending":
        places = [
            ids(shop.read(f"/v1/{path}", limit=100, boost=f"new=true:{by}")).index("new-a")
            for by in (1, 1.1, 1000)
        ]
        assert places[0] > places[1] > places[2] == 0
    assert shop.list_for("stranger", boost="new=true:1000")["notes"] == []


def test_a_boost_that_moves_nothing_says_why(shop):
    causes = {
        "brand=Yarn:2": 'The nearest value is "yarn"',
        "brand!=acme:2": "every item that this list may hold matches it",
        "brand=bike:2": "this page already has that order",
        "brand=yarn:1.001": "its factor is too near 1",
    }
    for boost, cause in causes.items():
        found = shop.list_for("ann", boost=boost, limit=5)
        assert ids(found) == shop.offered("ann", limit=5)
        assert cause in found["notes"][-1]


@pytest.mark.parametrize("hidden", [True, False])
def test_a_deleted_item_stays_out_of_lists_until_the_catalogue_has_it_again(shop, hidden):
    shop.patch("/v1/items/bike-0", json={"hidden": hidden})
    shop.delete("/v1/items/bike-0")
    shop.write("/v1/events", {"user_id": "late", "item_id": "bike-0", "type": "view"})
    for refit in shop.fit, lambda: None:
        assert "bike-0" not in shop.offered("ann", limit=100)
        refit()
    shop.write("/v1/items", {"item_id": "bike-0", "title": "Back in the range"})
    assert "bike-0" in shop.offered("ann", limit=100)
