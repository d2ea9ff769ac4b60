import re
import time
from datetime import datetime

import httpx
import pytest

from app.api.public import MEANINGS, USUAL_TYPES
from app.domain.event_types import guess_meaning
from tests.api.caller import calling, ids, problem
from tests.api.keyed_shop import PUBLIC, READER, SECRET, VISITOR, keyed, rows, save, stock, token
from tests.api.surface import operations
from tests.processes import serving

SHOP = "https://shop.example"
ELSEWHERE = {"Origin": SHOP, "Sec-Fetch-Site": "cross-site"}
PREFLIGHT = {
    "Access-Control-Request-Method": "POST",
    "Access-Control-Request-Headers": "x-api-key,x-user-token",
}
BOTH_ROUTES = pytest.mark.parametrize("route", ["page", "events"])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A catalogue without a model, for requests that store nothing."""
    with keyed(f"sqlite:///{tmp_path_factory.mktemp('site')}/spectrec.db") as api:
        stock(api)
        yield api
        assert api.read("/v1/stats")["events"] == 0


def send(api, route, *events, user=VISITOR, headers=None):
    """Send events with the public key. By default each is a view of a tent."""
    events = [{"item_id": "tent-1", "type": "view"} | each for each in events or [{}]]
    page = {"user_id": user, "events": events, "rows": []}
    body = page if route == "page" else [each | {"user_id": user} for each in events]
    return api.post(f"/v1/{route}", json=body, headers=PUBLIC | (headers or {}))


def test_it_opens_two_routes(site):
    statuses = {
        route: site.request(*re.sub(r"{\w+}", "1", route).split(), headers=PUBLIC).status_code
        for route, _ in operations(site.read("/openapi.json"))
    }
    opened = {route for route, status in statuses.items() if status != 403}
    assert opened == {"POST /v1/page", "POST /v1/events", "GET /healthz", "GET /readyz"}


def test_alone_it_leaves_nothing_else_open(fitted_url):
    with calling(fitted_url, public_key="public") as api:
        problem(api.get("/v1/events"), 401)


def test_it_gains_nothing_from_a_read_key_beside_it(site):
    problem(send(site, "events", {"type": "purchase"}, headers={"Authorization": "Bearer reader"}), 403)


@BOTH_ROUTES
@pytest.mark.filterwarnings("ignore::jwt.InsecureKeyLengthWarning")
def test_a_customer_needs_a_valid_token_of_their_own(site, route):
    tokens = [
        "",
        "c1",
        token(exp=time.time() - 1),
        token(exp=None),
        token(exp="never"),
        token(user="c2"),
        token(user=None),
        token(secret=SECRET.upper()),
        token(secret="public"),
        token(secret=None, algorithm="none"),
        token(algorithm="HS512"),
        token(aud="another service"),
        token().rpartition(".")[0] + ".",
        b"\xff.\xfe.\xfd",
    ]
    for each in tokens:
        problem(send(site, route, user="c1", headers={"X-User-Token": each}), 403)
    for user in "visitor:", VISITOR[:-1], VISITOR.title(), f" {VISITOR}", 7:
        problem(send(site, route, user=user), 403)


def test_nor_can_a_customers_rows_be_read_without_it(shop):
    problem(shop.post("/v1/page", json={"user_id": "c1", "rows": ["recent"]}, headers=PUBLIC), 403)
    [own] = rows(shop, "recent", user_id="c1", headers=PUBLIC | {"X-User-Token": token()})
    assert ids(own) == ids(shop.read("/v1/users/c1/recent")) != []
    assert rows(shop, "recent", headers=PUBLIC | {"X-User-Token": token()})[0]["items"] == []
    assert send(shop, "events", user=7, headers={"X-User-Token": token(7)}).json() == {"accepted": 1}


def test_a_token_does_not_cover_the_other_users_of_a_batch(site):
    events = [{"user_id": user, "item_id": "tent-1", "type": "view"} for user in ("c1", VISITOR, "c2")]
    problem(site.post("/v1/events", json=events, headers=PUBLIC | {"X-User-Token": token()}), 403)


def test_without_a_secret_no_token_counts(fitted_url):
    with keyed(fitted_url, token_secret=None) as api:
        refusal = problem(send(api, "page", user="c1", headers={"X-User-Token": token()}), 403)
    assert "SPECTREC_TOKEN_SECRET" in refusal["detail"]


@BOTH_ROUTES
def test_it_forges_no_purchase_return_or_dislike_and_invents_no_type(site, route):
    site.put("/v1/event-types/share", json={"meaning": "purchase"})
    types = "purchase", "Order Completed", "checkout", "share", "refund", "dislike", "junk", "view_view_item"
    for event in (
        *({"type": name} for name in types),
        {"value": -1},
        {"type": "purchase", "item_id": "unknown"},
    ):
        problem(send(site, route, {}, event), 403)


def test_every_type_that_it_may_create_is_one_that_it_may_send():
    assert {guess_meaning(name) for name in USUAL_TYPES} == set(MEANINGS)


@BOTH_ROUTES
def test_it_stores_browsing_events_by_the_servers_clock_and_in_no_order(database_url, route):
    with keyed(database_url) as api:
        stock(api)
        api.put("/v1/event-types/zoom", json={"meaning": "view"})
        types = ["impression", "view", "zoom", "add_to_cart", "remove_from_cart"]
        forged = {"timestamp": "2020-01-01", "order_id": "1001", "price": 1e6}
        send(api, route, *({"type": name, **forged} for name in types)).raise_for_status()
        stored = api.read("/v1/events")["events"]
    assert [each["type"] for each in stored] == types
    assert {datetime.fromisoformat(each["timestamp"]).timestamp() > time.time() - 60 for each in stored} == {
        True
    }
    assert not any(each.keys() & {"order_id", "price"} for each in stored)


@BOTH_ROUTES
def test_events_for_unknown_hidden_and_deleted_items_are_dropped_alike(shop, route):
    shop.delete("/v1/items/ink-0")
    shop.patch("/v1/items/ink-1", json={"hidden": True})
    before, notes = shop.read("/v1/stats"), set()
    for item in "ink-0", "ink-1", "ink-9":
        notes.add(send(shop, route, {"item_id": item}, {}).json()["notes"][0].replace(item, "it"))
    assert len(notes) == 1
    assert "notes" not in send(shop, route, {"item_id": "tee-1"}).json()  # a product with variants
    after = shop.read("/v1/stats")
    assert (after["items"], after["events"]) == (before["items"], before["events"] + 4)
    assert ids(rows(shop, "recent", user_id=VISITOR)[0]) == ["tee-1-M", "tent-1"]


def test_a_hidden_item_cannot_be_told_from_an_unknown_one(shop):
    shop.write("/v1/items", [{"item_id": item, "hidden": True} for item in ("tent-1", "tee-1-S")])
    save(shop, "pinned", kind="trending", pins=[{"item_id": "tent-1", "position": 1}])

    def answer(item):
        page = {"item_id": item, "cart": [item], "candidates": [item, "ink-1"]}
        made = rows(shop, "pinned", "similar", "together", "cart", "rank", headers=PUBLIC, **page)
        return str([row | {"list_id": None} for row in made]).replace(item, "it")

    assert answer("tent-1") == answer("tee-1-S") == answer("unheard-of") != answer("tent-2")
    assert "tent-1" not in answer("unheard-of")


def test_rows_tell_only_what_the_scenario_shows(shop):
    rules = {"filter": ["cost>0", "margin!=1"], "boost": "cost>0:2", "max_per": "supplier:1"}
    save(shop, "all", kind="personal", explain=True, include_attributes=True, show=["brand"], **rules)
    [own] = rows(shop, "all", user_id="c1")
    [row] = rows(shop, "all", user_id="c1", headers=PUBLIC | {"X-User-Token": token()})
    assert (ids(row), len(own["notes"])) == (ids(own), 3)
    assert set(row) == {"scenario", "title", "list_id", "items"}
    assert {name for each in row["items"] for name in each} <= {
        *("item_id", "title", "categories", "group_id", "attributes")
    }
    assert {name for each in row["items"] for name in each["attributes"]} == {"brand"}


@pytest.mark.parametrize(
    "field",
    [
        {"filter": "cost<9"},
        {"boost": "nonsense"},
        {"show": ["cost"]},
        {"include_attributes": True},
        {"explain": True},
        {"kind": "recent"},
        {"offset": 1},
        {"unheard_of": 1},
    ],
)
def test_a_row_names_only_its_scenario_limit_and_category(site, field):
    row = {"scenario": "personal", "limit": 2, "category": "ink"}
    assert ids(rows(site, row, headers=PUBLIC)[0]) == ["ink-0", "ink-1"]
    page = {"user_id": VISITOR, "events": [{"item_id": "ink-1"}], "rows": ["personal", row | field]}
    assert next(iter(field)) in problem(site.post("/v1/page", json=page, headers=PUBLIC), 403)["detail"]


@BOTH_ROUTES
def test_a_request_is_small(shop, route):
    assert send(shop, route, *[{}] * 100).status_code == 200
    problem(send(shop, route, *[{}] * 101), 413)
    problem(shop.post(f"/v1/{route}", content=" " * 2**20, headers=PUBLIC), 413)
    problem(shop.post("/v1/page", json={"rows": [], "candidates": [*range(1001)]}, headers=PUBLIC), 413)


def test_a_row_cannot_fetch_a_whole_catalogue(shop):
    shop.write("/v1/items", [{"item_id": number} for number in range(200)])
    row = {"scenario": "personal", "limit": 150}
    assert [len(rows(shop, row, headers=each)[0]["items"]) for each in (READER, PUBLIC)] == [150, 100]


def allowed(http, headers):
    """Send a request with each of these X-Forwarded-For, all within the limit's second, and count them."""
    for _ in range(5):
        started = time.monotonic()
        answers = [
            http.post("/v1/page", content="", headers=PUBLIC | {"X-Forwarded-For": each}) for each in headers
        ]
        if time.monotonic() - started < 1:
            refused = [answer for answer in answers if answer.status_code == 429]
            assert all(problem(answer, 429) and answer.headers["retry-after"] == "1" for answer in refused)
            return len(answers) - len(refused)
        time.sleep(1)
    pytest.skip("this machine is too busy to send a few requests in a second")


