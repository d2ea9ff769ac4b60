import time
from collections import Counter
from random import Random
from typing import get_args

import pytest

from app.serving.profiles.subjects import Kind
from tests.api.caller import ids, places, problem
from tests.api.keyed_shop import BRANDS, READER, keyed, rows, save, stock
from tests.order_shop import catalogue, products_of

KINDS = get_args(Kind)
WHOLE_PAGE = {"user_id": "c1", "item_id": "tent-1", "cart": ["lamp-0"], "candidates": ["ink-1", "tee-2-M"]}


def kinds_of(row):
    return {item_id.partition("-")[0] for item_id in ids(row)}


def test_each_built_in_row_is_the_list_of_its_kind(shop):
    def listed(path, limit=10, **query):
        return ids(shop.read(path, limit=limit, **query))

    buyer = shop.read("/v1/events", item_id="coffee")["events"][0]["user_id"]
    cart = {"user_ids": [buyer], "events": [{"item_id": "lamp-0", "type": "cart"}], "include_seen": True}
    expected = {
        "personal": listed(f"/v1/users/{buyer}/recommendations"),
        "again": listed(f"/v1/users/{buyer}/again"),
        "recent": listed(f"/v1/users/{buyer}/recent"),
        "trending": listed("/v1/trending"),
        "bestsellers": listed("/v1/trending", type="purchase"),
    }
    assert all(expected.values())
    assert {name: ids(rows(shop, name, user_id=buyer)[0]) for name in expected} == expected
    for name, limit in ("similar", 10), ("together", 4):
        [row] = rows(shop, name, user_id=buyer, item_id="tent-1")
        assert ids(row) == listed(f"/v1/items/tent-1/{name}", limit)
    [row] = rows(shop, "cart", user_id=buyer, cart=["lamp-0"])
    assert ids(row) == ids(shop.write("/v1/recommendations", cart | {"limit": 4}))
    assert row["title"] == "Goes well with your cart"


def test_the_events_are_stored_first_and_count_in_the_rows(shop):
    events = [
        {"item_id": "tent-1", "type": "view"},
        {"item_id": "lamp-2", "type": "cart", "list_id": "x" * 2000},
    ]
    recent, cart = rows(shop, "recent", "cart", user_id="new", events=events)
    assert ids(recent) == ["tent-1"]
    assert kinds_of(cart) <= {"bulb", "lamp"}
    assert len(set(ids(cart)) - {"lamp-2"}) == 4
    assert [each["type"] for each in shop.read("/v1/events", user_id="new")["events"]] == ["view", "cart"]


def test_no_product_is_in_two_rows_but_for_recent_and_rank(shop):
    page = WHOLE_PAGE | {"events": [{"item_id": "tee-2-S", "type": "view"}]}
    made = {row["scenario"]: row for row in rows(shop, "rank", "recent", *KINDS, **page)}
    shown = [each for name in made.keys() - {"recent", "rank"} for each in products_of(ids(made[name]))]
    assert len(shown) > 40
    assert max(Counter([*shown, "tent-1", "lamp-0"]).values()) == 1
    assert ids(made["recent"])[0] == "tee-2-S"
    assert sorted(ids(made["rank"])) == ["ink-1", "tee-2-M"]
    assert len({row["list_id"] for row in made.values()}) == len(KINDS)


def test_the_profile_is_read_once_for_all_rows(shop, monkeypatch):
    queries, fetch = [], shop.store.database.fetch
    rows(shop, "personal")
    monkeypatch.setattr(
        shop.store.database, "fetch", lambda sql, *rest: queries.append(sql) or fetch(sql, *rest)
    )
    rows(shop, *KINDS, **WHOLE_PAGE)
    assert sum("users" in sql for sql in queries) == 2  # the revision, and the history


def test_a_row_that_cannot_be_made_says_why_and_the_others_still_come(shop):
    save(shop, "by-rating", kind="personal", order="rating")
    *failed, trending = rows(shop, "nothing", "similar", "together", "cart", "rank", "by-rating", "trending")
    causes = "no scenario", "item_id", "item_id", "cart is empty", "candidates", "rating"
    for row, cause in zip(failed, causes, strict=True):
        assert row["items"] == []
        assert cause in row["notes"][0]
    assert len(trending["items"]) == 10
    assert 'no item "gone"' in rows(shop, "similar", item_id="gone")[0]["notes"][0]


def test_a_row_narrows_its_scenario_and_cannot_widen_it(shop):
    save(shop, "gear", kind="trending", category=["tent", "pegs"], filter="brand!=acme", limit=20)
    [row] = rows(shop, {"scenario": "gear", "category": ["pegs", "ink", "a|b"], "show": ["brand"]})
    assert (kinds_of(row), len(row["items"])) == ({"pegs"}, 4)
    [row] = rows(shop, {"scenario": "gear", "filter": "brand!=zeta", "limit": 3, "show": ["brand"]})
    assert [each["attributes"] for each in row["items"]] == [{"brand": "nova"}] * 3
    [row] = rows(shop, {"scenario": "gear", "category": [f"{number:0200}" for number in range(20)]})
    assert "too many categories" in row["notes"][0]


