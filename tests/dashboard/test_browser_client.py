"""/spectrec.js on a shop's own pages, which another origin serves, and the manual's lines for its server."""

import json
import shutil
import socket
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from threading import Thread

import pytest
from playwright.sync_api import expect

from spectrec import user_token
from tests.api.keyed_shop import KEYS, SECRET, VISITOR, fill, rows, save
from tests.docs.markdown import ROOT, blocks
from tests.processes import environment, serving

MANUAL = ROOT / "docs" / "site.md"
MARKUP = '<img src=x onerror="alert(1)"><b>bold</b> &amp;'


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    fill(f"sqlite:///{(folder := tmp_path_factory.mktemp('service'))}/spectrec.db")
    with serving(folder, "--no-worker", **KEYS | {"public_key": "demo,public"}, public_rate=1000) as server:
        items = server.get("/v1/items", limit=1000)["items"]
        own_links = ({"url": f"/next.html?{each['item_id']}", "image_link": None} for each in items)
        server.post(
            "/v1/items", [each | {"attributes": links} for each, links in zip(items, own_links, strict=True)]
        )
        yield server


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def publish(service, tmp_path):
    """Put a page on a site of its own, and return its address."""
    numbers = count()

    def write(body="", name=None, **options):
        script = f"""<script type="module">import {{ connect }} from "{service.url}/spectrec.js";
            window.spectrec = connect({json.dumps({"key": "public", **options})});</script>"""
        name, body = name or f"{next(numbers)}.html", body if "connect" in body else body + script
        (tmp_path / name).write_text(f'<!doctype html><link rel="icon" href="data:,"><h1>A shop</h1>{body}')
        return f"http://127.0.0.1:{site.server_port}/{name}"

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=tmp_path)) as site:
        Thread(target=site.serve_forever, args=(0.01,)).start()
        yield write
        site.shutdown()


def row_tags(*scenarios):
    return "".join(f'<spectrec-row scenario="{name}"></spectrec-row>' for name in scenarios)


def shown(page, scenario):
    items = page.locator(f"[scenario={scenario}] .spectrec-item")
    expect(items.first).to_be_visible()
    return items.evaluate_all("items => items.map((item) => item.dataset.item)")


def cookies(page):
    return {each["name"]: each["value"] for each in page.context.cookies()}


def history(service, user):
    return [(each["type"], each["item_id"]) for each in service.get("/v1/events", user_id=user)["events"]]


def on_the_shops_server(service, call):
    """Run the manual's Python, and then a call of one of its functions."""
    code = "".join(text for language, text in blocks(MANUAL) if language == "python")
    code = code.replace('"http://127.0.0.1:8000"', f"{service.url!r}, api_key='full'")
    subprocess.run(
        [sys.executable, "-c", f"{code}\n{call}"], env=environment() | {"no_proxy": "*"}, check=True
    )


def test_a_click_changes_the_next_page_and_the_history_follows_a_login(page, service, publish):
    [(_, snippet)] = blocks(MANUAL, "A first row")
    assert len(snippet.splitlines()) <= 10
    home = publish(snippet.replace("http://127.0.0.1:8000", service.url))
    publish(name="next.html", consent=True)
    page.goto(home)
    before = shown(page, "personal")
    assert before == [each["item_id"] for each in service.get("/v1/users/nobody/recommendations")["items"]]
    clicked = next(each for each in reversed(before) if "-" in each)
    page.locator(f"[data-item={clicked}] a").click()
    page.wait_for_url("**/next.html?*")
    visitor = cookies(page)["spectrec_visitor"]
    service.wait_for(lambda: history(service, visitor) == [("click", clicked)])
    page.goto(home)
    after = shown(page, "personal")
    assert clicked not in after
    assert after[0].partition("-")[0] == clicked.partition("-")[0]

    on_the_shops_server(
        service, f"log_in('ann', {cookies(page)}); log_in('ann', {{'spectrec_visitor': 'c1'}})"
    )
    page.context.clear_cookies()  # as on another device
    page.goto(publish(row_tags("recent", "personal"), user="ann", token=user_token("ann", SECRET)))
    assert (shown(page, "recent"), shown(page, "personal")) == ([clicked], after)
    assert (history(service, visitor), history(service, "ann")) == ([], [("click", clicked)])


