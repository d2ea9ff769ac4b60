"""The preview of a file and its import, in Chromium."""

import gzip
import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import button, choose, csv_text, drop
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
    return page.locator(".preview .table:not(.problems *) tbody tr").first.locator("td")


def test_each_invalid_row_is_named_and_skipped_only_when_asked(data, server, refusals):
    bad = [
        ("ann", "heat", "four", ""),
        ("", "heat", 1, ""),
        ("ann", "", 1, ""),
        ("ann", "up", 1, "soon"),
        ("ann", "x" * 300, 1, ""),
    ]
    choose(data, csv_text("user,item,rating,timestamp", [("ann", "dune", 1, ""), *bad]))
    reasons = [
        '"four" is not a number',
        "user id is missing",
        "item id is missing",
        '"soon" is not a date',
        "255",
    ]
    named = [re.compile(f"^Line {line}.*{reason}") for line, reason in enumerate(reasons, 3)]
    expect(data.get_by_role("alert")).to_contain_text("5 rows are invalid")
    expect(data.locator(".problems tbody tr")).to_have_text(named)
    expect(first_row(data)).to_contain_text(["ann", "dune", "1"])
    expect(button(data, "Import")).to_be_disabled()
    button(data, "Skip the invalid rows").click()
    button(data, "Import").click()
    expect(data.get_by_text("Skipped 5 invalid rows")).to_be_visible()
    expect(data.locator(".problems tbody tr")).to_have_text(named)
    assert [each["item_id"] for each in server.get("/v1/ratings", user_id="ann")["ratings"]] == ["dune"]
    refusals.add("422")


def test_unknown_columns_are_chosen_in_menus_over_the_rows_and_a_dropped_file_takes_over(
    data, refusals, tmp_path
):
    rows = [("x", f"p{n % 4}", f"t{n % 5}", "y") for n in range(20)]
    choose(data, csv_text("eins,wer da,was,vier", rows))
    expect(data.get_by_role("alert")).to_contain_text("Choose them in the menus above")
    assert not re.search("[=%_]", data.get_by_role("alert").inner_text())
    expect(first_row(data)).to_have_text(list(rows[0]))
    data.get_by_role("radio", name="Events").check()
    data.get_by_label("User column").select_option("wer da")
    expect(data.get_by_role("alert")).to_contain_text("is known as the item.")
    data.get_by_label("Item column").select_option("was")
    expect(data.get_by_text("20 rows would give 20 events")).to_be_visible()

    (file := tmp_path / "corrected.csv").write_text("user,item,event\nann,dune,view\n")
    drop(data, file, onto=".preview h2")
    expect(data.locator(".preview h2")).to_have_text(["Preview of corrected.csv"])
    expect(first_row(data)).to_contain_text(["ann", "dune", "view"])
    assert data.context.pages == [data]
    refusals.add("422")


def test_a_question_about_the_rows_leaves_the_menus_and_is_answered_with_one_press(data, refusals):
    choose(data, "user,item,rating,date\nann,dune,4,1/2/2024\n")
    expect(data.get_by_role("alert")).to_contain_text("Choose “Date format: day-first” or")
    expect(data.get_by_label("Time column")).to_have_value("date")
    button(data, "Use date format: day-first").click()
    expect(first_row(data).last).to_contain_text("2024-02-01")
    refusals.add("422")


def test_every_role_of_a_catalogue_can_be_corrected(data, server, refusals):
    header = ["sku", "title", "Unit price", "Retail price", "Size, cm", "colour", "Macher"]
    choose(data, '"' + '","'.join(header) + '"\nbowl,Bowl,4,9,12,red,Acme\njug,Jug,5,11,20,tan,Bolt\n')
    for name in "Unit price", "Retail price":
        data.get_by_role("combobox", name="Price column", exact=True).select_option(name)
        expect(first_row(data).last).to_have_text(f"price: {4 if name == 'Unit price' else 9}")
    data.get_by_label("Brand column").select_option("Macher")
    expect(first_row(data).last).to_have_text("price: 9; brand: Acme")
    for name, kept in (
        ("Size, cm", "Size, cm: 12"),
        ("colour", "Size, cm: 12; colour: red"),
        ("colour", "Size, cm: 12"),
    ):
        data.get_by_role("checkbox", name=name).click()
        expect(first_row(data).last).to_have_text(f"price: 9; brand: Acme; {kept}")
    button(data, "Import").click()
    expect(data.get_by_text("Imported 2 items")).to_be_visible()
    assert server.get("/v1/items/bowl")["attributes"] == {"price": 9, "brand": "Acme", "Size, cm": 12}
    refusals.add("422")


