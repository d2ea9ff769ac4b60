"""What carts, returns, impressions and odd times do to lists, over HTTP."""

import io
import random
import time

import pytest

from app.domain.values import SECOND, format_timestamp, now
from tests.api.caller import calling, ids, problem
from tests.event_logs import DAY, END, MINUTE, as_json
from tests.small_shop import PRODUCTS, purchases

HOUR = 60 * MINUTE


@pytest.fixture
def api(database_url):
    with calling(database_url) as api:
        yield api


@pytest.fixture
def shop(api):
    api.write("/v1/events", as_json(purchases()))
    api.fit()
    return api


def send(api, user, *events):
    """Send (item, type) or (item, type, value), a minute apart."""
    dated = [
        (user, item, name, *(value or [1]), END + n * MINUTE) for n, (item, name, *value) in enumerate(events)
    ]
    api.write("/v1/events", as_json(dated))


def whole_list(api, user, **options):
    return api.list_for(user, limit=100, explain=True, **options)


def as_csv(events):
    rows = (
        f"{u},{i},{name},{value},{format_timestamp(at) if at else ''}\n" for u, i, name, value, at in events
    )
    return "user_id,item_id,type,value,timestamp\n" + "".join(rows)


def import_events(api, events):
    response = api.post("/v1/import/events", content=as_csv(events))
    assert response.is_success, response.text
    return response.json()


BOUGHT, VIEWED = ("bike-3", "purchase", 12), ("yarn-2", "view")
SAME_LISTS = {
    "one of twelve returned": ([BOUGHT, ("bike-3", "return")], [("bike-3", "purchase", 11)]),
    "as a negative quantity": ([BOUGHT, ("bike-3", "purchase", -1)], [("bike-3", "purchase", 11)]),
    "untyped": (
        [("bike-3", "interaction", 12), ("bike-3", "interaction", -1)],
        [("bike-3", "interaction", 11)],
    ),
    "a cart emptied": ([VIEWED, ("yarn-2", "add_to_cart"), ("yarn-2", "remove_from_cart")], [VIEWED]),
    "a wish withdrawn": ([("yarn-2", "add_to_wishlist"), ("yarn-2", "remove_from_wishlist")], []),
    "an undo of nothing": ([BOUGHT, ("bike-3", "unsubscribe"), ("bike-4", "unfavorite")], [BOUGHT]),
    "impressions": ([VIEWED, *((f"yarn-{n}", "view_item_list") for n in range(10))], [VIEWED]),
}


def test_what_is_undone_returned_or_only_shown_leaves_the_list_of_what_stands(shop):
    for name, (events, standing) in SAME_LISTS.items():
        send(shop, name, *events)
        send(shop, f"not {name}", *standing)
        for options in {}, {"include_seen": True}:
            assert whole_list(shop, name, **options) == whole_list(shop, f"not {name}", **options), name


def test_an_item_counts_against_when_nothing_is_kept_even_on_the_day_that_it_was_bought(shop):
    send(shop, "later", VIEWED, ("bike-3", "purchase"), ("bike-3", "refund"))
    send(shop, "at once", VIEWED)
    shop.write(
        "/v1/events", as_json([("at once", "bike-3", "purchase", value, END + HOUR) for value in (1, -1)])
    )
    assert [event["value"] for event in shop.read("/v1/events", user_id="at once")["events"]] == [1, -1, 1]
    assert whole_list(shop, "at once") == whole_list(shop, "later")
    assert all(item.startswith("bike") for item in ids(whole_list(shop, "later"))[-9:])


def test_an_undated_batch_gives_the_list_of_its_events_sent_one_by_one(shop):
    def events(user):
        names = "add_to_cart", "remove_from_cart", "add_to_cart", "purchase"
        return [{"user_id": user, "item_id": "bike-3", "type": name} for name in names]

    shop.write("/v1/events", events("batch"))
    for event in events("singly"):
        shop.write("/v1/events", event)
    assert shop.offered("batch") == shop.offered("singly")
    assert shop.offered("batch")[0].startswith("bike")


TYPES = "view", "add_to_cart", "like", "remove_from_cart", "purchase", "purchase", "refund", "impression"


def random_story(chance, user):
    """Events on a few items, many at equal times, of which no two are one."""
    items = chance.sample(PRODUCTS, 4)
    keys = {
        (chance.choice(items), chance.choice(TYPES), chance.randrange(6))
        for _ in range(chance.randint(1, 25))
    }
    story = [(user, item, name, chance.randint(1, 3), END + step * HOUR) for item, name, step in sorted(keys)]
    return chance.sample(story, len(story))


def test_a_list_is_the_same_however_its_events_were_sent_and_without_the_impressions(shop):
    for seed in range(8):
        chance = random.Random(seed)
        users = [f"{way} {seed}" for way in ("singly", "batches", "file", "unshown")]
        singly, batches, file, unshown = (random_story(random.Random(seed), user) for user in users)
        for event in singly:
            shop.write("/v1/events", as_json([event]))
            shop.offered(users[0])  # so that each event is added to a cached profile
        while batches:
            size = chance.randint(1, 9)
            shop.write("/v1/events", as_json(batches[:size]))
            del batches[:size]
        import_events(shop, file)
        shop.write("/v1/events", as_json(event for event in unshown if event[2] != "impression"))
        for options in {}, {"include_seen": True}:
            first, *others = (whole_list(shop, user, **options) for user in users)
            assert others == [first] * 3