def test_the_manuals_checkout_stores_an_order_once_under_whoever_bought(service):
    buyers = "'bob', {}", f"None, {{'spectrec_visitor': '{VISITOR}'}}", "None, {'spectrec_visitor': 'c1'}"
    orders = [f"check_out('o{place}', [('milk', 2, 1.5)], {each})" for place, each in enumerate(buyers)]
    on_the_shops_server(service, "\n".join(orders * 2))
    for user in "bob", VISITOR, "guest:o2":
        [event] = service.get("/v1/events", user_id=user)["events"]
        assert (event["type"], event["value"], event["price"]) == ("purchase", 2, 1.5)


def test_a_pages_rows_and_its_view_share_one_request_and_a_click_names_its_row(page, service, publish):
    sent = []
    page.on("request", lambda request: request.method == "POST" and sent.append(request.post_data_json))
    narrow = '<spectrec-row scenario="trending" limit="2" category="ink"></spectrec-row>'
    with page.expect_response("**/v1/page") as response:
        page.goto(publish(row_tags("together", "similar") + narrow, item="tent-1", consent=True))
    products = [*shown(page, "together"), *shown(page, "similar"), *shown(page, "trending")]
    assert (len(sent), len(set(products)), products[-1][:3]) == (1, 16, "ink")
    assert history(service, cookies(page)["spectrec_visitor"]) == [("view", "tent-1")]

    page.evaluate("addEventListener('click', (event) => event.preventDefault())")
    with page.expect_request("**/v1/page"):
        page.locator("[scenario=similar] a").first.click()
    assert sent[1]["events"][0]["list_id"] == response.value.json()["rows"][1]["list_id"]
    page.evaluate("spectrec.setPage({ item: 'lamp-1' })")
    expect(page.locator("spectrec-row:not([category]) [data-item^=lamp]").first).to_be_visible()


def test_nothing_is_stored_until_the_page_says_that_it_may(page, service, publish):
    before = service.get("/v1/stats")["events"]
    page.goto(publish(row_tags("similar"), item="tent-1"))
    assert shown(page, "similar")
    page.evaluate("spectrec.track('cart', 'tent-1')")
    assert page.context.storage_state() == {"cookies": [], "origins": []}
    assert service.get("/v1/stats")["events"] == before

    page.evaluate("spectrec.setConsent(true)")
    visitor = cookies(page)["spectrec_visitor"]
    service.wait_for(lambda: history(service, visitor) == [("view", "tent-1"), ("cart", "tent-1")])
    page.evaluate("spectrec.setConsent(false), spectrec.track('view', 'tent-2')")
    assert (cookies(page), service.get("/v1/stats")["events"]) == ({}, before + 2)


def test_titles_stay_text_only_web_addresses_become_links_and_the_pages_style_wins(page, service, publish):
    links = ["HTTPS://shop.example/a", "javascript:alert(1)", " java\nscript:alert(1)", "data:text/html,x", 7]
    items = [
        {"item_id": f"odd{place}", "title": MARKUP, "attributes": {"product_url": link, "price": 1234.5}}
        for place, link in enumerate(links)
    ]
    items[1]["attributes"]["image_src"] = "javascript:alert(1)"
    service.post("/v1/items", items)
    pins = [{"item_id": each["item_id"], "position": 1} for each in items]
    save(service.http, "odd", kind="trending", title=MARKUP, limit=len(pins), pins=pins)
    page.goto(publish(f"<style>ul {{ display: grid }}</style>{row_tags('odd')}", currency="EUR"))
    expect(page.locator(".spectrec-heading, .spectrec-title")).to_have_text([MARKUP] * 6)
    expect(page.locator(".spectrec-price").first).to_have_text("€1,234.50")
    expect(page.locator("img, b")).to_have_count(0)
    assert page.locator("a").evaluate_all("links => links.map((link) => link.href)") == [
        "https://shop.example/a",
        *[""] * 4,
    ]
    expect(page.locator(".spectrec-items")).to_have_css("display", "grid")
    expect(page.locator(".spectrec-items")).to_have_css("list-style-type", "none")


