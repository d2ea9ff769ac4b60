"""The variants of a product pool their history, and a list shows one of them."""

from collections import Counter

import numpy as np
import pytest

from app.domain.records import ItemUpdate
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject, VisitorEvent
from tests.event_logs import DAY, END
from tests.order_shop import PAIRS, PER_KIND, SIZES, order_events, products_of
from tests.shop import genre_ratings, genres_of, ids_of
from tests.store.writing import track

PRODUCTS = 2 * len(PAIRS) * PER_KIND + 3


def test_one_size_of_a_shirt_rules_out_the_others_and_brings_ten_products(orders):
    track(orders.store, ("ann", "tee-0-M", "purchase"))
    listed = products_of(orders.top("ann"))
    assert len(set(listed)) == 10 and "tee-0" not in products_of(orders.top("ann", limit=1000))
    assert genres_of(listed[:3]) <= {"tee", "jeans"}


def test_every_size_and_the_group_itself_have_one_history(outfitter):
    def after(item_id):
        return ids_of(outfitter.for_visitor([], ListOptions(limit=100), [VisitorEvent(item_id, "view")]))

    assert after("tee-5-S") == after("tee-5-L") == after("tee-5")
    assert len(after("tee-5")) == PRODUCTS - 1 == outfitter.snapshot.report.items - 1
    assert outfitter.similar_items("tee-5") == outfitter.similar_items("tee-5-S")
    assert "tee-5" not in products_of(ids_of(outfitter.similar_items("tee-5-S", 100)))


def test_the_variant_shown_is_the_most_chosen_that_passes_all_rules(orders):
    def shown(**options):
        return [each for each in orders.top("stranger", limit=100, **options) if each.startswith("tee-0")]

    counts = Counter(item for _, item, *_ in order_events() if item.startswith("tee-0"))
    first, second, third = (item for item, _ in counts.most_common())
    assert shown() == [first]
    assert shown(filter=[f"size={third[-1]}"]) == shown(boost=[f"size={third[-1]}:2"]) == [third]
    orders.describe(first, attributes={"in_stock": False})
    assert (shown(), shown(include_sold_out=True)) == ([second], [first])
    assert shown(filter=[f"size={first[-1]}"]) == []
    orders.describe(second, hidden=True)
    assert shown() == [third]
    assert shown(exclude=["tee-0"]) == shown(exclude=[first]) == []
    orders.store.items.delete(third)
    assert shown() == []


def test_a_new_size_takes_its_products_place_at_once(orders):
    before = products_of(orders.top("c1", limit=100, category=["jeans"]))
    orders.describe("jeans-4-XL", categories=("jeans",), attributes={"size": "XL"}, group_id="jeans-4")
    assert products_of(orders.top("c1", limit=100, category=["jeans"])) == before
    (entry,) = orders.entries("c1", filter=["size=XL"])
    assert (entry["item_id"], entry["group_id"]) == ("jeans-4-XL", "jeans-4")


def test_items_that_are_grouped_after_the_fit_are_one_product_at_once(orders):
    track(orders.store, ("ann", "tent-0", "view"))
    assert "tent-1" in orders.top("ann")
    orders.store.items.write([ItemUpdate(f"tent-{n}", group_id="tents") for n in (0, 1)])
    assert {"tent-0", "tent-1"}.isdisjoint(orders.top("ann", limit=100))
    assert len({"tent-0", "tent-1"} & set(orders.top("stranger", limit=100))) == 1
    orders.describe("tent-1", group_id="")
    assert "tent-1" in orders.top("ann")


def test_events_that_name_the_group_count_for_it_and_make_no_item_to_show(orders):
    track(orders.store, *((f"fan{n}", "tee-5", "purchase", 1, END) for n in range(60)))
    for _ in range(2):
        assert "tee-5" not in orders.top("stranger", limit=100)
        assert "tee-5" not in products_of(orders.top("fan0", limit=100))
        orders.fit()
    assert ids_of(orders.trending(ListOptions()))[0] in {f"tee-5-{size}" for size in SIZES}
    assert orders.snapshot.report.items == PRODUCTS


