"""Orders are baskets whose lines are stored once, with their prices."""

import random
from collections import defaultdict

import pytest

from app.domain.records import CancelledLine, EventBatch, ItemUpdate
from app.domain.values import SECOND, now
from app.store import batches
from tests.api.caller import calling

T = 1_700_000_000 * SECOND


def line(item, order="A", time=T, user="ann", value=1, price=None, type="purchase"):
    return user, item, type, value, time, None, order, price


def batch(*lines, cancelled=()):
    return EventBatch(*(list(zip(*lines, strict=True)) or [()] * 8), [CancelledLine(*c) for c in cancelled])


def imported(store, *lines, cancelled=()):
    return store.events.import_batches([batch(*lines, cancelled=cancelled)])


def stored(store, *fields):
    return sorted(tuple(getattr(each, f) for f in fields) for each in store.events.page(limit=10_000).entries)


def baskets(store, user="ann"):
    history, found = store.users.history(user), defaultdict(set)
    for item, time in zip(history.event_item_ids, history.event_times, strict=True):
        found[time].add(item)
    return sorted(map(sorted, found.values()))


def test_a_webhook_and_an_export_give_one_line_and_one_basket(store):
    store.events.write(batch(line("tent", time=None, price=90, type="order completed")))
    counts = imported(store, line("tent", value=2), line("pegs", time=T + SECOND, price=3))
    assert counts.new == 1
    assert stored(store, "item_id", "value", "price", "order_id") == [
        ("pegs", 1, 3, "A"),
        ("tent", 2, 90, "A"),
    ]
    assert stored(store, "item_id", "timestamp")[0] == ("pegs", T + SECOND)
    assert baskets(store) == [["pegs", "tent"]]


@pytest.mark.parametrize("time", [T, None, "ahead"])
def test_two_orders_at_one_time_are_two_baskets_and_are_not_stored_again(store, time):
    time = now() + 3600 * SECOND if time == "ahead" else time
    lines = [line(item, order, time) for item, order in ("xA", "xB", "yB", "zA")]
    assert [imported(store, *each).new for each in (lines, lines[::-1])] == [4, 0]
    store.events.write(batch(lines[1]))
    assert baskets(store) == [["x", "y"], ["x", "z"]]
    assert time is None or set(stored(store, "timestamp")) == {(time,)}


def test_each_return_of_an_order_keeps_its_time(store):
    lines = line("x", value=3), line("x", time=T + 9, value=-1), line("x", time=T + 20, type="refund")
    assert [imported(store, *lines).new for _ in range(2)] == [3, 0]
    assert list(store.users.history("ann").event_times) == [T, T + 9, T + 20]


def test_customers_may_number_their_orders_alike(store):
    imported(store, line("x", "1"))
    assert imported(store, line("x", "1", user="bob")).new == 1


@pytest.mark.parametrize(
    ("sent", "exported"), [("visitor:1", "guest:A"), ("visitor:1", "ann"), ("ann", "guest:A")]
)
def test_an_order_stays_with_its_buyer_if_either_side_does_not_know_them(store, sent, exported):
    store.events.write(batch(line("x", user=sent, time=None)))
    assert imported(store, line("x", user=exported), line("y", user=exported)).new == 1
    assert stored(store, "user_id", "item_id") == [(sent, "x"), (sent, "y")]


def test_a_merge_keeps_orders_apart_and_their_lines_single(store):
    store.events.write(batch(line("x", price=2), line("x", "B", user="v", price=5), line("y", "B", user="v")))
    store.events.write(batch(line("x", "A", T + 5, user="v")))
    store.users.merge("v", into="ann")
    assert stored(store, "item_id", "order_id") == [("x", "A"), ("x", "B"), ("y", "B")]
    assert [each.price for each in store.events.page(item_id="x").entries] == [2, 5]
    assert baskets(store) == [["x"], ["x", "y"]]


def test_a_purchase_gets_the_price_of_the_day_and_keeps_it(store):
    prices = {"x": 4.5, "y": "7.25", "z": "on request"}
    store.items.write([ItemUpdate(id, attributes={"price": price}) for id, price in prices.items()])
    lines = [*(line(id) for id in prices), line("x", None, T - 1, type="view")]
    store.events.write(batch(*lines))
    store.items.write([ItemUpdate("x", attributes={"price": 99})])
    changes = store.stats().changes
    store.events.write(batch(*lines))
    assert [each.price for each in store.events.page().entries] == [None, 4.5, 7.25, None]
    assert store.stats().changes == changes


