"""A shop's daily use of the dashboard, on a service that allows no limit over 100."""

import random
import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import button, next_reading, open_view, unlock
from tests.processes import free_port, serving

LATEST = datetime.now(UTC) - timedelta(days=23, hours=1)
TITLES = {"film-1": "Spider-Man", "film-2": "Schindler's List", "tent": "Dome tent", "tarp": "Tarp"}
PIXEL = '<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8"/>'


def event(user, item, minutes_ago=0, type="view"):
    time = LATEST - timedelta(minutes=minutes_ago)
    return {"user_id": user, "item_id": item, "type": type, "timestamp": time.isoformat()}


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    """It holds 1,500 random events, which end 23 days ago."""
    chance = random.Random(0)
    with serving(tmp_path_factory.mktemp("shop"), api_key="key", auto_refit=False, max_limit=100) as server:
        server.post(
            "/v1/events",
            [event(f"u{chance.randrange(150)}", f"i{chance.randrange(70):02}", 20 * n) for n in range(1500)],
        )
        server.post("/v1/items", [{"item_id": id, "title": title} for id, title in TITLES.items()])
        server.post(
            "/v1/items", {"item_id": "tarp", "categories": ["Shelters"], "attributes": {"brand": "Acme"}}
        )
        server.fit()
        server.fit()
        yield server


@pytest.fixture
def at(page, server):
    return lambda address: unlock(page, f"{server.url}/#{address}")


@pytest.fixture
def pin(server):
    def pin(version):
        server.http.put("/v1/models/current", json={"version": version}).raise_for_status()

    yield pin
    pin(None)


def titles(page):
    return page.locator("td .title")


def test_random_events_are_too_early_to_tell_and_their_end_gets_a_warning(at, server):
    page = at("/")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Too early to tell")
    expect(page.locator(".heading p")).to_contain_text(re.compile(r"from \d+% less to \d+% more often"))
    expect(page.locator(".plot .range")).to_have_count(len(server.get("/v1/models")["models"]))
    expect(page.get_by_text("No data has come for 23 days.")).to_be_in_viewport()
    chart = page.locator(".card", has_text="Is the data arriving?")
    chart.locator(".plot").press("ArrowLeft")
    today = datetime.now(UTC)
    expect(chart.locator(".legend")).to_have_text(
        re.compile(rf"^{today.day} {today:%b}.* {today.year}view0$")
    )


def test_a_pin_from_elsewhere_shows_with_a_warning(at, pin):
    page = at("/models")
    expect(button(page, "Pin version 1")).to_be_visible()
    for version in 2, 1:  # the first is served already
        pin(version)
        next_reading(page)
        expect(button(page, f"Unpin version {version}")).to_be_visible()
    open_view(page, "Overview")
    expect(page.locator(".notice", has_text="Model 1 is pinned.")).to_contain_text(
        "is newer, but will not be served"
    )


def test_a_refused_pin_is_explained_under_its_button(at, refusals):
    page = at("/models")
    page.set_viewport_size({"width": 400, "height": 500})
    page.route("**/v1/models/current", lambda route: route.continue_(post_data='{"version": 99}'), times=1)
    button(page, "Pin version 1").click()
    error = page.locator("tr:has-text('Pin version 1') + tr").get_by_role("alert")
    expect(error).to_contain_text("99")
    expect(error).to_be_in_viewport()
    refusals.add("404")


def test_a_double_click_starts_one_fit(at, server):
    page, before, asked = at("/models"), server.get("/v1/fits")["fits"][0]["id"], []
    page.on("request", lambda request: request.method == "POST" and asked.append(request.url))
    button(page, "Refit now").dblclick(delay=150)
    expect(page.locator("td strong", has_text=re.compile(f"^{before + 1}$"))).to_be_visible()
    server.wait_for_fit(before + 1)
    assert len(asked) == 1


