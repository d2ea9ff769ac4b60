"""A shop's rows in the dashboard."""

import pytest
from playwright.sync_api import expect

from tests.event_logs import as_json
from tests.order_shop import catalogue, order_events
from tests.processes import serving


@pytest.fixture(scope="module")
def outfitter(browser, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("outfitter"), auto_refit=False) as server:
        fields = "item_id", "title", "group_id"
        server.post("/v1/items", [{name: getattr(item, name) for name in fields} for item in catalogue()])
        server.post("/v1/events", as_json(order_events()))
        server.fit()
        yield server


def card(page, title):
    return page.locator("section.card", has=page.get_by_role("heading", name=title, exact=True))


def test_an_item_has_its_companions_and_its_likeliest_buyers(page, outfitter):
    page.goto(f"{outfitter.url}/#/items?id=tee-0-S")
    expect(card(page, "Bought together").locator(".title").first).to_contain_text("jeans")
    expect(card(page, "Likeliest buyers").locator(".chip")).to_have_count(10)
    expect(card(page, "In the catalogue")).to_contain_text("variant of")


def test_the_overview_has_the_bestsellers_and_the_quality_of_the_rows(page, outfitter):
    page.goto(outfitter.url)
    card(page, "Popular now").get_by_label("Bestsellers").check()
    sold = [entry["title"] for entry in outfitter.get("/v1/trending", type="purchase", limit=5)["items"]]
    expect(card(page, "Popular now").locator(".title")).to_have_text(sold)
    expect(card(page, "Rows from orders").locator("tbody tr")).to_have_count(3)


def test_a_user_has_each_kind_of_list(page, outfitter):
    page.goto(f"{outfitter.url}/#/users?id=c2")
    kinds, listed = page.get_by_role("group", name="List", exact=True), page.locator(".ranking .title")
    for label, route in ("Buy again", "again"), ("Viewed", "recent"):
        kinds.get_by_label(label).check()
        expect(listed).to_have_text(
            [each["title"] for each in outfitter.get(f"/v1/users/c2/{route}")["items"]]
        )
    kinds.get_by_label("Search").check()
    page.get_by_label("Search items").fill("lamp")
    page.get_by_label("Keep the search’s order").fill("1")
    expect(listed).to_have_text([f"lamp-{number}" for number in range(6)])