def test_in_an_experiment_a_row_names_its_variant_so_that_the_old_row_can_stand_in(page, service, publish):
    save(service.http, "tried", kind="trending")
    variants = [{"name": "old", "share": 0.5, "changes": {"kind": "none"}}, {"name": "new", "share": 0.5}]
    service.post("/v1/experiments", {"name": "trial", "scenario": "tried", "variants": variants})
    style = "<style>spectrec-row:not([variant=old]) + .old-row { display: none }</style>"
    page.goto(publish(f'{style}{row_tags("tried")}<p class="old-row">Our old row</p>'))
    groups = {rows(service.http, "tried", user_id=f"c{n}")[0]["variant"]: f"c{n}" for n in range(40)}
    for variant in "old", "new":
        page.evaluate(
            "(args) => spectrec.setUser(...args)", [groups[variant], user_token(groups[variant], SECRET)]
        )
        expect(page.locator("spectrec-row")).to_have_attribute("variant", variant)
        expect(page.locator(".old-row")).to_be_visible(visible=variant == "old")
        expect(page.locator("spectrec-row")).to_be_visible(visible=variant == "new")


@pytest.mark.parametrize("fault", ["silent", "absent", "refusing"])
def test_a_service_that_fails_leaves_an_empty_row_and_a_working_page(page, publish, refusals, fault):
    listen = "<script>addEventListener('spectrec-row', (event) => (window.row = event.detail))</script>"
    with socket.socket() as stand_in:
        stand_in.bind(("127.0.0.1", 0))
        if fault == "silent":
            stand_in.listen()
        elsewhere = {"url": f"http://127.0.0.1:{stand_in.getsockname()[1]}", "timeout": 300}
        options = {"key": "wrong"} if fault == "refusing" else elsewhere
        page.goto(publish(listen + row_tags("personal"), consent=True, **options))
        assert page.wait_for_function("window.row").json_value()["items"] == []
        expect(page.locator("spectrec-row")).to_be_hidden()
        page.evaluate("spectrec.track('view', 'tent-1')")
    if fault != "silent":
        refusals.add("Failed to load resource")


@pytest.mark.parametrize(
    ("language", "command", "call"),
    [
        ("js", ["node", "--input-type=module", "--eval"], "console.log(userToken('zoë/7', '{}'))"),
        ("php", ["php", "-r"], "echo user_token('zoë/7', '{}');"),
    ],
)
def test_the_manuals_tokens_are_accepted(service, language, command, call):
    if not shutil.which(command[0]):
        pytest.skip(f"this example needs {command[0]}")
    code = dict(blocks(MANUAL))[language] + call.format(SECRET)
    headers = {"X-API-Key": "public", "X-User-Token": subprocess.check_output([*command, code]).strip()}
    assert rows(service.http, "trending", user_id="zoë/7", headers=headers)[0]["items"]


@pytest.mark.skipif(not shutil.which("node"), reason="this needs Node")
def test_the_same_file_works_in_node(service, tmp_path):
    (tmp_path / "spectrec.mjs").write_bytes(service.http.get("/spectrec.js").content)
    assert "class Spectrec" in service.http.get("/spectrec.d.ts").text
    code = f"""import {{ Spectrec }} from "./spectrec.mjs";
        const page = {{ user: "cy", item: "ink-1", consent: true }};
        const client = new Spectrec({{ url: "{service.url}", key: "full", ...page }});
        console.log((await client.rows(["recent"]))[0].items[0].item_id);"""
    assert (
        subprocess.check_output(["node", "--input-type=module", "--eval", code], cwd=tmp_path) == b"ink-1\n"
    )