def test_an_address_may_send_twenty_requests_a_second_and_other_keys_any_number(sqlite_url):
    with calling(sqlite_url, api_key="full", public_key="public") as api:
        assert allowed(api, ["203.0.113.1"] * 22) == 20
        assert allowed(api, ["203.0.113.2"]) == 1
        statuses = {
            api.post("/v1/events", json=[], headers={"X-API-Key": "full"}).status_code for _ in range(22)
        }
        assert statuses == {200}
        time.sleep(1)
        assert allowed(api, ["203.0.113.1"]) == 1


@pytest.mark.parametrize(
    ("settings", "header", "count"),
    [
        ({}, "203.0.113.{}", 4),
        ({}, "203.0.113.{}:443", 4),
        ({}, "203.0.113.{}, 198.51.100.1", 2),
        ({}, "203.0.113.{}, 127.0.0.1", 2),
        ({}, "nonsense {}", 2),
        ({}, "2001:db8::{}", 2),
        ({}, "[2001:db8:{}::1]:443", 4),
        ({}, "::ffff:203.0.113.{}", 4),
        ({"trusted_proxies": "10.0.0.0/8"}, "203.0.113.{}", 2),
        ({"proxy_hops": 2}, "203.0.113.{}, 198.51.100.1", 4),
        ({"proxy_hops": 2}, "203.0.113.{0}, 192.0.2.1, 198.51.100.{0}", 2),
    ],
)
def test_the_address_is_the_one_that_a_trusted_proxy_has_appended(sqlite_url, settings, header, count):
    with keyed(sqlite_url, public_rate=2, **settings) as api:
        assert allowed(api, [header.format(number) for number in range(1, 5)]) == count


