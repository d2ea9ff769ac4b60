"""Rows, clicks, orders and revenue of scenarios."""

import random
import time

import pytest

from tests.api.caller import calling, problem
from tests.processes import serving
from tests.results.site import SHOWN, buy, click, figures, groups, log_in, open_shop, post, show, start

DAY = 86_400


def test_a_worked_example_on_two_processes(tmp_path, database_url):
    with (
        serving(tmp_path, "--no-worker", database_url=database_url) as first,
        serving(tmp_path, "--no-worker", database_url=database_url) as second,
    ):
        one, two, start = first.http, second.http, int(time.time()) - 9 * DAY
        open_shop(one)
        row = show(one, "visitor:1")
        click(two, "visitor:1", "tent", row, timestamp=start)
        click(two, "visitor:1", "tee-s", row, timestamp=start + 10)
        log_in(one, "visitor:1", "ann")
        click(two, "ann", "pegs", row, timestamp=start + 20)
        for http in one, two:  # a retry
            buy(http, "ann", "tent", "tee-m", "lamp", value=2, order_id="1", timestamp=start + DAY)
        buy(one, "ann", "tent", type="return", order_id="1", timestamp=start + 2 * DAY)
        buy(two, "ann", "pegs", order_id="2", timestamp=start + 7 * DAY + 21)
        click(one, "bob", "tent", show(two, "bob", "search"), timestamp=start)
        buy(one, "bob", "tent", price=80, timestamp=start + 7 * DAY)

        expected = [(1, 3, 1, 100 + 2 * 14), (1, 1, 1, 80)]
        first.wait_for(lambda: [figures(two), figures(one, "search")] == expected)
        by_day = first.get("/v1/scenarios/home/results", days=11)["by_day"]
        dates = [time.strftime("%Y-%m-%d", time.gmtime(start + day * DAY)) for day in range(-1, 10)]
        assert [each["date"] for each in by_day] == dates
        assert [each["revenue"] for each in by_day] == [0, 0, 128, *[0] * 8]


def test_only_a_view_or_an_intent_of_the_user_on_a_shown_product_is_a_click(api):
    row = show(api, "ann")
    forged = row["list_id"][:-4] + "AAAA"
    for list_id in "junk", "", "é\0", 7, "x" * 10_000, forged, show(api, "bob")["list_id"]:
        click(api, "ann", "tent", {"list_id": list_id})
    for change in {"type": "impression"}, {"type": "unlike"}, {"item_id": "lamp"}:
        click(api, "ann", "tent", row, **change)
    buy(api, "ann", "tent", "lamp", list_id=row["list_id"])
    assert (figures(api)[1:], api.read("/v1/stats")["events"]) == ((0, 0, 0), 12)
    for item, type in ("tent", "add_to_cart"), ("tee-m", "view"), ("tee", "view"):
        click(api, "ann", item, row, type=type, event_id="once")
        click(api, "ann", item, row, type=type, event_id="once")
    assert figures(api)[1:] == (3, 0, 0)
    assert api.read("/v1/events", user_id="ann")["events"][-1]["list_id"] == row["list_id"]


def test_the_last_click_gets_the_credit_and_a_basket_is_one_order_for_each_row(api):
    home, search = show(api, "ann"), show(api, "ann", "search")
    for item, row in ("tent", home), ("pegs", home), ("tee-s", home), ("tent", search):
        click(api, "ann", item, row)
    buy(api, "ann", *SHOWN, timestamp=int(time.time()))
    assert (figures(api)[1:], figures(api, "search")[1:]) == ((3, 1, 14.5), (1, 1, 100))
    buy(api, "ann", "tent", value=-1)
    assert figures(api, "search")[1:] == (1, 0, 0)


def test_a_cancelled_line_and_a_corrected_meaning_move_the_credit(api):
    click(api, "ann", "tent", show(api, "ann"))
    buy(api, "ann", "tent", type="bestellt", order_id="7", price=90)
    assert figures(api)[2:] == (0, 0)
    api.put("/v1/event-types/bestellt", json={"meaning": "purchase"}).raise_for_status()
    assert figures(api)[2:] == (1, 90)
    file = "customer_id,order_id,sku,quantity,status\nann,7,tent,1,cancelled\n"
    api.post("/v1/import/events", content=file).raise_for_status()
    assert figures(api)[1:] == (1, 0, 0)


