"""Starting, following and stopping experiments."""

import time
from collections import Counter

import pytest

from tests.api.caller import calling, places, problem
from tests.results.site import buy, groups, log_in, post, show, start


def first_with(api, variant, prefix):
    """Show pages to new users until one gets the variant."""
    return next(user for n in range(99) if show(api, user := f"{prefix}{n}")["variant"] == variant)


def test_a_user_keeps_their_variant_on_every_process_and_the_shares_hold(api, database_url):
    assert "variant" not in show(api, "ann")
    start(
        api, variants=[{"name": "all", "share": 0.8}, {"name": "one", "share": 0.2, "changes": {"limit": 1}}]
    )
    rows = {user: show(api, f"u{user}") for user in range(200)}
    sizes = Counter((row["variant"], len(row["items"])) for row in rows.values())
    assert set(sizes) == {("all", 3), ("one", 1)} and 15 <= sizes["one", 1] <= 70
    with calling(database_url) as other:
        assert all(show(other, f"u{user}")["variant"] == rows[user]["variant"] for user in range(30))
    api.save()
    assert groups(api) == {"all": (sizes["all", 3], 0, 0), "one": (sizes["one", 1], 0, 0)}
    assert "variant" not in show(api, None) and "variant" not in show(api, "u1", "search")


def test_all_that_a_group_buys_counts_from_their_first_page_until_the_stop(api):
    start(api)
    ann = first_with(api, "nothing", "u")
    assert show(api, ann)["items"] == []
    buy(api, ann, "tent", timestamp=time.time() - 60)
    buy(api, ann, "lamp", "pegs", value=2)
    buy(api, "stranger", "tent")
    api.save()
    assert groups(api)["nothing"] == (1, 1, 44.98)
    post(api, "/v1/experiments/trial/stop", {})
    buy(api, ann, "tent")
    buy(api, ann, "lamp", type="refund")
    assert groups(api)["nothing"] == (1, 1, 24.99)
    assert len(show(api, ann)["items"]) == 3


@pytest.mark.parametrize("is_saved", [True, False])
def test_a_login_keeps_the_visitors_variant_unless_the_customer_has_their_own(api, database_url, is_saved):
    start(api)
    visitors = [f"visitor:{n}" for n in range(12)]
    variants = [show(api, each)["variant"] for each in visitors]
    buy(api, visitors[0], "tent")
    if is_saved:
        api.save()
    with calling(database_url) as other:
        for number, visitor in enumerate(visitors):
            log_in(other, visitor, f"c{number}")
        assert [show(other, f"c{number}")["variant"] for number in range(12)] == variants
        api.save()
    assert {name: own[0] for name, own in groups(api).items() if own[0]} == Counter(variants)
    assert groups(api)[variants[0]][1:] == (1, 100)

    opposite = first_with(api, "row" if variants[0] == "nothing" else "nothing", "visitor:other")
    buy(api, opposite, "pegs")
    log_in(api, opposite, "c0")
    api.save()
    assert show(api, "c0")["variant"] == variants[0]
    assert groups(api)[variants[0]][1:] == (1, 102.5)


@pytest.mark.parametrize("is_saved", [True, False])
def test_an_erased_user_leaves_the_experiment_and_no_id(api, is_saved):
    start(api)
    show(api, "visitor:1")
    log_in(api, "visitor:1", "ann")
    show(api, "bob")
    buy(api, "ann", "tent")
    if is_saved:
        api.save()
    for user in "ann", "bob":
        api.delete(f"/v1/users/{user}")
    api.save()
    assert set(groups(api).values()) == {(0, 0, 0)}
    ids = "SELECT user_id FROM aliases UNION SELECT user_id FROM experiment_members"
    assert api.store.database.fetch(ids) == [("",)]


def test_a_clear_winner_is_named_and_can_be_kept(api):
    start(
        api, variants=[{"name": "old", "changes": {"kind": "none"}}, {"name": "two", "changes": {"limit": 2}}]
    )
    variants = {f"u{number}": show(api, f"u{number}")["variant"] for number in range(160)}
    early = api.read("/v1/experiments/trial")
    assert (early["winner"], early["status"]) == (None, "running")
    assert early["verdict"].startswith("Too early") and "Less than a week" in early["verdict"]
    buyers = [user for n, (user, variant) in enumerate(variants.items()) if variant == "two" or n % 4 == 0]
    post(api, "/v1/events", [{"user_id": user, "item_id": "tent", "type": "purchase"} for user in buyers])
    api.save()
    assert 'spectrec_experiment_buyers{experiment="trial",variant="two"}' in api.get("/metrics").text

    stopped = post(api, "/v1/experiments/trial/stop", {"keep": "two"})
    assert (stopped["winner"], stopped["status"], stopped["kept"]) == ("two", "stopped", "two")
    assert stopped["verdict"].startswith("two is better than old: its revenue per user is about")
    assert stopped["variants"][0]["lift"] is None
    for lift in stopped["variants"][1]["lift"].values():
        assert 0 < lift["low"] < lift["estimate"] < lift["high"]
    assert api.read("/v1/scenarios/home") == {"name": "home", "kind": "rank", "limit": 2}
    assert {len(show(api, user)["items"]) for user in buyers[:9]} == {2}
    assert post(api, "/v1/experiments/trial/stop", {"keep": "two"}) == stopped
    problem(api.post("/v1/experiments/trial/stop", json={"keep": "old"}), 409)


def test_a_scenario_runs_one_experiment_and_takes_no_edit_meanwhile(api):
    variants = [{"name": "a"}, {"name": "b"}]
    created = api.post("/v1/experiments", json={"name": "trial", "scenario": "home", "variants": variants})
    assert created.status_code == 201
    for name, scenario in ("trial", "search"), ("other", "home"):
        problem(
            api.post("/v1/experiments", json={"name": name, "scenario": scenario, "variants": variants}), 409
        )
    problem(api.put("/v1/scenarios/home", json={"kind": "rank"}), 409)
    problem(api.delete("/v1/scenarios/home"), 409)
    assert places(api.post("/v1/experiments/trial/stop", json={"keep": "c"})) == ["body.keep"]
    show(api, "ann")
    api.save()
    assert api.delete("/v1/experiments/trial").status_code == 204
    assert api.read("/v1/experiments") == {"experiments": []}
    assert api.store.database.fetch("SELECT * FROM experiment_members") == []
    assert "variant" not in show(api, "ann") and api.delete("/v1/scenarios/home").status_code == 204


def test_variants_that_cannot_be_compared_are_refused(sqlite_url):
    a, b = {"name": "a"}, {"name": "b"}
    with calling(sqlite_url) as api:
        for variants, place in (
            ([a], "body"),
            ([a, a], "body"),
            ([a | {"share": 0.5}, b], "body"),
            ([a | {"share": 0.5}, b | {"share": 0.6}], "body"),
            ([a | {"share": 0}, b | {"share": 1}], "body.variants[0].share"),
            ([a, b | {"changes": {"limt": 2}}], "body.variants[1].changes.limt"),
            ([a, b | {"changes": {"filter": "price<"}}], "body.variants[1].changes.filter.0"),
        ):
            body = {"name": "trial", "scenario": "personal", "variants": variants}
            assert places(api.post("/v1/experiments", json=body)) == [place]
        problem(api.post("/v1/experiments", json=body | {"scenario": "missing"}), 404)
        problem(api.get("/v1/experiments/trial"), 404)
