"""The dashboard in Chromium, against real processes."""

import csv
import io
import re

import pytest
from playwright.sync_api import expect

from tests.event_logs import shop_events
from tests.processes import serving
from tests.tastes import noise

MARKUP = '<img src=x onerror="alert(1)"><script>alert(2)</script> &amp; <b>'
ODD_USER = "a/b?c=d&e#<i>%20"
KINDS = ("Space", "Love")
TITLES = {f"{kind}/{number}": f"{kind} story {number}" for kind in KINDS for number in range(10)}
TITLES["Space/0"] = f"Space story {MARKUP}"


def ratings():
    """Two camps of opposite taste. Everyone lacks two items of each kind."""
    for number, user in enumerate([ODD_USER, *(f"u{number}" for number in range(1, 60))]):
        for item in TITLES:
            kind, position = item.split("/")
            if int(position) % 5 != number % 5:
                yield user, item, 5 if kind == KINDS[number % 2] else 1


def csv_file(header, rows):
    text = io.StringIO()
    csv.writer(text).writerows([header.split(","), *rows])
    return {"name": "<b>mine.csv", "mimeType": "text/csv", "buffer": text.getvalue().encode()}


def open_view(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name).click()


def star(page, title, stars):
    return page.get_by_role("group", name=f"Rate {title}", exact=True).first.get_by_label(f"{stars} of 5")


def listed(page):
    return page.locator(".ranking .title")


def take(complaints, status):
    """The browser reports every refused request in its console."""
    assert any(status in text for text in complaints)
    complaints[:] = [text for text in complaints if status not in text]


@pytest.fixture(scope="module")
def fitted(browser, tmp_path_factory):
    """A keyed service with a model."""
    with serving(
        tmp_path_factory.mktemp("fitted"), api_key="full", read_key="weak", auto_refit=False
    ) as server:
        server.post("/v1/items", [{"item_id": item, "title": title} for item, title in TITLES.items()])
        server.post("/v1/ratings", [{"user_id": u, "item_id": i, "rating": r} for u, i, r in ratings()])
        server.fit()
        yield server


@pytest.fixture
def unlocked(page, fitted):
    page.add_init_script("sessionStorage.setItem('spectrec-key', 'full')")
    page.goto(fitted.url)
    return page


def test_from_an_empty_service_to_a_list_that_follows_a_visitor(page, tmp_path):
    with serving(tmp_path, auto_refit=False) as server:
        page.goto(server.url)
        expect(page.get_by_role("heading", level=1)).to_have_text("Begin with some ratings or events")
        page.get_by_label("File of ratings").set_input_files(csv_file("user,item,rating", ratings()))
        expect(page.get_by_role("heading", level=1)).to_have_text("Data")
        expect(page.get_by_text("Imported 960 ratings from <b>mine.csv.")).to_be_visible()
        page.get_by_label("File of items").set_input_files(csv_file("item,title", TITLES.items()))
        expect(page.get_by_text("Imported 20 items")).to_be_visible()

        open_view(page, "Models")
        page.get_by_role("button", name="Refit now").click()
        expect(page.locator("#health")).to_have_text("Serving model 1")
        open_view(page, "Overview")
        expect(page.get_by_role("heading", level=1)).to_contain_text("less error than the baseline")
        expect(page.locator(".figures dt + dd")).to_have_text(["960", "60", "20", "Up to date"])

        open_view(page, "Try it")
        page.get_by_label("Search items").fill("story 1")
        expect(page.locator(".rows .title")).to_have_text(
            ["Love story 1", "Space story 1", TITLES["Space/0"]]
        )
        star(page, "Space story 1", 5).check()
        star(page, "Love story 1", 1).check()
        expect(page.get_by_text("From your 2 ratings")).to_be_visible()
        expect(listed(page).first).to_contain_text("Space story")
        expect(listed(page).filter(has_text="<script>")).to_have_text(TITLES["Space/0"])

        star(page, "Space story 1", 1).check()
        star(page, "Love story 1", 5).check()
        expect(listed(page).first).to_contain_text("Love story")
        assert page.locator("main img, main script, main b").count() == 0
        assert server.get("/v1/stats")["ratings"] == 960
        page.close()