def test_a_customer_is_found_despite_a_space_and_shown_fresh_and_latest_first(at, server):
    for start in 0, 5500:
        server.post(
            "/v1/events", [event("big@example.com", "i01", 1 + n) for n in range(start, start + 5500)]
        )
    server.post("/v1/events", event("big@example.com", "tent"))
    page = at("/users?id=u1")
    page.get_by_label("User id").fill("Big@example.com ")
    page.keyboard.press("Enter")
    history = page.locator(".card", has_text="Their events")
    expect(history.locator(".title")).to_have_text(["Dome tent"] + ["i01"] * 9)
    expect(page.locator(".ranking li")).to_have_count(10)

    server.post("/v1/events", event("big@example.com", "tarp", -1))
    button(page, "Look up").click()
    expect(history.locator(".title")).to_have_text(["Tarp", "Dome tent"] + ["i01"] * 8)
    button(page, "Show more").click()
    expect(history.locator(".title")).to_have_count(30)
    page.get_by_label("Earliest").check()
    expect(history.locator(".title")).to_have_text(["i01"] * 10)
    server.http.delete("/v1/users/big@example.com").raise_for_status()


def test_items_are_found_as_people_type_and_when_hidden(at, server):
    server.post("/v1/items", {"item_id": "film-2", "hidden": True})
    page = at("/items")
    for words, id in (
        ("spiderman", "film-1"),
        ("schindlers list", "film-2"),
        ("tents", "tent"),
        ("shelter", "tarp"),
    ):
        page.get_by_label("Search items").fill(words)
        expect(titles(page)).to_have_text([TITLES[id]])
    page.get_by_label("Search items").fill("")
    page.get_by_role("radio", name="Hidden").check()
    expect(titles(page)).to_have_text([TITLES["film-2"]])


def test_coming_back_from_an_item_finds_the_same_page(at):
    page = at("/items")
    for number in 2, 3:
        button(page, "Next").click()
        expect(page.get_by_text(f"Page {number}")).to_be_visible()
    for go_back in page.go_back, page.get_by_text("All items").click:
        page.get_by_role("link", name="i40").click()
        expect(page.get_by_role("heading", level=1)).to_have_text("i40")
        go_back()
        expect(page.get_by_text("Page 3")).to_be_visible()
    button(page, "Previous").click()
    expect(titles(page).first).to_have_text("i18")


def test_a_rule_that_matches_nothing_names_the_nearest_value(at):
    page = at("/try")
    for view, label in ("Try it", "Rule"), ("Items", "Filter"):
        open_view(page, view)
        page.locator(f"input.field[aria-label={label}]").fill("brand=acme")
        page.keyboard.press("Enter")
        expect(page.locator(".notice")).to_contain_text('The nearest value is "Acme".')


def test_only_web_addresses_become_pictures_and_they_get_no_referrer(at, page, server):
    host, asked = f"http://127.0.0.1:{free_port()}", []  # another origin, for which the test itself answers

    def answer(route):
        asked.append((route.request.url, route.request.all_headers().keys() & {"referer", "x-api-key"}))
        route.fulfill(body=PIXEL, content_type="image/svg+xml")

    page.route(f"{host}/*", answer)
    values = [
        f"{host}/a.jpg, {host}/b.jpg",
        [f"{host}/c.jpg"],
        "javascript:alert(1)",
        "data:,x",
        "/v1/stats",
        7,
    ]
    items = [{"item_id": f"pictured-{n}", "attributes": {"image_src": each}} for n, each in enumerate(values)]
    server.post("/v1/items", items)
    at("/items?q=pictured")
    expect(titles(page)).to_have_count(len(values))
    expect(page.locator("main img")).to_have_count(2)
    for image in page.locator("main img").all():
        expect(image).to_have_js_property("naturalWidth", 8)
    assert sorted(asked) == [(f"{host}/a.jpg", set()), (f"{host}/c.jpg", set())]
    for item in items:
        server.http.delete(f"/v1/items/{item['item_id']}").raise_for_status()


def test_the_meaning_of_a_type_is_shown_and_corrected_by_keyboard(at, server):
    server.post("/v1/events", event("u1", "i01", type="kasse"))
    page = at("/data")
    meaning = page.get_by_label("Meaning of kasse", exact=True)
    expect(meaning).to_have_value("view")
    for key in ["ArrowDown"] * 3:
        meaning.press(key)
    assert server.get("/v1/event-types")["types"][0]["meaning"] == "view"
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Saved.")).to_be_visible()
    expect(meaning).to_be_focused()
    assert server.get("/v1/event-types")["types"][0] == {"name": "kasse", "events": 1, "meaning": "purchase"}
    server.http.delete("/v1/event-types/kasse").raise_for_status()