def test_a_refit_learns_the_same_with_impressions_and_undone_carts_as_without(api):
    def lists():
        api.fit()
        return [api.list_for(user, limit=20)["items"] for user in ("c1", "stranger")], api.read(
            "/v1/trending"
        )["items"]

    api.write("/v1/events", as_json(purchases(customers=300)))
    before = lists()
    shown = [
        (f"{who}{n}", item, "impression", 1, END + n) for who in "cv" for n in range(30) for item in PRODUCTS
    ]
    undone = [
        (f"c{n}", "yarn-9", name, 1, END + n)
        for n in range(30)
        for name in ("product added", "product removed")
    ]
    api.write("/v1/events", as_json(shown + undone))
    assert lists() == before


def test_a_name_that_says_nothing_is_a_view_and_is_noted_until_the_owner_explains_it(shop):
    send(shop, "ann", ("bike-3", "report"))
    send(shop, "bob", ("bike-3", "view"))
    assert shop.list_for("ann") == shop.list_for("bob")
    (note,) = shop.read("/v1/stats")["notes"]
    assert 'type "report" count as views' in note

    changed = shop.put("/v1/event-types/Report", json={"meaning": "dislike"}).json()
    assert changed == {"name": "report", "events": 1, "meaning": "dislike"}
    assert changed in shop.read("/v1/event-types")["types"]
    assert shop.read("/v1/stats")["notes"] == []
    shop.fit()
    assert not any(item.startswith("bike") for item in shop.offered("ann"))
    shop.put("/v1/event-types/report", json={"meaning": "impression"})
    assert shop.read("/v1/stats")["stale"]


def test_a_meaning_holds_before_a_types_first_event_and_after_its_last(api):
    api.put("/v1/event-types/orders%2Fkauf", json={"meaning": "purchase"}).raise_for_status()
    api.write("/v1/events", [{"user_id": "ann", "item_id": item, "type": "orders/kauf"} for item in "ab"])
    assert len({event["timestamp"] for event in api.read("/v1/events")["events"]}) == 1
    api.delete("/v1/users/ann")
    assert api.read("/v1/event-types") == {
        "types": [{"name": "orders/kauf", "events": 0, "meaning": "purchase"}]
    }
    problem(api.put("/v1/event-types/view", json={"meaning": "love"}), 422)


def test_junk_types_cannot_lock_out_purchases_and_can_be_deleted(api):
    send(api, "ann", *(("a", f"click_{number}") for number in range(100)))
    send(api, "bob", ("a", "view"), ("a", "purchase"), ("b", "click_7"))
    problem(api.post("/v1/events", json={"user_id": "bob", "item_id": "a", "type": "click_100"}), 422)
    assert api.delete("/v1/event-types/click_7").status_code == 204
    problem(api.delete("/v1/event-types/click_7"), 404)
    assert len(api.read("/v1/event-types")["types"]) == api.read("/v1/stats")["events"] == 101
    assert [event["type"] for event in api.read("/v1/events", user_id="bob")["events"]] == [
        "view",
        "purchase",
    ]


@pytest.mark.parametrize("is_dated", [False, True])
def test_a_live_view_is_later_than_an_event_from_the_future(shop, is_dated):
    def view(user, item, **more):
        shop.write("/v1/events", {"user_id": user, "item_id": item, "type": "view", **more})

    ahead = int(time.time()) + 8 * 3600
    for _ in range(2):  # the second is a retry
        view("ann", "bike-3", timestamp=ahead)
    view("bob", "bike-3")
    for user in "ann", "bob":
        view(user, "yarn-2", timestamp=int(time.time()) + (user == "bob") if is_dated else None)
    assert shop.offered("ann", limit=5) == shop.offered("bob", limit=5)
    assert shop.offered("ann")[0].startswith("yarn")
    first, _ = shop.read("/v1/events", user_id="ann")["events"]
    assert first["timestamp"] == format_timestamp(ahead * SECOND)


def test_an_event_that_was_ahead_is_still_the_same_once_its_time_has_come(api, monkeypatch):
    event = "ann", "a", "purchase", 1, (moment := now() // SECOND * SECOND + HOUR)
    api.write("/v1/events", as_json([event]))
    monkeypatch.setattr("app.store.writes.now", lambda: moment + DAY)
    api.write("/v1/events", as_json([event]))
    assert api.read("/v1/stats")["events"] == 1


def test_a_rating_dated_tomorrow_can_be_corrected(api):
    api.rate("ann", "a", 1, timestamp=time.time() + 80_000)
    assert api.rate("ann", "a", 5, timestamp=int(time.time()))["outdated"] == 0
    assert api.ratings_of("ann") == {"a": 5}


def test_rows_without_a_date_make_no_trend_and_stay_undated_in_an_export(shop):
    before = ids(shop.read("/v1/trending"))
    old = [(f"c{n}", f"discontinued-{n % 6}", "purchase", 1, None) for n in range(60)]
    imported = import_events(shop, old)
    assert imported["undated"] == 60
    assert "60 of 60 rows have no date" in imported["notes"][0]
    shop.fit()
    assert ids(shop.read("/v1/trending")) == before
    assert shop.offered("c0", include_seen=True, limit=30).count("discontinued-0") == 1
    assert shop.read("/v1/activity")["latest"] <= format_timestamp(END)
    assert sum(line.endswith(",\n") for line in io.StringIO(shop.get("/v1/export/events").text)) == 60


def test_rows_without_a_date_expire_by_the_time_of_their_import(api):
    import_events(api, [("ann", "a", "view", 1, None), ("ann", "b", "view", 1, END)])
    assert [api.store.events.delete_oldest(now() - DAY, 10) for _ in range(2)] == [1, 0]
    assert [event["item_id"] for event in api.read("/v1/events")["events"]] == ["a"]
    assert api.store.events.delete_oldest(now(), 10) == 1
