"""The dashboard in Chromium, against real processes."""

import json
import re
import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import button, choose, csv_text, drop, open_view
from tests.event_logs import shop_events
from tests.processes import environment, serving
from tests.tastes import fit_here, noise

MARKUP = '<img src=x onerror="alert(1)"><script>alert(2)</script> &amp; <b>'
ODD_USER = "a/b?c=d&e#<i>%20"
KINDS = ("Space", "Love")
TITLES = {f"{kind}/{number}": f"{kind} story {number}" for kind in KINDS for number in range(10)}
TITLES["Space/0"] = f"Space story {MARKUP}"
ODD_ITEM = 'it\'s "$(echo no)" `echo no` \\n !! é/?#'
LINKS = ["https://shop.example/a?b=1", "HTTP://shop.example/"]
NO_LINKS = [
    "javascript:alert(1)",
    " https://a.example",
    "data:text/html,x",
    "//a.example",
    "https://",
    MARKUP,
]


def ratings():
    """Two camps of opposite taste. Everyone lacks two items of each kind."""
    for number, user in enumerate([ODD_USER, *(f"u{number}" for number in range(1, 60))]):
        for item in TITLES:
            kind, position = item.split("/")
            if int(position) % 5 != number % 5:
                yield user, item, 5 if kind == KINDS[number % 2] else 1


def star(page, title, stars):
    return page.get_by_role("group", name=f"Rate {title}", exact=True).first.get_by_label(f"{stars} of 5")


def listed(page):
    return page.locator(".ranking .title")


@pytest.fixture(scope="module")
def fitted(browser, tmp_path_factory):
    """A keyed service with a model."""
    with serving(
        tmp_path_factory.mktemp("fitted"), api_key="full", read_key="weak", auto_refit=False
    ) as server:
        server.post("/v1/items", [{"item_id": item, "title": title} for item, title in TITLES.items()])
        server.post("/v1/ratings", [{"user_id": u, "item_id": i, "rating": r} for u, i, r in ratings()])
        server.fit()
        odd = {"item_id": ODD_ITEM, "description": MARKUP, "attributes": {MARKUP: LINKS + NO_LINKS}}
        server.post("/v1/items", odd | {"categories": [MARKUP], "hidden": True})
        yield server


@pytest.fixture
def unlocked(page, fitted):
    page.add_init_script("sessionStorage.setItem('spectrec-key', 'full')")
    page.goto(fitted.url)
    return page