def test_a_page_of_any_origin_may_use_it_and_can_read_refusals(site):
    answers = [
        site.options("/v1/page", headers=ELSEWHERE | PREFLIGHT),
        site.options("/v1/events", headers=ELSEWHERE | PREFLIGHT),
        site.post("/v1/page", json={"rows": []}, headers=ELSEWHERE | PUBLIC),
        send(site, "events", {"type": "purchase"}, headers=ELSEWHERE),
        site.post("/v1/page", json={"rows": []}, headers=ELSEWHERE | {"X-API-Key": "wrong"}),
    ]
    assert [each.status_code for each in answers] == [200, 200, 200, 403, 401]
    assert {each.headers["access-control-allow-origin"] for each in answers} == {"*"}


def test_named_origins_alone_may_use_it_and_even_they_no_other_key(fitted_url):
    with keyed(fitted_url, cors_origins=SHOP) as api:
        own = api.post("/v1/page", json={"rows": []}, headers=ELSEWHERE | PUBLIC)
        assert (own.status_code, own.headers["access-control-allow-origin"]) == (200, SHOP)
        other = {"Origin": f"{SHOP}.org"}
        problem(api.options("/v1/page", headers=other | PREFLIGHT), 403)
        problem(api.post("/v1/page", json={"rows": []}, headers=other | PUBLIC), 403)

        problem(api.options("/v1/ratings", headers=ELSEWHERE | PREFLIGHT), 403)
        for key in "full", "reader":
            for route in "POST /v1/page", "POST /v1/events", "POST /v1/recommendations", "GET /v1/trending":
                refusal = problem(api.request(*route.split(), headers=ELSEWHERE | {"X-API-Key": key}), 403)
                assert "only the public key" in refusal["detail"]
        both = ELSEWHERE | {"Authorization": "Bearer full"}
        problem(send(api, "events", {"type": "purchase"}, headers=both), 403)


def test_a_real_server_tells_its_callers_apart_by_their_sockets(tmp_path):
    settings = {"public_key": "public", "public_rate": 2, "trusted_proxies": "10.0.0.0/8"}
    with serving(tmp_path, "--no-worker", **settings) as server:
        assert allowed(server.http, ["203.0.113.1", "203.0.113.2", "203.0.113.3"]) == 2
        with httpx.Client(
            base_url=server.url, transport=httpx.HTTPTransport(local_address="127.0.0.2")
        ) as other:
            assert allowed(other, ["203.0.113.1"]) == 1
