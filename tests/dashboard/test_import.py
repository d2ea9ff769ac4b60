"""The preview of a file and its import, in Chromium."""

import gzip

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import button, choose, csv_text, take
from tests.files import shops
from tests.processes import serving


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("import"), "--no-worker") as server:
        yield server


@pytest.fixture
def data(page, server):
    page.goto(f"{server.url}/#/data")
    return page


def first_row(page):
    return page.locator(".preview tbody tr").first.locator("td")


def test_invalid_rows_are_explained_and_skipped_only_when_asked(data, server, complaints):
    choose(data, csv_text("user,item,rating", [("ann", "dune", 1), ("ann", "heat", "four")]))
    expect(data.get_by_role("alert")).to_contain_text('Line 3: the rating "four" is not a number')
    expect(first_row(data)).to_have_text(["ann", "dune", "1"])
    expect(button(data, "Import")).to_be_disabled()
    button(data, "Skip the invalid rows").click()
    button(data, "Import").click()
    expect(data.get_by_text("Skipped 1 invalid row")).to_be_visible()
    assert [each["item_id"] for each in server.get("/v1/ratings", user_id="ann")["ratings"]] == ["dune"]
    take(complaints, "422")


def test_columns_that_the_service_suggests_are_taken_with_one_press(data, complaints):
    rows = [(f"p{n % 4}", f"t{n % 5}", 1 + n % 3) for n in range(20)]
    choose(data, csv_text("first one,second,third", rows))
    button(data, "Use user: first one, item: second, rating: third").click()
    expect(first_row(data)).to_have_text(["p0", "t0", "1"])
    expect(data.get_by_label("User column")).to_have_value("first one")
    take(complaints, "422")


def test_a_file_without_a_header_can_be_read_as_another_kind_and_cancelled(data, server):
    before = server.get("/v1/stats")
    choose(data, csv_text("u0,i0,5", [(f"u{n % 4}", f"i{n % 5}", 1 + n % 5) for n in range(1, 20)]))
    expect(data.get_by_role("radio", name="Ratings")).to_be_checked()
    data.get_by_role("radio", name="Events").check()
    expect(first_row(data)).to_have_text(["u0", "i0", "interaction", "5"])
    data.get_by_label("User column").select_option("column 2")
    expect(first_row(data)).to_have_text(["i0", "u0", "interaction", "5"])
    button(data, "Cancel").click()
    expect(data.get_by_label("File to import")).to_be_focused()
    assert server.get("/v1/stats") == before


def test_a_catalogue_is_recognised_and_further_attributes_can_be_kept(data, server, complaints):
    choose(
        data, csv_text("sku,title,price,colour", [("mug", "<i>Mug</i>", 4, "red"), ("cup", "Cup", 3, "tan")])
    )
    data.get_by_role("checkbox", name="colour").press("Space")
    expect(first_row(data)).to_have_text(["mug", "<i>Mug</i>", "price: 4; colour: red"])
    expect(data.get_by_role("checkbox", name="colour")).to_be_focused()
    button(data, "Import").click()
    expect(data.get_by_text("Imported 2 items from <b>mine.csv.")).to_be_visible()
    assert server.get("/v1/items/mug")["attributes"] == {"price": 4, "colour": "red"}
    take(complaints, "422")


@pytest.mark.parametrize("name", ["large.csv", "large.csv.gz"])
def test_only_the_start_of_a_large_file_is_previewed_but_all_is_checked_and_imported(data, name, complaints):
    remark = "a line\n" * 1000  # so that a cut at any line break would leave a quote open
    rows = [(f"u{n}", f"i{n % 7}", "view", remark) for n in range(700)]
    text = csv_text("user,item,event,remark", [*rows, ("", "i0", "view", "")]).encode()
    choose(data, gzip.compress(text, compresslevel=0) if name.endswith(".gz") else text, name)
    expect(data.get_by_text("The first 149 rows would give 149 events.")).to_be_visible()
    button(data, "Import").click()
    button(data, "Skip the invalid rows").click()
    button(data, "Import").click()
    expect(data.get_by_text("Imported 700 events")).to_be_visible()
    take(complaints, "422")


def test_an_import_that_gets_no_answer_times_out_and_can_be_sent_again(data, server):
    data.clock.install()
    choose(data, csv_text("user,item,event", [("bob", "dune", "view")] * 2))
    expect(data.get_by_text("2 rows would give 1 event.")).to_be_visible()
    data.route("**/v1/import/*", lambda route: None)
    with data.expect_request("**/v1/import/*"):
        button(data, "Import").click()
    data.clock.fast_forward(60_000)
    failure = data.locator(".preview").get_by_role("alert")
    expect(failure).to_contain_text("did not answer within 60 seconds")
    data.unroute_all()
    failure.get_by_role("button", name="Try again").click()
    expect(data.get_by_text("1 more row repeated an earlier one")).to_be_visible()
    assert len(server.get("/v1/events", user_id="bob")["events"]) == 1


def test_a_shops_orders_need_no_choice_and_the_preview_says_what_is_new_and_left_out(data):
    for new in 7, 0:
        choose(data, shops.SHOPIFY_ORDERS)
        summary = f"7 rows would give 7 events. New: {new}. Left out (cancelled, refunded or unpaid): 3."
        expect(data.get_by_text(summary)).to_be_visible()
        expect(data.get_by_label("Order column")).to_have_value("Name")
        button(data, "Import").click()
        expect(data.get_by_text("Imported 7 events")).to_be_visible()


def test_a_sync_that_would_hide_most_items_asks_first(data, server, complaints):
    server.http.post("/v1/import/items", content=shops.SHOPIFY_PRODUCTS).raise_for_status()
    choose(data, shops.feed_as_xml(shops.FEED))
    data.get_by_role("checkbox", name="This is the whole catalogue").check()
    button(data, "Hide them anyway").click()
    expect(data.get_by_text("Hidden, since the file lacks them")).to_be_visible()
    assert not server.get("/v1/items/TRW")["hidden"]
    button(data, "Import").click()
    expect(data.get_by_text("Imported 3 items")).to_be_visible()
    assert server.get("/v1/items/TRW")["hidden"]
    take(complaints, "422")
