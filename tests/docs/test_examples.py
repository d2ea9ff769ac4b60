"""The commands of the README and the guides, run as they stand. Most share one demo."""

import gzip
import json
import shutil
from collections import Counter

import pytest

from app.demo import LATE_DAYS
from app.demo.generate import CRAZE
from app.runtime.settings import load_settings
from app.store import Store
from tests.docs.markdown import README, ROOT, blocks
from tests.docs.orders import CUSTOMERS, PURCHASES_EACH, write_orders
from tests.docs.session import is_setting_up, output_of
from tests.processes import serving

TUTORIAL, LOAD_DATA, SITE, RECIPES, RESULTS, METHOD = (
    ROOT / "docs" / f"{name}.md" for name in ("tutorial", "load-data", "site", "recipes", "results", "method")
)
# Which of several good products comes first may change with the solver, and no page rests on it.
MAY_DIFFER = {"title", "because"}
LAST_MODEL = 1 + LATE_DAYS  # the first to know the whole shop

pytestmark = pytest.mark.skipif(not shutil.which("curl"), reason="the manual's commands need curl")


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    return tmp_path_factory.mktemp("clone")


@pytest.fixture(scope="module")
def demo(clone):
    with serving(clone, "--demo") as server:
        yield server


@pytest.fixture
def follow(demo, clone):
    """Run one recipe, and return the output of each of its blocks."""
    demo.wait_for_model(LAST_MODEL)
    return lambda heading: [output_of(*block, demo, clone) for block in blocks(RECIPES, heading)]


def entries(output):
    return json.loads(output)["items"]


def assert_matches(answer, shown):
    """The page may leave fields out and round decimals. All else that it shows must be so."""
    if isinstance(shown, dict):
        assert shown.keys() <= answer.keys()
        for name in shown.keys() - MAY_DIFFER:
            assert_matches(answer[name], shown[name])
    elif isinstance(shown, list):
        for pair in zip(answer, shown, strict=True):
            assert_matches(*pair)
    else:
        assert answer == (pytest.approx(shown, rel=0.15) if isinstance(shown, float) else shown)


def prediction_and_list(server, folder):
    commands = blocks(README, "Post ratings, get a prediction and a list")
    written, prediction, listed = (json.loads(output_of(*block, server, folder)) for block in commands)
    assert written["accepted"] == 3
    assert 1 <= prediction["low"] <= prediction["rating"] <= prediction["high"] <= 5
    return listed["items"]


def test_the_readmes_ratings_give_a_prediction_and_a_list_in_the_demo(demo, clone):
    demo.wait_for_model(LAST_MODEL)  # earlier ratings would change the models that the other tests see
    listed = prediction_and_list(demo, clone)
    assert len(listed) == 3
    assert ["Camping"] in [entry["categories"] for entry in listed]


def test_the_readmes_ratings_are_enough_for_an_empty_service(tmp_path):
    with serving(tmp_path) as server:
        assert [entry["item_id"] for entry in prediction_and_list(server, tmp_path)] == ["lantern-5"]


def test_the_readme_leads_from_an_orders_file_to_a_list(tmp_path):
    write_orders(tmp_path / "orders.csv")
    [block] = blocks(README, "Use your own orders")
    with serving(tmp_path) as server:
        listed = entries(output_of(*block, server, tmp_path).splitlines()[-1])
    assert [entry["item_id"].partition("-")[0] for entry in listed[:5]] == ["tea"] * 5


def test_the_tutorial_gives_the_answers_shown_and_leaves_only_the_readers_own_rows(demo, clone):
    write_orders(clone / "orders.csv")
    demo.wait_for_model(LAST_MODEL)
    output = ""
    for language, text in blocks(TUTORIAL):
        if language == "json":
            assert_matches(json.loads(output), json.loads(text))
        elif not is_setting_up(text):
            output = output_of(language, text, demo, clone)

    with Store.open(f"sqlite:///{clone / 'spectrec.db'}") as store:
        stats = store.stats()
    assert (stats.users, stats.events, stats.ratings) == (CUSTOMERS, CUSTOMERS * PURCHASES_EACH, 0)


