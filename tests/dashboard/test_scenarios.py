"""The dashboard's editor of scenarios, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.api.caller import ids
from tests.api.keyed_shop import KEYS, fill, rows, save
from tests.dashboard.browsing import button
from tests.processes import serving

ODD_NAME = 'sale/"<b>&'


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    fill(f"sqlite:///{(folder := tmp_path_factory.mktemp('service'))}/spectrec.db")
    with serving(folder, "--no-worker", **KEYS) as server:
        yield server


@pytest.fixture
def editor(page, service):
    page.add_init_script("sessionStorage.setItem('spectrec-key', 'full')")
    page.goto(f"{service.url}/#/scenarios")
    return page


def previewed(page):
    return page.locator(".previewed .title")


def test_a_new_scenario_is_previewed_before_it_is_saved_and_then_served(editor, service):
    editor.get_by_label("Name of a new scenario").fill(ODD_NAME)
    button(editor, "New scenario").click()
    expect(editor.get_by_role("heading", name=ODD_NAME)).to_be_visible()
    editor.get_by_label("Shows").select_option("together")
    editor.get_by_label("Products", exact=True).fill("3")
    editor.get_by_label("Search for a product", exact=True).fill("tent-1")
    button(editor, "Choose tent-1").click()
    editor.get_by_label("Rule", exact=True).fill("category=pegs")
    button(editor, "Add").click()
    editor.get_by_label("Search for a product to pin").fill("ink-3")
    button(editor, "Pin ink-3").click()
    editor.get_by_label("Until").fill("2040-01-01T00:00")
    editor.get_by_label("Place").fill("2")
    editor.get_by_label("Title").fill("Pegs")
    pegs = ids(service.get("/v1/items/tent-1/together", category="pegs"))
    expect(previewed(editor)).to_have_text(expected := [pegs[0], "ink-3", pegs[1]])
    assert rows(service.http, ODD_NAME)[0]["items"] == []

    button(editor, "Save").click()
    expect(editor.get_by_text("Saved", exact=True)).to_be_visible()
    [row] = rows(service.http, ODD_NAME, item_id="tent-1")
    assert (row["title"], ids(row)) == ("Pegs", expected)
    expect(editor.get_by_label("Until")).to_have_value("2040-01-01T00:00")
    expect(editor.locator("pre")).to_contain_text('<spectrec-row scenario="sale/&#34;&#60;b>&#38;">')
    expect(editor.locator("pre")).to_contain_text('key: "public"')

    button(editor, "Delete").click()
    button(editor, "Yes, do it").click()
    expect(editor.get_by_role("heading", name="personal")).to_be_visible()
    assert len(service.get("/v1/scenarios")["scenarios"]) == 9


def test_the_preview_follows_the_customer_and_saving_keeps_what_the_form_lacks(editor, service, refusals):
    save(service.http, "personal", kind="personal", exclude=["milk"], limit=4)
    editor.reload()
    editor.get_by_label("Customer", exact=True).fill("c1")
    expect(previewed(editor)).to_have_text(
        [each["title"] for each in rows(service.http, "personal", user_id="c1")[0]["items"]]
    )
    editor.get_by_label("Products", exact=True).fill("0")
    expect(editor.get_by_role("alert")).to_contain_text("limit: it must be greater")
    refusals.add("422")
    button(editor, "Discard").click()
    expect(editor.get_by_label("Products", exact=True)).to_have_value("4")

    editor.get_by_label("Attributes that anyone may see").fill("brand, price")
    button(editor, "Save").click()
    expect(editor.get_by_text("Saved", exact=True)).to_be_visible()
    stored = service.get("/v1/scenarios/personal")
    assert (stored["exclude"], stored["show"]) == (["milk"], ["brand", "price"])


def test_a_scenario_in_an_experiment_says_why_it_cannot_be_saved(editor, service, refusals):
    save(service.http, "recent", kind="none")
    variants = [{"name": "old", "share": 0.5}, {"name": "new", "share": 0.5, "changes": {"kind": "recent"}}]
    service.post("/v1/experiments", {"name": "trial", "scenario": "recent", "variants": variants})
    editor.goto(f"{service.url}/#/scenarios?name=recent")
    expect(editor.get_by_label("Shows")).to_have_value("none")
    expect(editor.get_by_text("An empty row")).to_be_visible()
    button(editor, "Save").click()
    expect(editor.get_by_role("alert")).to_contain_text("trial")
    refusals.add("409")