def test_from_an_empty_service_through_a_dropped_file_to_a_filtered_list_that_follows_a_view(page, tmp_path):
    events = [("eu", user, item, name, time // 10**6) for user, item, name, _, time in shop_events()]
    (file := tmp_path / "log.csv").write_text(csv_text("user,shopper,item,event,timestamp", events))
    with serving(tmp_path, auto_refit=False) as server, page:
        page.goto(server.url)
        expect(page.get_by_role("heading", level=1)).to_have_text("Begin with some events or ratings")
        drop(page, file)
        expect(page.get_by_role("radio", name="Events")).to_be_checked()
        expect(page.get_by_label("User column")).to_have_value("user")
        page.get_by_label("User column").select_option("shopper")
        expect(page.locator(".preview td").first).to_have_text(events[0][1])
        assert server.get("/v1/stats")["events"] == 0
        button(page, "Import").click()
        expect(page.get_by_text(f"Imported {len(events):,} events from log.csv.")).to_be_visible()
        prices = {item: int(item[-2:]) for _, _, item, *_ in events}
        server.post("/v1/items", [{"item_id": it, "attributes": {"price": prices[it]}} for it in prices])

        open_view(page, "Overview")
        button(page, "Fit now").click()
        expect(page.get_by_role("heading", level=1)).to_contain_text("the best simple list")
        model = server.get("/v1/models/current")
        expect(page.locator(".heading p")).to_contain_text(f"{model['list_quality']['hit_rate_at_10']:.1%}")
        expect(page.locator(".figures dt + dd")).to_have_text(
            [f"{len(events):,}", "400", "400", "Up to date"]
        )
        page.get_by_label("Year").check()
        expect(page.locator(".legend")).to_contain_text([f"view{15 * 400:,}"])
        shown = server.get("/v1/coverage")["shown"]
        expect(page.get_by_text(f"{shown} of 400 items, in the lists of all 400 users")).to_be_visible()
        expect(page.get_by_text(next(iter(model["signal_shares"])).capitalize(), exact=True)).to_be_visible()

        open_view(page, "Try it")
        page.get_by_label("Rule", exact=True).fill("price>=20")
        page.keyboard.press("Enter")
        expect(button(page, "Filter price>=20")).to_have_attribute("aria-pressed", "true")
        for kind in "toys", "garden":
            page.get_by_label("Search items").fill(f"{kind}-05")
            expect(page.locator(".choices .title")).to_have_text([f"{kind}-05"])
            button(page, f"View {kind}-05").click()
            expect(page.locator(".because").first).to_contain_text(f"Because of {kind}-05\xa0(view)")
            expect(listed(page).first).to_contain_text(kind)
            assert [prices[item] >= 20 for item in listed(page).all_inner_texts()] == [True] * 10
            button(page, "Start again").click()
        assert server.get("/v1/stats")["events"] == len(events)

        page.goto(f"{server.url}/#/users?id=toys-fan-07")
        expect(page.locator(".happened .badge")).to_have_text([re.compile("^(view|purchase)$")] * 10)
        open_view(page, "Models")
        expect(page.get_by_text("It makes lists, but predicts no ratings.")).to_be_visible()
        tick_off_what_is_still_to_do(page, server, list(prices))
        page.close()


def tick_off_what_is_still_to_do(page, server, items):
    open_view(page, "Overview")
    expect(page.get_by_text("0 of 4 are done")).to_be_visible()
    server.post("/v1/items", [{"item_id": item, "title": item.title()} for item in items])
    server.post("/v1/page", {"user_id": "ann", "rows": ["personal"]})
    server.wait_for(lambda: server.get("/v1/results")["scenarios"])
    page.reload()
    expect(page.locator(".done h3")).to_have_text(["A catalogue", "A first row"])

    server.post("/v1/events", {"user_id": "ann", "item_id": items[0]})
    variants = [{"name": "row", "share": 0.5}, {"name": "none", "share": 0.5, "changes": {"kind": "none"}}]
    server.post("/v1/experiments", {"name": "first", "scenario": "personal", "variants": variants})
    with page.expect_response("**/v1/experiments"):
        page.reload()
    expect(page.locator(".coverage")).to_be_visible()
    expect(page.locator("[aria-busy]")).to_have_count(0)
    expect(page.get_by_text("Still to do")).to_have_count(0)


def test_a_list_follows_a_visitors_ratings(unlocked, fitted):
    open_view(unlocked, "Try it")
    unlocked.get_by_label("Search items").fill("story 1")
    expect(unlocked.locator(".rows .title")).to_have_text(
        ["Love story 1", "Space story 1", TITLES["Space/0"]]
    )
    star(unlocked, "Space story 1", 5).check()
    star(unlocked, "Love story 1", 1).check()
    expect(unlocked.get_by_text("From your 2 ratings")).to_be_visible()
    expect(listed(unlocked).first).to_contain_text("Space story")
    expect(listed(unlocked).filter(has_text="<script>")).to_have_text(TITLES["Space/0"])

    star(unlocked, "Space story 1", 1).check()
    star(unlocked, "Love story 1", 5).check()
    expect(listed(unlocked).first).to_contain_text("Love story")
    assert unlocked.locator("main img, main script, main b").count() == 0
    assert fitted.get("/v1/stats")["ratings"] == 960


def test_a_visitor_needs_only_the_keyboard(unlocked):
    open_view(unlocked, "Try it")
    unlocked.get_by_label("Search items").fill("Love story 3")
    expect(unlocked.locator(".choices .title")).to_have_text(["Love story 3"])
    for key in "Tab", "Tab", "Tab", "Enter":
        unlocked.keyboard.press(key)
    expect(unlocked.get_by_text("From your 1 event")).to_be_visible()
    expect(button(unlocked, "Buy Love story 3")).to_be_focused()
    for key in "Tab", "Space", "ArrowRight", "ArrowRight":
        unlocked.keyboard.press(key)
    expect(star(unlocked, "Love story 3", 3)).to_be_focused()
    expect(unlocked.get_by_text("From your 1 rating and 1 event")).to_be_visible()


def test_a_rule_that_cannot_be_parsed_is_explained_and_leaves_the_list(unlocked, refusals):
    open_view(unlocked, "Try it")
    unlocked.get_by_role("radio", name="Cap").check()
    unlocked.get_by_label("Rule", exact=True).fill("brand")
    unlocked.keyboard.press("Enter")
    expect(unlocked.get_by_role("alert")).to_contain_text("needs a colon and a count")
    expect(listed(unlocked)).to_have_count(10)
    unlocked.keyboard.type(":2")
    unlocked.keyboard.press("Enter")
    expect(unlocked.locator(".notice")).to_have_text([re.compile('"brand"')])  # which no item has
    refusals.add("422")


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_copied_command_gives_the_same_list_in_a_shell(unlocked, fitted):
    def run_copied():
        button(unlocked, "Copy the command").click()
        expect(unlocked.get_by_text("Copied")).to_be_visible()
        command = unlocked.evaluate("navigator.clipboard.readText()")
        assert "full" not in command
        variables = environment(api_key="full") | {"NO_PROXY": "*", "no_proxy": "*"}
        answer = subprocess.run(["sh", "-c", command], env=variables, capture_output=True, check=True).stdout
        return json.loads(answer)

    unlocked.context.grant_permissions(["clipboard-read", "clipboard-write"])
    for view in "try", "users?id=u1":
        unlocked.goto(f"{fitted.url}/#/{view}")
        expect(unlocked.locator(".command")).to_contain_text("users/u1" if "u1" in view else "events")
        unlocked.get_by_label("Rule", exact=True).fill('it\'s "$HOME" `pwd` é!=1')
        unlocked.keyboard.press("Enter")
        note = unlocked.locator(".notice").inner_text()
        answer = run_copied()
        assert answer["notes"] == [note]
        assert [entry["title"] for entry in answer["items"]] == listed(unlocked).all_inner_texts()


def test_an_item_is_found_shown_and_hidden(unlocked, fitted):
    open_view(unlocked, "Items")
    button(unlocked, "Next").click()
    expect(unlocked.locator("td .title")).to_have_text([ODD_ITEM])
    unlocked.get_by_label("Search items").fill("love 4")
    unlocked.get_by_role("link", name="Love story 4").click()
    expect(unlocked.get_by_text("48 ratings, 3.00 on average")).to_be_visible()
    expect(unlocked.locator(".rows .title").first).to_contain_text("Love story")

    button(unlocked, "Hide from lists").press("Enter")
    expect(button(unlocked, "Show in lists")).to_be_focused()
    assert fitted.get("/v1/items/Love%2F4")["hidden"]
    unlocked.keyboard.press("Enter")
    expect(button(unlocked, "Hide from lists")).to_be_focused()
    assert not fitted.get("/v1/items/Love%2F4")["hidden"]
    unlocked.go_back()
    expect(unlocked.get_by_label("Search items")).to_have_value("love 4")


def test_an_items_fields_stay_text_and_only_web_addresses_become_links(unlocked):
    open_view(unlocked, "Items")
    unlocked.get_by_label("Search items").fill("echo")
    unlocked.get_by_role("link", name=ODD_ITEM).click()
    expect(unlocked.get_by_role("heading", level=1)).to_have_text(ODD_ITEM)
    expect(unlocked.locator(".description")).to_have_text(MARKUP)
    expect(unlocked.locator(".facts dt")).to_have_text(["id", "category", MARKUP])
    expect(unlocked.locator(".facts dd")).to_have_text([ODD_ITEM, MARKUP, ", ".join(LINKS + NO_LINKS)])
    assert [link.get_attribute("href") for link in unlocked.locator(".facts a").all()] == LINKS
    assert unlocked.locator("main img, main script, main b").count() == 0
    unlocked.set_viewport_size({"width": 360, "height": 740})
    assert unlocked.locator(".facts").evaluate("(facts) => facts.scrollWidth") <= 360


def test_the_models_page_has_the_rating_error_and_the_spectrum(unlocked, fitted):
    open_view(unlocked, "Models")
    unlocked.get_by_role("link", name="Model 1").click()
    expect(unlocked.get_by_role("heading", name="Model 1")).to_be_visible()
    error = fitted.get("/v1/models/1")["holdout_rmse"]
    assert float(unlocked.locator(".figures dt + dd").nth(1).inner_text()) == pytest.approx(error, rel=0.01)
    expect(unlocked.get_by_role("img", name="Singular values of the residuals")).to_be_visible()


@pytest.mark.parametrize(
    ("lift", "comparison", "title", "remark"),
    [
        ((0.2, 0.85), "better", "Lists hit 20% to 85% more often than the best simple list", "managed 20.0%"),
        ((-0.6, -0.3), "worse", "Lists hit 30% to 60% less often than the best simple list", "managed 20.0%"),
        ((-0.04, 0.05), "same", "Lists hit about as often as the best simple list", "managed 20.0%"),
        ((-0.3, 2), "unclear", "Too early to tell whether lists beat", "from 30% less to 200% more often"),
        (None, "unclear", "is serving", "The next fit will show whether that is more than chance"),
    ],
)
def test_the_overview_says_no_more_than_was_measured(unlocked, fitted, lift, comparison, title, remark):
    quality = {"split": "time", "questions": 500, "baseline": "popular", "comparison": comparison}
    quality |= {"hit_rate_at_10": 0.3, "baseline_hit_rate_at_10": 0.2}
    quality["lift_range"] = lift and {"low": lift[0], "high": lift[1]}
    model = fitted.get("/v1/models/current") | {"list_quality": quality}
    unlocked.route("**/v1/models/current", lambda route: route.fulfill(json=model))
    unlocked.reload()
    expect(unlocked.get_by_role("heading", level=1)).to_contain_text(title)
    expect(unlocked.locator(".heading p")).to_contain_text(remark)


def test_only_the_full_key_unlocks_it(page, fitted, refusals):
    page.goto(fitted.url)
    for key, answer in ("wrong", "does not know that key"), ("weak", "That is a read key"):
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text(answer)
    page.get_by_label("API key").fill("full")
    page.keyboard.press("Enter")
    expect(page.locator(".figures dt + dd")).to_have_text(["960", "60", "21", "Up to date"])

    page.get_by_role("button", name="Forget key").click()
    expect(page.get_by_label("API key")).to_be_focused()
    assert page.locator(".figures").count() == 0
    refusals.add("401")
    refusals.add("403")


def test_a_user_with_an_awkward_id_is_shown_with_intervals_and_reasons(unlocked):
    open_view(unlocked, "Users")
    expect(unlocked.get_by_role("heading", name="Their list")).to_be_visible()
    unlocked.get_by_label("User id").fill(ODD_USER)
    unlocked.keyboard.press("Enter")
    expect(unlocked.get_by_role("heading", level=1)).to_have_text(f"User {ODD_USER}")
    expect(unlocked.get_by_text("16 ratings")).to_be_visible()
    expect(unlocked.locator(".given")).to_have_text(["5"] * 8 + ["1"] * 2)
    best = unlocked.locator(".ranking li").first
    expect(best.locator(".title")).to_contain_text("Space story")
    expect(best.locator(".because")).to_contain_text("Because of")
    expect(best.locator(".interval small")).to_have_text(re.compile(r"^[45]\.\d to [45]\.\d$"))


def test_a_pinned_version_is_served_until_it_is_unpinned(unlocked, fitted):
    newest = fitted.fit()["model_version"]
    open_view(unlocked, "Models")
    unlocked.get_by_role("button", name="Pin version 1").press("Enter")
    expect(unlocked.get_by_role("button", name="Unpin version 1")).to_be_focused()
    assert fitted.get("/v1/stats")["model_version"] == 1
    unlocked.keyboard.press("Enter")
    expect(unlocked.locator("#health")).to_have_text(f"Serving model {newest}")


def test_an_export_carries_the_key(unlocked):
    open_view(unlocked, "Data")
    with unlocked.expect_download() as download:
        unlocked.get_by_role("button", name="Export ratings").click()
    assert len(download.value.path().read_text().splitlines()) == 961


def test_no_view_is_wider_than_a_phone(unlocked):
    unlocked.set_viewport_size({"width": 360, "height": 740})
    last_to_load = {
        "Overview": ".coverage",
        "Try it": ".ranking",
        "Scenarios": ".previewed",
        "Results": "main select",
        "Items": "td .title",
        "Users": "a.chip",
        "Models": ".table .button",
        "Data": "pre",
    }
    for view, selector in last_to_load.items():
        open_view(unlocked, view)
        expect(unlocked.locator(selector).first).to_be_visible()
        assert unlocked.evaluate("document.documentElement.scrollWidth") <= 360, view
        expect(unlocked.get_by_role("link", name="API", exact=True)).to_be_in_viewport()


def test_the_chosen_theme_outlasts_a_reload(unlocked):
    unlocked.get_by_label("Switch between light and dark").click()
    unlocked.reload()
    expect(unlocked.locator("html")).to_have_css("background-color", "rgb(16, 20, 19)")


def test_the_explorer_calls_the_service_with_no_other_host(page, fitted):
    page.goto(f"{fitted.url}/docs")
    page.get_by_text("/healthz").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"status": "ok"')


def test_a_served_baseline_and_the_notes_on_the_data_are_shown(page, tmp_path, sqlite_store):
    rows = [(it["user_id"], it["item_id"], it["rating"] if n % 5 else -1) for n, it in enumerate(noise())]
    with serving(tmp_path, "--no-worker") as server, page:
        page.goto(f"{server.url}/#/data")
        choose(page, csv_text("user,item,rating", rows))
        note = page.get_by_text("20% of the ratings are -1")
        expect(note).to_be_visible()
        button(page, "Import").click()
        expect(page.get_by_text("Imported ")).to_be_visible()
        assert "The baseline is served" in fit_here(sqlite_store, "least-squares", 20).reason
        server.wait_for_model()
        open_view(page, "Overview")
        expect(page.get_by_role("heading", name="The baseline is serving")).to_be_visible()
        expect(note).to_be_visible()
        open_view(page, "Models")
        expect(page.locator(".badge", has_text="Baseline")).to_be_visible()