def test_the_guide_to_loading_data_stores_each_order_once_and_exports_it(tmp_path):
    write_orders(tmp_path / "orders.csv")
    (tmp_path / "products.csv").write_text("SKU,Title,Price\ntea-1,Green tea,4.5\n")
    with serving(tmp_path, "--no-worker") as server:
        for language, text in blocks(LOAD_DATA):
            if language == "sh":
                output_of(language, text, server, tmp_path)
        meanings = {each["name"]: each["meaning"] for each in server.get("/v1/event-types")["types"]}
        assert meanings == {"purchase": "purchase", "reserved": "intent"}
    events = gzip.decompress((tmp_path / "events.csv.gz").read_bytes()).splitlines()
    assert len(events) == 1 + CUSTOMERS * PURCHASES_EACH
    assert "Green tea" in (tmp_path / "items.jsonl").read_text()


def test_the_guide_to_a_site_sets_both_keys(demo, tmp_path, monkeypatch):
    output_of(*blocks(SITE, "Set the keys")[0], demo, tmp_path)
    monkeypatch.chdir(tmp_path)
    settings = load_settings()
    assert [len(key.get_secret_value()) for key in settings.api_key] == [48]
    assert [key.get_secret_value() for key in settings.public_key] == ["my-shop"]


def test_the_guide_to_results_reports_revenue_and_takes_an_experiment_to_its_end(demo, clone):
    demo.wait_for_model(LAST_MODEL)
    commands = [block for block in blocks(RESULTS) if block[0] == "sh"]
    report, _, running, stopped = (json.loads(output_of(*block, demo, clone)) for block in commands)
    assert report["revenue"] > 0
    assert (running["status"], running["winner"]) == ("running", None)
    assert (stopped["status"], stopped["kept"]) == ("stopped", "row")


def test_the_solver_predicts_a_rating_without_the_service(capsys):
    [(_, code)] = blocks(METHOD)
    exec(code, {})
    [rating] = json.loads(capsys.readouterr().out)
    assert 1 <= rating <= 5


def test_a_home_page_has_regular_purchases_trends_and_picks_with_a_pin(follow, demo):
    again, trending, picks = (row["items"] for row in json.loads(follow("A home page")[1])["rows"])
    attributes = [entry["attributes"] for entry in picks]
    assert (len(picks), picks[1]["item_id"]) == (10, "tent-new")
    assert max(Counter(each["brand"] for each in attributes).values()) == 2
    assert sum(each["new"] for each in attributes) > 1

    purchases = demo.get("/v1/events", user_id="coffee-fan-7", type="purchase")["events"]
    assert {entry["item_id"] for entry in again} <= {each["item_id"] for each in purchases}
    assert CRAZE in {entry["item_id"] for entry in (*again, trending[0])}
    assert len({entry["item_id"] for entry in again + trending + picks}) == len(again) + 14 > 14


@pytest.mark.skipif(not shutil.which("node"), reason="this recipe needs Node")
def test_a_product_page_records_the_view_and_shows_products_of_the_same_department(follow, demo):
    [(together, similar)] = map(str.splitlines, follow("A product page"))
    camping = {item["title"] for item in demo.get("/v1/items", category="Camping")["items"]}
    assert {
        together.removeprefix("Often bought together "),
        similar.removeprefix("Similar products "),
    } <= camping
    [event] = demo.get("/v1/events", user_id="customer-2041")["events"]
    assert (event["item_id"], event["type"]) == ("tent-4", "view")


def test_a_cart_gets_small_extras_that_go_with_it(follow):
    [row] = json.loads(follow("A cart")[0])["rows"]
    assert [item["categories"] for item in row["items"]] == [["Camping"]] * 3
    assert max(item["attributes"]["price"] for item in row["items"]) < 30


def test_a_campers_search_for_a_light_finds_the_lantern_first(follow):
    assert follow("Search results")[0].startswith("['lantern-1', ")


def test_an_email_has_a_list_for_every_user(follow, demo, clone):
    follow("An e-mail to everyone")
    lists = [entries(line) for line in (clone / "lists.jsonl").read_text().splitlines()]
    assert [len(each) for each in lists] == [3] * demo.get("/v1/stats")["users"]