def test_lines_of_one_item_at_two_prices_keep_their_revenue(store):
    imported(store, line("x", value=3, price=10), line("x", price=2), line("y", value=3, price=0.1))
    assert stored(store, "value", "price") == [(3, 0.1), (4, 8)]


def test_a_cancelled_line_goes_with_its_returns_and_creates_nothing(store):
    lines = line("x"), line("y"), line("x", time=T + 9, value=-1), line("x", "B"), line("x", user="bob")
    old = line("z", None, T - 50, type="interaction"), line("z", None, T - 50, type="view")
    store.events.write(batch(*lines, *old))
    cancelled = ("ann", "x", "A", None), ("ann", "z", "C", T - 50), ("cy", "w", "D", T)
    assert imported(store, cancelled=cancelled).removed == 3
    assert stored(store, "user_id", "item_id", "order_id") == [
        ("ann", "x", "B"),
        ("ann", "y", "A"),
        ("ann", "z", None),
        ("bob", "x", "A"),
    ]
    assert (store.stats().users, store.stats().items, store.stats().events) == (2, 3, 4)


@pytest.mark.parametrize("type", ["interaction", "purchase"])
def test_a_file_that_was_stored_without_its_orders_is_corrected(store, type):
    imported(
        store, line("x", None, value=2, type=type), line("y", None, type=type), line("x", None, 5, type=type)
    )
    assert imported(store, line("x"), line("x", "B"), line("y", "B")).new == 1
    expected = [("x", "purchase", T), ("x", "purchase", T), ("y", "purchase", T), ("x", type, 5)]
    assert stored(store, "item_id", "type", "timestamp") == sorted(expected)


def test_a_file_may_have_an_untyped_event_and_a_purchase_at_one_time(store):
    lines = line("x", None, type="interaction"), line("x")
    assert [imported(store, *lines).new for _ in range(2)] == [2, 0]
    assert store.stats().events == 2


def test_an_undated_file_is_not_stored_twice(store):
    lines = [line(item, None, None, type="view") for item in "xxy"]
    assert [imported(store, *lines).new for _ in range(2)] == [2, 0]
    assert stored(store, "item_id", "value") == [("x", 2), ("y", 1)]


@pytest.mark.parametrize("seed", range(3))
def test_orders_are_the_same_however_their_lines_arrive(store, seed, monkeypatch):
    monkeypatch.setattr(batches, "PART_ROWS", 7)
    monkeypatch.setattr(batches, "BUCKET_ROWS", 11)
    rng = random.Random(seed)
    wanted = {(rng.choice("ab"), rng.choice("ABCDEF"), rng.choice("uvwxyz")) for _ in range(40)}
    for _ in range(3):
        lines = [
            line(item, order, rng.choice([T, T + 1, T + 2, None]), user)
            for user, order, item in sorted(wanted)
        ]
        rng.shuffle(lines)
        for each in lines[:8]:
            store.events.write(batch(each))
        store.events.import_batches(batch(each) for each in lines[4:])
    assert stored(store, "user_id", "order_id", "item_id", "value") == sorted((*each, 1) for each in wanted)
    for user in "ab":
        orders = ([item for *key, item in sorted(wanted) if key == [user, order]] for order in "ABCDEF")
        assert baskets(store, user) == sorted(filter(None, orders))


def test_the_routes_take_and_give_orders_prices_and_groups(database_url):
    with calling(database_url) as api:
        api.write("/v1/items", {"item_id": "tee-s", "group_id": 7, "attributes": {"price": 12}})
        sale = {"user_id": "ann", "item_id": "tee-s", "type": "purchase", "order_id": 1001}
        for _ in range(2):
            api.write("/v1/events", sale)
        (event,) = api.read("/v1/events")["events"]
        assert (event["order_id"], event["price"]) == ("1001", 12)
        assert api.read("/v1/items/tee-s")["group_id"] == "7"
        api.write("/v1/items", {"item_id": "tee-s", "group_id": None})
        assert "group_id" not in api.read("/v1/items/tee-s")
