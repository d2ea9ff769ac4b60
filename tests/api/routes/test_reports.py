from collections import Counter

import pytest

from app.api.routes import reports
from tests.api.caller import escaped, places, problem


def test_activity_is_given_by_day_for_the_service_and_for_an_item(api):
    event = {"user_id": "ann", "item_id": "a/b", "type": "view", "timestamp": "2024-05-31T23:30:00-02:00"}
    api.write("/v1/events", event)
    api.rate("bob", "a/b", 4, timestamp="2024-05-31T12:00:00Z")
    expected = {
        "days": [
            {"date": "2024-05-31", "events": {}, "ratings": 1},
            {"date": "2024-06-01", "events": {"view": 1}, "ratings": 0},
        ],
        "events": {"view": 1},
        "ratings": 1,
        "mean_rating": 4,
        "latest": "2024-06-01T01:30:00Z",
        "estimated": False,
    }
    assert api.read("/v1/activity", days=2) == expected
    assert api.read(f"/v1/items/{escaped('a/b')}/activity", days=2) == expected
    assert len(api.read("/v1/activity")["days"]) == 30


def test_an_empty_service_has_no_activity_and_no_coverage(api):
    assert api.read("/v1/activity")["days"] == []
    assert "no item" in problem(api.get("/v1/items/dune/activity"), 404)["detail"]
    assert "no model yet" in problem(api.get("/v1/coverage"), 503)["detail"]


@pytest.mark.parametrize("query", ["activity?days=0", "activity?days=367", "coverage?users=10001"])
def test_the_size_of_a_report_is_limited(fitted, query):
    assert places(fitted.get(f"/v1/{query}")) == [f"query.{query.split('?')[1].split('=')[0]}"]


def test_coverage_counts_the_items_in_the_users_own_lists(camps):
    camps.write("/v1/items", {"item_id": "i0", "hidden": True})
    user_ids = camps.store.users.ids()
    lists = Counter(item for user_id in user_ids for item in camps.offered(user_id))
    found = camps.read("/v1/coverage")
    assert (found["users"], found["shown"]) == (len(user_ids), len(lists))
    assert found["items"] == camps.read("/v1/stats")["items"] - 1
    assert [each["lists"] for each in found["most_shown"]] == [count for _, count in lists.most_common(10)]
    assert all(lists[each["item_id"]] == each["lists"] for each in found["most_shown"])


def test_coverage_counts_the_variants_of_a_product_as_one(shop):
    found = shop.read("/v1/coverage")
    lists = [shop.list_for(user_id)["items"] for user_id in shop.store.users.ids()]
    products = Counter(entry.get("group_id", entry["item_id"]) for each in lists for entry in each)
    assert (found["items"], found["shown"]) == (63, len(products))
    assert [each["lists"] for each in found["most_shown"]] == [count for _, count in products.most_common(10)]


def test_coverage_asks_fewer_users_when_told_to_or_out_of_time(tracked, monkeypatch):
    assert tracked.read("/v1/coverage", users=20)["users"] == 20
    monkeypatch.setattr(reports, "MAX_SECONDS", -1)
    found = tracked.read("/v1/coverage")
    assert (found["users"], found["shown"]) == (1, 10)