def test_entries_carry_the_price_the_link_and_the_image_unless_show_says_otherwise(shop):
    asked = {}, {"show": []}, {"show": ["cost", "none"]}, {"include_attributes": True}
    found = rows(shop, *({"kind": "trending", "limit": 1, **each} for each in asked))
    assert [set(row["items"][0]["attributes"]) for row in found] == [
        {"price", "url", "image_link"},
        set(),
        {"cost"},
        {"price", "url", "image_link", "cost", "brand"},
    ]


def test_a_pin_keeps_its_place_while_its_item_is_on_offer(shop):
    pins = [{"item_id": "ink-5", "position": 2}, {"item_id": "tee-1", "position": 2}]
    save(shop, "top", kind="trending", limit=4, category=["tent", "ink"], filter="price>0", pins=pins)
    [row] = rows(shop, "top")
    assert products_of(ids(row))[1:3] == ["ink-5", "tee-1"]
    assert [each.get("pinned") for each in row["items"]] == [None, True, True, None]
    assert kinds_of(rows(shop, {"scenario": "top", "category": "tent"})[0]) == {"tent"}

    shop.write(
        "/v1/items", [{"item_id": f"tee-1-{size}", "attributes": {"in_stock": False}} for size in "SM"]
    )
    shop.patch("/v1/items/ink-5", json={"hidden": True})
    [row] = rows(shop, "top")
    assert (ids(row)[1], len(row["items"])) == ("tee-1-L", 4)
    assert row["notes"] == ['The pinned item "ink-5" is sold out, hidden or unknown, so it is not shown.']


def test_among_search_results_a_pin_only_moves_one_of_them(shop):
    pins = [{"item_id": "tent-0", "position": 1}, {"item_id": "tee-2", "position": 1}]
    save(shop, "search", kind="rank", keep_order=1, pins=pins)
    [row] = rows(shop, "search", candidates=["ink-1", "tee-2-L", "unknown", "tee-2-S"])
    assert products_of(ids(row)[:2]) == ["tee-2", "ink-1"]
    assert sorted(ids(row)) == ["ink-1", "tee-2-L", "tee-2-S", "unknown"]


def reference_row(ranking, scenario, taken, items):
    """Walk down a whole ranking of products, each given with the variant that stands for it."""
    product_of = dict(zip(items, products_of(items), strict=True))
    pinned = {}
    for pin in sorted(scenario["pins"], key=lambda pin: pin["position"]):
        place, item = max([pin["position"], *(each + 1 for each in pinned)]), pin["item_id"]
        is_current = pin.get("from", 0) <= time.time() < pin.get("until", 2**33)
        is_free = product_of[item] not in {*taken, *products_of(pinned.values())}
        if is_current and is_free and items[item]["is_offered"] and place <= scenario["limit"]:
            pinned[place] = item
    most = int(scenario["max_per"][0].partition(":")[2]) if scenario["max_per"] else len(items)
    row, used = [], Counter(items[item]["brand"] for item in pinned.values())
    for item in ranking:
        is_free = product_of[item] not in {*taken, *products_of(pinned.values())}
        if is_free and used[items[item]["brand"]] < most and len(row) + len(pinned) < scenario["limit"]:
            used[items[item]["brand"]] += 1
            row.append(item)
    for place, item in pinned.items():
        row.insert(place - 1, item)
    return row


def test_pins_caps_variants_and_repeats_agree_with_a_plain_reference(shop):
    random, everything, pinned = Random(0), [item.item_id for item in catalogue()], 0
    for _ in range(12):
        brands = {product: random.choice(BRANDS) for product in products_of(everything)}
        updates = [
            {
                "item_id": item,
                "hidden": random.random() < 0.1,
                "attributes": {"brand": brands[product], "in_stock": random.random() > 0.15},
            }
            for item, product in zip(everything, products_of(everything), strict=True)
        ]
        shop.write("/v1/items", updates)
        items = {
            each["item_id"]: each["attributes"]
            | {"is_offered": each["attributes"]["in_stock"] > each["hidden"]}
            for each in updates
        }
        user, subject = (
            f"c{random.randrange(300)}",
            random.choice([i for i in items if items[i]["is_offered"]]),
        )
        paths = {
            "personal": f"/v1/users/{user}/recommendations",
            "recent": f"/v1/users/{user}/recent",
            "trending": "/v1/trending",
            "together": f"/v1/items/{subject}/together",
        }
        expected, taken = [], products_of([subject])
        for name in "abcde":
            windows = [{}, {}, {"from": 1, "until": 2**32}, {"from": 2**32}, {"until": 1}]
            scenario = {
                "kind": random.choice(list(paths)),
                "limit": random.randint(1, 12),
                "max_per": random.choice([[], ["brand:1"], ["brand:3"]]),
                "pins": [
                    {"item_id": item, "position": random.randint(1, 8), **random.choice(windows)}
                    for item in random.choices(everything[-45:], k=random.randint(0, 6))
                ],
            }
            save(shop, name, **scenario)
            ranking, may_repeat = (
                ids(shop.read(paths[scenario["kind"]], limit=200)),
                scenario["kind"] == "recent",
            )
            expected.append(reference_row(ranking, scenario, [] if may_repeat else taken, items))
            taken += [] if may_repeat else products_of(expected[-1])
        made = rows(shop, *"abcde", user_id=user, item_id=subject)
        assert list(map(ids, made)) == expected
        pinned += sum("pinned" in entry for row in made for entry in row["items"])
    assert pinned > 30


