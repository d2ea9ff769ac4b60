"""The routes of the rows that a shop shows."""

import pytest

from tests.api.caller import calling, ids, places, problem
from tests.event_logs import as_json
from tests.order_shop import catalogue, order_events
from tests.shop import genres_of

BOUGHT = {item for user, item, name, *_ in order_events() if (user, name) == ("c2", "purchase")}


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    with calling(f"sqlite:///{tmp_path_factory.mktemp('orders') / 'spectrec.db'}") as api:
        api.store.items.write(catalogue())
        api.write("/v1/events", as_json(order_events()))
        api.fit()
        yield api


def test_a_users_own_lists(shop):
    assert set(ids(shop.read("/v1/users/c2/again"))) == BOUGHT != set()
    views = [item for user, item, name, *_ in order_events() if (user, name) == ("c2", "view")]
    assert ids(shop.read("/v1/users/c2/recent", limit=3, offset=1)) == views[::-1][1:4]
    assert shop.read("/v1/users/nobody/again") == {"model_version": 1, "personalized": False, "items": []}


def test_bestsellers_hold_what_nobody_views(shop):
    assert "pegs-0" in ids(shop.read("/v1/trending", type="Purchase", limit=100))
    assert "pegs-0" not in ids(shop.read("/v1/trending", type="view", limit=100))


def test_an_items_lists_take_a_group_and_refuse_an_unknown_id(shop):
    found = shop.read("/v1/items/tee-0/together", category="jeans", filter="size=S", limit=2)
    assert [entry["item_id"] for entry in found["items"]] == [f"{it['group_id']}-S" for it in found["items"]]
    assert genres_of(ids(found)) == {"jeans"}
    assert len(shop.read("/v1/items/tee-0/audience", limit=7)["users"]) == 7
    for route in "together", "audience":
        assert "no item" in problem(shop.get(f"/v1/items/sofa/{route}"), 404)["detail"]


def test_a_cart_makes_earlier_purchases_eligible_and_a_wish_does_not(shop):
    def offered(name):
        body = {"user_ids": ["c2"], "events": [{"item_id": "milk", "type": name}], "limit": 100}
        return set(ids(shop.write("/v1/recommendations", body)))

    assert BOUGHT - {"milk"} <= offered("add_to_cart") and "milk" not in offered("add_to_cart")
    assert BOUGHT.isdisjoint(offered("add_to_wishlist"))


def test_keep_order_needs_candidates(shop):
    body = {"user_ids": ["c2"], "keep_order": 1}
    assert places(shop.post("/v1/recommendations", json=body)) == ["body"]
    given = ["ink-5", "tee-0-S", "sofa", "tee-0-L"]
    assert ids(shop.write("/v1/recommendations", body | {"candidates": given})) == given