def test_with_events_alone_every_view_works(page, tmp_path):
    events = [(user, item, name, time // 10**6) for user, item, name, _, time in shop_events()]
    with serving(tmp_path, auto_refit=False) as server:
        page.goto(f"{server.url}/#/data")
        page.get_by_label("File of ratings").set_input_files(csv_file("user,item,event,timestamp", events))
        expect(page.get_by_role("link", name="Export events")).to_be_visible()
        open_view(page, "Overview")
        expect(page.get_by_text(f"The service holds {len(events):,} events.")).to_be_visible()
        page.get_by_role("button", name="Fit now").click()
        expect(page.get_by_role("heading", level=1)).to_contain_text("than the baseline")
        expect(page.locator(".figures dt + dd")).to_have_text(
            [f"{len(events):,}", "400", "400", "Up to date"]
        )
        hit_rate = server.get("/v1/models/current")["list_quality"]["hit_rate_at_10"]
        expect(page.get_by_role("row", name="This model")).to_contain_text(f"{hit_rate:.1%}")
        expect(page.locator(".because").first).to_contain_text(re.compile(r"\((view|purchase)\)"))

        open_view(page, "Users")
        expect(page.get_by_role("heading", name="Their events")).to_be_visible()
        expect(listed(page)).to_have_count(10)
        open_view(page, "Try it")
        page.get_by_label("Search items").fill("toys-05")
        page.get_by_role("button", name="Pick toys-05").click()
        expect(page.locator(".because").first).to_contain_text("Because of toys-05")
        open_view(page, "Models")
        expect(page.get_by_role("columnheader", name="Lists (NDCG@10)")).to_be_visible()
        page.close()


def test_only_the_full_key_unlocks_it(page, fitted, complaints):
    page.goto(fitted.url)
    for key, answer in ("wrong", "does not know that key"), ("weak", "That is a read key"):
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text(answer)
    page.get_by_label("API key").fill("full")
    page.keyboard.press("Enter")
    expect(page.locator(".plot svg")).to_have_count(2)
    expect(listed(page)).to_have_count(4)

    page.get_by_role("button", name="Forget key").click()
    expect(page.get_by_label("API key")).to_be_focused()
    assert page.locator(".ranking").count() == 0
    take(complaints, "401")
    take(complaints, "403")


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


def test_a_refused_file_is_explained_and_can_be_sent_again_with_options(unlocked, complaints):
    open_view(unlocked, "Data")
    rows = [("u1", "Space/0", 1), ("u1", "Space/2", "four")]
    unlocked.get_by_label("File of ratings").set_input_files(csv_file("user,item,rating", rows))
    expect(unlocked.get_by_role("alert")).to_contain_text('Line 3: the rating "four" is not a number')
    unlocked.get_by_label("Skip invalid rows").first.check()
    unlocked.get_by_role("button", name="Try again").click()
    expect(unlocked.get_by_text("Skipped 1 invalid row")).to_be_visible()
    take(complaints, "422")


def test_a_dropped_file_of_events_is_imported_as_events(unlocked):
    open_view(unlocked, "Data")
    rows = [("u1", "Space/0", "view")] * 2
    unlocked.get_by_label("File of ratings").set_input_files(csv_file("user,item,event", rows))
    expect(unlocked.get_by_text("Imported 1 event from")).to_be_visible()
    expect(unlocked.get_by_text("1 more row repeated an earlier one")).to_be_visible()


def test_an_export_carries_the_key(unlocked):
    open_view(unlocked, "Data")
    with unlocked.expect_download() as download:
        unlocked.get_by_role("button", name="Export ratings").click()
    assert len(download.value.path().read_text().splitlines()) == 961


def test_it_says_when_the_service_is_away_and_recovers(unlocked, complaints):
    expect(listed(unlocked)).to_have_count(4)
    unlocked.context.set_offline(True)
    expect(unlocked.get_by_role("alert")).to_contain_text("does not answer")
    unlocked.context.set_offline(False)
    expect(unlocked.get_by_role("alert")).to_have_count(0)
    take(complaints, "ERR_INTERNET_DISCONNECTED")


def test_no_view_is_wider_than_a_phone(unlocked):
    unlocked.set_viewport_size({"width": 360, "height": 740})
    last_to_load = {
        "Overview": ".ranking",
        "Try it": ".stars",
        "Users": ".chip",
        "Models": ".table .button",
        "Data": "pre",
    }
    for view, selector in last_to_load.items():
        open_view(unlocked, view)
        expect(unlocked.locator(selector).first).to_be_visible()
        assert unlocked.evaluate("document.documentElement.scrollWidth") <= 360, view


def test_the_chosen_theme_outlasts_a_reload(unlocked):
    unlocked.get_by_label("Switch between light and dark").click()
    unlocked.reload()
    expect(unlocked.locator("html")).to_have_css("background-color", "rgb(16, 20, 19)")


def test_the_explorer_calls_the_service_with_no_other_host(page, fitted):
    page.goto(f"{fitted.url}/docs")
    page.get_by_text("/healthz").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"status": "ok"')


def test_a_served_baseline_and_the_notes_on_the_data_are_shown(page, tmp_path):
    rows = [(it["user_id"], it["item_id"], it["rating"] if n % 5 else -1) for n, it in enumerate(noise())]
    with serving(tmp_path, auto_refit=False) as server:
        page.goto(f"{server.url}/#/data")
        page.locator("input[type=file]").first.set_input_files(csv_file("user,item,rating", rows))
        note = page.get_by_text("20% of the ratings are -1")
        expect(note).to_be_visible()
        assert server.fit(method="least-squares", rank=20)["status"] == "rejected"
        open_view(page, "Overview")
        expect(page.get_by_role("heading", name="The baseline is serving")).to_be_visible()
        expect(note).to_be_visible()
        open_view(page, "Models")
        expect(page.locator(".badge", has_text="Baseline")).to_be_visible()
