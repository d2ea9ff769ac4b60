"""The demo's storefront in Chromium."""

import pytest
from playwright.sync_api import expect

from app.demo import FILE, URL, demo_settings, has_storefront
from app.runtime.settings import Settings
from app.store import Store
from tests.dashboard.browsing import button
from tests.processes import run, serving
from tests.tastes import fit_here


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with serving(folder := tmp_path_factory.mktemp("demo"), "--demo", "--no-worker") as server:
        with Store.open(f"sqlite:///{folder / FILE}") as store:
            fit_here(store)
        server.wait_for_model()
        yield server


def products(page, scenario):
    return page.locator(f"[scenario={scenario}] .spectrec-item")


def test_the_shop_opens_by_itself_once_there_is_a_model(page, tmp_path):
    with serving(tmp_path, "--demo", "--no-worker") as server, page:
        page.goto(f"{server.url}/shop/")
        expect(page.get_by_role("heading", level=1)).to_have_text("Opening shortly")
        with Store.open(f"sqlite:///{tmp_path / FILE}") as store:
            fit_here(store)
        server.wait_for_model()
        expect(products(page, "personal").first).to_be_visible()


def test_a_visitor_browses_logs_in_and_orders(page, demo):
    assert f"storefront at {demo.url}/shop/" in demo.output
    page.goto(f"{demo.url}/shop")
    button(page, "Yes").click()
    page.get_by_role("link", name="Camping").click()
    page.wait_for_url("**/?category=Camping")
    item_id = products(page, "personal").first.get_attribute("data-item")
    products(page, "personal").first.click()
    expect(products(page, "together")).to_have_count(4)
    button(page, "Add to cart").click()
    expect(products(page, "cart")).to_have_count(4)
    visitor = next(each["value"] for each in page.context.cookies() if each["name"] == "spectrec_visitor")
    demo.wait_for(lambda: len(demo.get("/v1/events", user_id=visitor)["events"]) == 3)

    page.get_by_label("Customer").fill(customer := "<b>Zoë & co/1")
    button(page, "Log in").click()
    expect(page.locator("header span")).to_have_text(customer)
    expect(products(page, "recent")).to_have_attribute("data-item", item_id)
    page.get_by_role("link", name="Cart (1)").click()
    button(page, "Place the order").click()
    expect(products(page, "again")).to_have_attribute("data-item", item_id)

    *browsed, bought = demo.get("/v1/events", user_id=customer)["events"]
    assert sorted(each["type"] for each in browsed) == ["cart", "click", "view"]
    assert bought["price"] == demo.get(f"/v1/items/{item_id}")["attributes"]["price"]
    expect(page.get_by_role("status")).to_contain_text(bought["order_id"])


def test_a_click_and_an_order_in_the_storefront_become_revenue_on_the_results_page(page, demo):
    def revenue():
        return demo.get("/v1/scenarios/personal/results")["revenue"]

    before = revenue()
    page.goto(f"{demo.url}/shop")
    button(page, "Yes").click()
    page.get_by_role("link", name="Camping").click()
    page.wait_for_url("**/?category=Camping")
    item_id = products(page, "personal").first.get_attribute("data-item")
    products(page, "personal").first.click()
    button(page, "Add to cart").click()
    expect(products(page, "cart")).to_have_count(4)
    button(page, "Place the order").click()
    expected = before + demo.get(f"/v1/items/{item_id}")["attributes"]["price"]
    demo.wait_for(lambda: revenue() == pytest.approx(expected))

    page.goto(demo.url)
    expect(page.get_by_role("heading", level=1)).to_contain_text("Your rows led to")
    page.get_by_role("link", name="See the results").click()
    expect(page.get_by_role("row").filter(has=page.get_by_role("link", name="personal"))).to_contain_text(
        f"{expected:,.2f}"
    )
    expect(page.locator(".heading")).to_contain_text("generated")


def test_an_owner_starts_an_experiment_and_keeps_a_variant(page, demo):
    demo.http.put("/v1/scenarios/tried", json={"kind": "trending", "type": "view"}).raise_for_status()
    page.goto(f"{demo.url}/#/results")
    page.get_by_role("combobox", name="Scenario").select_option("tried")
    page.get_by_label("Compared with").select_option("personal")
    page.get_by_label("Name").fill(name := "<b>a/b")
    button(page, "Start").click()
    card = page.locator(".card", has=page.get_by_role("heading", name=name))
    expect(card).to_contain_text("Too early to tell")
    button(card, "Keep personal").click()
    expect(card).to_contain_text("There is no winner yet")
    button(card, "Yes, do it").click()
    expect(card).to_contain_text("It became personal")
    assert demo.get("/v1/scenarios/tried") == demo.get("/v1/scenarios/personal") | {"name": "tried"}


def test_a_forged_cookie_takes_over_no_customer_and_odd_input_breaks_no_page(demo):
    forged = {"Cookie": "spectrec_visitor=coffee-fan-7; demo_cart=..|%00|gone|tent-4"}
    before = demo.get("/v1/events", user_id="coffee-fan-7")
    assert demo.http.post("/shop/login", data={"customer": "mallory"}, headers=forged).status_code == 303
    assert demo.http.post("/shop/checkout", headers=forged).status_code == 303
    assert demo.get("/v1/events", user_id="coffee-fan-7") == before
    assert [demo.http.get("/shop/product", params={"id": each}).status_code for each in ("", "..", "x")] == [
        404
    ] * 3
    assert "<script>" not in demo.http.get("/shop/", params={"category": '"><script>'}).text


def test_it_stands_only_before_generated_data_that_needs_no_key(tmp_path):
    own = {"public_key": "public", "token_secret": "s" * 32}
    assert has_storefront(demo_settings(Settings(_env_file=None)))
    assert not has_storefront(demo_settings(Settings(_env_file=None, api_key="key", **own)))
    assert not has_storefront(Settings(_env_file=None, demo=True, **own))
    assert not has_storefront(Settings(_env_file=None, database_url=URL, **own))
    assert "without a key" in run(tmp_path, "serve", "--demo", "--host", "0.0.0.0", **own).stderr
