"""What goes with an item or a cart is learned from orders."""

import random

import pytest

from app.data.notes import DataNotes
from app.domain.records import EventBatch, ItemUpdate
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject, VisitorEvent
from tests.event_logs import DAY, END, MINUTE
from tests.order_shop import GAPS, PAIRS, catalogue, order_events
from tests.shop import genres_of, ids_of
from tests.store.writing import track
from tests.tastes import fit_here


def together(shop, item_id, **options):
    return ids_of(shop.service.make_list(Subject(kind="together", item_id=item_id), ListOptions(**options)))


def cart(shop, *item_ids, user=None, **options):
    subject = Subject([user] if user else [], events=[VisitorEvent(each, "add_to_cart") for each in item_ids])
    return shop.service.make_list(subject, ListOptions(**options))


def opened(shop, events, items=True):
    shop.store.items.write(catalogue() if items else [])
    track(shop.store, *events)
    shop.fit()
    return shop


@pytest.mark.parametrize(("kind", "accessory"), PAIRS)
def test_tents_are_like_tents_and_go_with_pegs(outfitter, kind, accessory):
    assert genres_of(ids_of(outfitter.similar_items(f"{kind}-0", 3))) == {kind}
    assert genres_of(together(outfitter, f"{kind}-0", limit=4)) == {accessory}
    assert genres_of(ids_of(cart(outfitter, f"{kind}-1", limit=4))) == {accessory}


def test_a_few_orders_are_enough_for_the_fixed_weights(shop):
    opened(shop, order_events(customers=30))
    assert shop.snapshot.report.basket_quality is None
    item, partner = next(
        (one[1], other[1])
        for one, other in zip(order_events(customers=30), order_events(customers=30)[1:], strict=False)
        if one[1].startswith("tent") and one[2:] == other[2:]
    )
    assert partner in together(shop, item, limit=3) and genres_of(together(shop, item, limit=1)) == {"pegs"}


def test_a_cart_gets_what_goes_with_each_of_its_items_and_says_which(outfitter):
    entries = cart(outfitter, "tent-0", "lamp-0", limit=8, explain=True)["items"]
    found = {(each["item_id"].split("-")[0], each["because"][0]["item_id"]) for each in entries}
    assert found == {("pegs", "tent-0"), ("bulb", "lamp-0")}
    everything = ids_of(cart(outfitter, "tent-0", "tee-0-S", limit=100))
    assert not [each for each in everything if each.startswith(("tent-0", "tee-0"))]
    assert ids_of(cart(outfitter, "tent-0", "tee-0-S", limit=5, offset=4)) == everything[4:9]


def test_a_customers_cart_prefers_the_accessory_that_they_keep_buying(orders):
    track(orders.store, *(("ann", "ink-4", "purchase", 1, END - days * DAY) for days in range(30, 200, 30)))
    own, strangers = (ids_of(cart(orders, "printer-0", user=user)).index("ink-4") for user in ("ann", None))
    assert own <= 1 and own < strangers


def test_the_stored_cart_counts_if_the_request_has_none(orders):
    track(
        orders.store,
        ("ann", "tent-0", "cart"),
        ("ann", "lamp-0", "cart"),
        ("ann", "lamp-0", "remove_from_cart"),
    )
    found = orders.service.make_list(Subject(["ann"], kind="cart"), ListOptions(limit=4))
    assert genres_of(ids_of(found)) == {"pegs"}


def test_a_new_item_borrows_from_those_of_like_text(orders):
    orders.store.items.write([ItemUpdate("dome", "dome tent", ("tent",)), ItemUpdate("mystery")])
    assert (
        genres_of(together(orders, "dome", limit=4))
        == genres_of(ids_of(cart(orders, "dome", limit=4)))
        == {"pegs"}
    )
    assert len(together(orders, "mystery")) == 10


def test_an_item_that_is_only_viewed_borrows_from_those_viewed_with_it(shop):
    unsold = [event for event in order_events() if event[1:3] != ("tent-1", "purchase")]
    assert genres_of(together(opened(shop, unsold, items=False), "tent-1", limit=3)) == {"pegs"}