@pytest.mark.parametrize("has_model", [True, False])
def test_no_scenario_that_can_be_saved_breaks_a_page(shop_url, tmp_path, has_model):
    choices = {
        **dict.fromkeys(["include_rated", "include_seen", "include_sold_out", "explain"], (True,)),
        **dict.fromkeys(["diversity", "explore", "keep_order"], (0.3, 1)),
        "limit": (1, 2, 1000),
        "offset": (1, 500),
        "category": ("tee", "none"),
        "exclude": ("tee-1", "ink-1"),
        "filter": ("price<40", "colour=red"),
        "boost": ("brand=acme:3", "size=M:0.1"),
        "max_per": ("brand:1", "category:2"),
        "exclude_type": ("purchase",),
        "order": ("rating",),
        "strategy": ("least_misery",),
        "type": ("view", "none"),
        "candidates": ([], ["tee-1", "tee-2-S", "tee-2-L", "ink-3", "unknown"]),
        "pins": ([{"item_id": item, "position": 1} for item in ("tee-2", "unknown", "ink-1", "ink-2")],),
    }
    random, filled = Random(0), 0
    with keyed(shop_url if has_model else f"sqlite:///{tmp_path}/new.db") as api:
        stock(api)
        api.write(
            "/v1/events", [{"user_id": "c1", "item_id": "ink-4", "type": t} for t in ("view", "purchase")]
        )
        for _ in range(250):
            scenario = {name: random.choice(choices[name]) for name in random.sample(list(choices), 3)}
            if (
                api.put("/v1/scenarios/any", json={"kind": random.choice(KINDS), **scenario}).status_code
                != 422
            ):
                filled += bool(rows(api, "any", **WHOLE_PAGE)[0]["items"])
    assert filled > 40


def test_before_the_first_model_a_page_has_what_needs_none(api):
    empty = api.write("/v1/page", {"rows": list(KINDS)})
    assert (empty["model_version"], [row["items"] for row in empty["rows"]]) == (None, [[]] * len(KINDS))
    stock(api)
    save(api, "trending", kind="trending", pins=[{"item_id": "ink-2", "position": 3}])
    events = [{"item_id": "milk", "type": "purchase"}, {"item_id": "tent-1", "type": "view"}]
    page = WHOLE_PAGE | {"events": events, "candidates": ["tent-5", "lamp-3", "card-0"]}
    names = "trending", "again", "recent", "rank", "similar", "together"
    trending, again, recent, rank, similar, together = rows(api, *names, **page)
    assert list(map(ids, (trending, again, recent, together))) == [["ink-2"], ["milk"], ["tent-1"], []]
    assert (ids(rank), ids(similar)[0][:4]) == (page["candidates"], "tent")
    assert "needs a model" in together["notes"][0]
    problem(api.get("/v1/trending"), 503)


def test_a_read_key_gets_rows_but_sends_no_events_and_sees_no_reasons(shop):
    save(shop, "why", kind="personal", explain=True)
    found = (rows(shop, "why", user_id="c1", headers=each)[0]["items"][0] for each in ({}, READER))
    assert ["because" in entry for entry in found] == [True, False]
    for more in {"events": [{"item_id": "tent-1"}]}, {"rows": [{"scenario": "personal", "explain": True}]}:
        problem(shop.post("/v1/page", json={"user_id": "new", "rows": []} | more, headers=READER), 403)
    assert shop.read("/v1/events", user_id="new")["events"] == []


@pytest.mark.parametrize(
    ("page", "place"),
    [
        ({"rows": None}, "body.rows"),
        ({"rows": ["personal"] * 21}, "body.rows"),
        ({"rows": [""]}, "body.rows[0].scenario"),
        ({"rows": [7]}, "body.rows[0]"),
        ({"rows": [{"limit": 3}]}, "body.rows[0]"),
        ({"rows": [{"scenario": "personal", "limit": 1001}]}, "body.rows[0]"),
        ({"rows": [{"scenario": "personal", "limt": 3}]}, "body.rows[0].limt"),
        ({"user_id": None}, "body"),
        ({"events": [{"item_id": "i0", "user_id": "another"}]}, "body.events[0].user_id"),
    ],
)
def test_a_bad_page_stores_nothing(fitted, page, place):
    good = {"user_id": "new", "events": [{"item_id": "i0"}], "rows": ["personal"]}
    assert places(fitted.post("/v1/page", json=good | page)) == [place]
    assert fitted.read("/v1/events", user_id="new")["events"] == []