def test_a_described_item_is_no_part_of_a_group_that_happens_to_have_its_id(orders):
    orders.store.items.write([ItemUpdate(f"lamp-{n}", group_id="tent-0") for n in (0, 1)])
    track(orders.store, ("ann", "tent-0", "view"))
    for _ in range(2):
        assert len({"lamp-0", "lamp-1"} & set(orders.top("ann", limit=100))) == 1
        orders.fit()


def test_candidates_are_never_merged_and_a_group_comes_back_under_its_id(outfitter):
    candidates = ["tee-0-S", "tee-0-L", "jeans-1", "tent-0", "unheard-of"]
    assert sorted(outfitter.top("c1", candidates=candidates)) == sorted(candidates)
    assert sorted(outfitter.top("c1", candidates=candidates, filter=["size=S"])) == ["jeans-1", "tee-0-S"]
    assert "tee-0-L" in outfitter.top("c1", candidates=candidates, exclude=["tee-0-S"])
    assert outfitter.top("c1", candidates=candidates[:2], boost=["size=L:2"]) == ["tee-0-L", "tee-0-S"]


def test_a_reason_names_the_very_variant(outfitter):
    found = outfitter.for_visitor([], ListOptions(explain=True), [VisitorEvent("tee-1-S", "view")])
    assert {reason["item_id"] for entry in found["items"] for reason in entry["because"]} == {"tee-1-S"}


def test_an_exchange_of_sizes_keeps_the_product_and_the_size_that_was_kept(orders):
    steps = ("tee-0-S", "purchase"), ("tee-0-L", "purchase"), ("tee-0-L", "return")
    track(orders.store, *(("ann", *step, 1, END - (5 - n) * DAY) for n, step in enumerate(steps)))
    assert ids_of(orders.service.make_list(Subject(["ann"], kind="again"), ListOptions())) == ["tee-0-S"]


def test_ratings_of_variants_are_pooled_and_a_users_latest_counts(shop):
    shop.store.items.write(
        [ItemUpdate(name, group_id="scream") for name in ("horror-00", "horror-01", "dvd")]
    )
    shop.open(genre_ratings())
    assert shop.snapshot.report.ratings < len(genre_ratings())
    assert len({shop.predicted("horror-fan-01", name) for name in ("horror-01", "dvd", "scream")}) == 1
    shop.rate(("ann", "horror-00", 1))
    shop.rate(("ann", "horror-01", 5), ("bob", "dvd", 5))
    assert shop.top("ann") == shop.top("bob")


@pytest.mark.parametrize("seed", range(4))
def test_after_any_changes_a_list_has_each_product_that_passes_once(orders, seed):
    random = np.random.default_rng(seed)
    names = [f"tee-{n}-{size}" for n in range(2) for size in SIZES] + ["tent-0", "tent-1", "new-0", "new-1"]
    for _ in range(25):
        name = str(random.choice(names))
        if random.random() < 0.1:
            orders.describe(name)
            orders.store.items.delete(name)
        else:
            attributes = {"size": str(random.choice(SIZES)), "in_stock": bool(random.random() < 0.8)}
            group = str(random.choice(["", "tee-0", "tee-1", "other"]))
            orders.describe(name, group_id=group, attributes=attributes, hidden=bool(random.random() < 0.1))
        stored = {item.item_id: item for part in orders.store.items.export() for item in part}
        for rules, sizes in ({}, {*SIZES, None}), ({"filter": ["size=S|M"]}, {"S", "M"}):
            passing = {
                name: item.group_id or name
                for name, item in stored.items()
                if not item.hidden and item.attributes.get("in_stock", True)
                if item.attributes.get("size") in sizes
            }
            listed = orders.top("stranger", limit=200, **rules)
            assert sorted(passing[each] for each in listed) == sorted(set(passing.values()))
            assert orders.top("stranger", limit=5, offset=3, **rules) == listed[3:8]
        capped = [
            stored[each].attributes.get("size") for each in orders.top("c2", limit=200, max_per=["size:2"])
        ]
        assert max(Counter(filter(None, capped)).values()) == 2