def test_orders_without_dates_or_customers_are_baskets_all_the_same(shop):
    lines = [(f"{user}@{time}", item) for user, item, name, _, time in order_events() if name == "purchase"]
    orders, items, count = [order for order, _ in lines], [item for _, item in lines], len(lines)
    users = [
        f"guest:{order}" if order < "c2" else f"firm{len(order.split('@')[0])}{order[2]}" for order in orders
    ]
    batch = EventBatch(users, items, ["purchase"] * count, [1.0] * count, [None] * count, order_ids=orders)
    shop.store.events.import_batches([batch])
    shop.fit()
    assert not shop.snapshot.left_out
    assert genres_of(together(shop, "tent-0", limit=4)) == {"pegs"}


def test_a_log_without_baskets_has_no_model_of_them_and_still_answers(shop):
    views = [event for event in order_events() if event[2] == "view"]
    opened(shop, views)
    assert (shop.snapshot.baskets.cart, shop.snapshot.baskets.again, shop.snapshot.type_trends) == (None,) * 3
    assert genres_of(together(shop, "tent-0", limit=3)) == {"tent"}


def test_plays_that_share_their_time_stand_in_for_purchases(shop):
    plays = [(user, item, "play", *rest) for user, item, name, *rest in order_events() if name == "purchase"]
    plays = [event for event in plays if event[1] not in GAPS]
    assert genres_of(together(opened(shop, plays), "tent-0", limit=4)) == {"pegs"}


def test_postage_leads_no_row_and_a_note_names_it_until_it_is_hidden(shop):
    opened(shop, order_events(postage=True))
    regular = next(user for user, item, *_ in order_events() if item == "coffee")
    rows = [together(shop, "tent-0"), ids_of(cart(shop, "lamp-0")), ids_of(shop.similar_items("pegs-0"))]
    for subject in Subject(), Subject(kind="trending"), Subject(kind="bestsellers"):
        rows.append(ids_of(shop.service.make_list(subject, ListOptions())))
    assert not [row for row in [*rows, shop.top(regular, include_seen=True)] if "postage" in row]
    assert ids_of(shop.service.make_list(Subject([regular], kind="again"), ListOptions()))[-1] == "postage"
    assert genres_of(ids_of(cart(shop, "tent-0", "postage", limit=4))) == {"pegs"}

    fit_here(shop.store)
    (note,) = DataNotes(shop.store, None, None, {}).find()
    assert note.startswith('The item "postage" is in 100% of all orders')
    shop.describe("postage", hidden=True)
    assert DataNotes(shop.store, None, None, {}).find() == []


@pytest.mark.parametrize("is_alone", [True, False], ids=["a best product", "an accessory of one kind"])
def test_a_real_product_is_not_lowered_for_being_in_most_orders(shop, is_alone):
    events = []
    for number in range(200):
        items = (
            [f"tent-{number % 4}", "pegs"] if number % 10 < 6 else [f"lamp-{number % 7}", f"ink-{number % 3}"]
        )
        if is_alone:
            items = ["pegs"] if number % 4 == 0 else [f"tent-{number % 11}", "pegs"]
        events += [(f"c{number}", item, "purchase", 1, END - number * MINUTE) for item in items]
    assert together(opened(shop, events, items=False), "tent-1")[0] == "pegs"
    assert shop.snapshot.report.staples == {}


def test_where_most_items_are_in_most_orders_all_of_them_count(shop):
    chance, events = random.Random(0), []
    for number in range(200):
        pairs = [pair for pair in PAIRS if chance.random() < 0.7]
        time = END - number * DAY
        events += [(f"c{number % 20}", item, "purchase", 1, time) for pair in pairs for item in pair]
    opened(shop, events, items=False)
    assert shop.snapshot.report.staples == {}
    assert together(shop, "tent")[0] == ids_of(cart(shop, "lamp", "bulb", "tent"))[0] == "pegs"
    assert len(shop.service.make_list(Subject(["c0"], kind="again"), ListOptions())["items"]) == 10


def test_the_model_reports_its_rows_beside_counting(outfitter):
    quality = outfitter.snapshot.report.basket_quality
    assert set(quality) >= {"together", "cart"}
    for row in quality.values():
        assert row["questions"] >= 30 and 1 >= row["ndcg_at_10"] > 0.8 * row["baseline_ndcg_at_10"] > 0.1