def test_erasing_a_user_erases_their_part(api):
    for user in "ann", "bob":
        click(
            api, f"visitor:{user}", "lamp" if user == "bob" else "tent", row := show(api, f"visitor:{user}")
        )
        log_in(api, f"visitor:{user}", user)
        click(api, user, "pegs", row)
        buy(api, user, "tent", "pegs")
    api.delete("/v1/users/ann").raise_for_status()
    api.save()
    assert figures(api) == (2, 1, 1, 2.5)
    assert api.store.database.fetch("SELECT user_id FROM aliases") == [("bob",)]


@pytest.mark.parametrize("seed", range(3))
def test_the_figures_do_not_depend_on_the_order_of_arrival(api, seed):
    rng, start = random.Random(seed), int(time.time()) - 25 * DAY
    rows = {name: show(api, "v", name) for name in ("home", "search")}
    times = [start + 3600 * hour for hour in rng.sample(range(24 * 24), 40)]
    clicks = [(at, rng.choice(SHOWN), rng.choice(list(rows))) for at in times[:15]]
    sales = [(at, rng.choice([*SHOWN, "tee-m", "lamp"]), rng.randint(1, 9)) for at in times[15:]]
    steps = [
        ("v", {"item_id": i, "timestamp": at, "list_id": rows[name]["list_id"]}) for at, i, name in clicks
    ]
    steps += [
        (rng.choice(["v", "ann"]), {"item_id": item, "timestamp": at, "type": "purchase", "price": price})
        for at, item, price in sales
    ]
    for step, (user, event) in enumerate(rng.sample(steps * 2, 2 * len(steps))):
        post(api, "/v1/events", {"user_id": user, **event})
        if step % 25 == 0:
            log_in(api, "v", "ann")
    log_in(api, "v", "ann")

    expected = {name: [sum(name == each[2] for each in clicks), 0, 0] for name in rows}
    for at, item, price in sales:
        if earlier := [each for each in clicks if each[1][:3] == item[:3] and 0 <= at - each[0] <= 7 * DAY]:
            expected[max(earlier)[2]][1] += 1
            expected[max(earlier)[2]][2] += price
    assert {name: list(figures(api, name)[1:]) for name in rows} == expected


def test_rows_are_counted_without_a_write_and_saved_when_the_service_stops(database_url):
    with calling(database_url) as api:
        open_shop(api)
        for _ in range(20):
            show(api, "ann")
        api.write("/v1/page", {"rows": ["home", "missing", {"kind": "rank"}], "candidates": []})
    with calling(database_url) as api:
        assert [(each["scenario"], each["lists"]) for each in api.read("/v1/results")["scenarios"]] == [
            ("home", 20)
        ]
        assert api.store.database.fetch("SELECT count(*) FROM scenario_totals") == [(1,)]
        assert figures(api, "similar") == (0, 0, 0, 0)
        problem(api.get("/v1/scenarios/missing/results"), 404)


def test_results_are_in_the_metrics_and_can_be_exported(api):
    api.put("/v1/scenarios/=sum", json={"kind": "rank"}).raise_for_status()
    click(api, "ann", "pegs", show(api, "ann", "=sum"))
    buy(api, "ann", "pegs")
    api.save()
    assert 'spectrec_scenario_revenue{scenario="=sum"} 2.5' in api.get("/metrics").text
    today = time.strftime("%Y-%m-%d", time.gmtime())
    assert api.get("/v1/export/results").text.splitlines()[1] == f"'=sum,{today},1,1,1,2.5"
    assert api.get("/v1/export/results?format=jsonl").json()["revenue"] == 2.5


def test_one_user_cannot_overflow_the_revenue(api):
    start(api, variants=[{"name": "all"}, {"name": "more", "changes": {"limit": 9}}])
    click(api, "ann", "tent", row := show(api, "ann"), timestamp=(now := time.time()))
    api.save()
    for order in range(3):
        buy(api, "ann", "tent", price=1e12, value=1e12, order_id=str(order), timestamp=now + 1)
    assert figures(api)[2:] == (3, 1e10)
    assert groups(api)[row["variant"]] == (1, 1, 1e10)