def test_the_whole_of_a_large_file_decides_what_is_skipped_and_how_dates_are_read(data, refusals):
    rows = [(f"u{n}" * (0 < n < 600), "i0", "view", f"{1 + n // 50}/2/2024", "x" * 7000) for n in range(700)]
    rows[599] = ("u599", "i0", "view", "13/2/2024", "")
    choose(data, csv_text("user,item,event,date,remark", rows), "large.csv")
    expect(data.get_by_role("alert")).to_contain_text("101 rows are invalid")
    expect(data.get_by_text("And 81 more rows.")).to_be_visible()
    expect(data.get_by_text("Dates were read day first")).to_be_visible()
    button(data, "Skip the invalid rows").click()
    expect(data.get_by_role("alert")).to_have_count(0)
    expect(data.get_by_text("700 rows would give 599 events")).to_be_visible()
    refusals.add("422")


def test_columns_that_the_service_suggests_are_taken_with_one_press(data, refusals):
    rows = [(f"p{n % 4}", f"t{n % 5}", 1 + n % 3) for n in range(20)]
    choose(data, csv_text("first one,second,third", rows))
    button(data, "Use user: first one, item: second, rating: third").click()
    expect(first_row(data)).to_have_text(["p0", "t0", "1"])
    expect(data.get_by_label("User column")).to_have_value("first one")
    refusals.add("422")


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


def test_a_catalogue_is_recognised_and_further_attributes_can_be_kept(data, server, refusals):
    choose(
        data, csv_text("sku,title,price,colour", [("mug", "<i>Mug</i>", 4, "red"), ("cup", "Cup", 3, "tan")])
    )
    data.get_by_role("checkbox", name="colour").press("Space")
    expect(first_row(data)).to_have_text(["mug", "<i>Mug</i>", "price: 4; colour: red"])
    expect(data.get_by_role("checkbox", name="colour")).to_be_focused()
    button(data, "Import").click()
    expect(data.get_by_text("Imported 2 items from <b>mine.csv.")).to_be_visible()
    assert server.get("/v1/items/mug")["attributes"] == {"price": 4, "colour": "red"}
    refusals.add("422")


@pytest.mark.parametrize("name", ["large.csv", "large.csv.gz"])
def test_only_the_start_of_a_large_file_is_previewed_but_all_is_checked_and_imported(data, name, refusals):
    remark = "a line\n" * 1000  # so that a cut at any line break would leave a quote open
    rows = [(f"u{n}", f"i{n % 7}", "view", remark) for n in range(700)]
    text = csv_text("user,item,event,remark", [*rows, ("", "i0", "view", "")]).encode()
    choose(data, gzip.compress(text, compresslevel=0) if name.endswith(".gz") else text, name)
    expect(data.get_by_text("The first 149 rows would give 149 events.")).to_be_visible()
    button(data, "Import").click()
    button(data, "Skip the invalid rows").click()
    button(data, "Import").click()
    expect(data.get_by_text("Imported 700 events")).to_be_visible()
    refusals.add("422")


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


def test_a_sync_that_would_hide_most_items_asks_first(data, server, refusals):
    server.http.post("/v1/import/items", content=shops.SHOPIFY_PRODUCTS).raise_for_status()
    choose(data, shops.feed_as_xml(shops.FEED))
    data.get_by_role("checkbox", name="This is the whole catalogue").check()
    button(data, "Hide them anyway").click()
    expect(data.get_by_text("Hidden, since the file lacks them")).to_be_visible()
    assert not server.get("/v1/items/TRW")["hidden"]
    button(data, "Import").click()
    expect(data.get_by_text("Imported 3 items")).to_be_visible()
    assert server.get("/v1/items/TRW")["hidden"]
    refusals.add("422")
