"""Stock clients and a browser, calling the service directly and through nginx as the manual sets it up."""

import json
import re
import socket
import subprocess
import time
from pathlib import Path
from urllib.parse import quote, urljoin

import httpx
import pytest
from playwright.sync_api import expect

import spectrec
from tests.api.test_public_key import ELSEWHERE, allowed
from tests.dashboard.browsing import button, choose, open_view
from tests.dashboard.conftest import browser, page, refusals  # noqa: F401
from tests.deployment.nginx import PREFIX, behind_nginx, location_in_the_manual, program
from tests.processes import PATIENCE, serving
from tests.tastes import two_camps

CLIENTS = Path(__file__).with_name("clients")
JAVA_OPTIONS = "-XX:TieredStopAtLevel=1", "-Dfile.encoding=UTF-8", "-Dstdout.encoding=UTF-8"
ODD_ITEM = "a//b/../c?d#é %2F"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(
        tmp_path_factory.mktemp("proxied"), "--no-worker", api_key="key", root_path=PREFIX
    ) as server:
        server.post("/v1/ratings", two_camps())
        yield server


@pytest.fixture(scope="module")
def proxied(server, tmp_path_factory):
    """The service's URL behind nginx."""
    with behind_nginx(server, tmp_path_factory.mktemp("nginx"), location_in_the_manual()) as url:
        yield url


def java(calls):
    program("javac")  # running a source file takes the whole JDK
    return [program("java"), *JAVA_OPTIONS, CLIENTS / "Call.java", *(part for call in calls for part in call)]


def node(calls):
    return [program("node"), CLIENTS / "call.mjs", *(part for call in calls for part in call)]


def curl(calls):
    command = [program("curl")]
    for method, url, body in calls:
        command += ["--http2", "--noproxy", "*", "-sSX", method, url, "-H", "X-API-Key: key"]
        command += ["-w", r"\n%{http_code} %header{location}\n", *(["-d", body] if body else []), "--next"]
    return command[:-1]


@pytest.mark.parametrize("way", ["direct", "nginx"])
@pytest.mark.parametrize("client", [java, node, curl])
def test_a_stock_client_writes_reads_and_asks_for_a_fit(request, server, client, way):
    url = server.url if way == "direct" else request.getfixturevalue("proxied")
    user, item = f"{client.__name__}/{way}", quote(ODD_ITEM, safe="")
    calls = [
        ("POST", f"{url}/v1/ratings", json.dumps({"user_id": user, "item_id": ODD_ITEM, "rating": 4})),
        ("GET", f"{url}/v1/items/{item}", ""),
        ("POST", f"{url}/v1/fits", '{"rank": 3}'),
        ("POST", f"{url}/v1/events", json.dumps([{"user_id": user, "item_id": ODD_ITEM, "type": "view"}])),
        ("DELETE", f"{url}/v1/users/{quote(user, safe='')}", ""),
        ("PUT", f"{url}/v1/stats", "{}"),
    ]
    lines = subprocess.check_output(client(calls), timeout=PATIENCE).decode().splitlines()
    written, found, fit, tracked = map(json.loads, lines[:8:2])
    statuses, locations = zip(*(line.split(" ") for line in lines[1::2]), strict=True)

    assert statuses == ("200", "200", "202", "200", "204", "405")
    assert (written["accepted"], found["item_id"], fit["rank"]) == (1, ODD_ITEM, 3)
    assert tracked["accepted"] == 1
    assert [server.get(f"/v1/{kind}", user_id=user)[kind] for kind in ("ratings", "events")] == [[], []]
    assert locations[2] == f"{PREFIX}/v1/fits/{fit['id']}"
    followed = httpx.get(urljoin(url, locations[2]), headers={"X-API-Key": "key"}, trust_env=False)
    assert followed.json() == fit


def test_the_python_client_and_a_file_past_nginxs_default_limit_get_through(proxied, tmp_path):
    (tmp_path / "items.csv").write_text(
        "item,title\n" + "".join(f"big/{n},{'x' * 400}\n" for n in range(3000))
    )
    with spectrec.Client(proxied, api_key="key") as client:
        assert client.import_items(tmp_path / "items.csv").accepted == 3000
        assert client.item("big/7").title == "x" * 400


def test_behind_nginx_each_visitor_has_a_rate_limit_that_no_header_escapes(tmp_path):
    with (
        serving(tmp_path, "--no-worker", public_key="public", public_rate=2, root_path=PREFIX) as server,
        behind_nginx(server, tmp_path, location_in_the_manual()) as url,
    ):
        for address in "127.0.0.1", "127.0.0.2":
            transport = httpx.HTTPTransport(local_address=address)
            with httpx.Client(base_url=url, transport=transport, headers=ELSEWHERE) as visitor:
                assert allowed(visitor, ["203.0.113.1", "203.0.113.2", "203.0.113.3"]) == 2


@pytest.mark.parametrize("way", ["the manual's", "bare"])
def test_without_a_key_nothing_is_served_through_nginx(tmp_path, way):
    bare = "location / { proxy_pass http://127.0.0.1:8000; proxy_http_version 1.0; }"
    with (
        serving(tmp_path, "--no-worker", root_path=PREFIX) as server,
        behind_nginx(server, tmp_path, bare if way == "bare" else location_in_the_manual()) as url,
    ):
        refusal = httpx.get(f"{url}/v1/export/events", trust_env=False)
        assert (refusal.status_code, "Set SPECTREC_API_KEY" in refusal.text) == (403, True)
        assert server.get("/v1/stats")["events"] == 0


def test_the_dashboard_and_the_explorer_keep_the_prefix(proxied, page):  # noqa: F811
    page.add_init_script("sessionStorage.setItem('spectrec-key', 'key')")
    page.goto(proxied)  # nginx adds the slash
    open_view(page, "Data")
    choose(page, "user,item,rating\nann,dune,4\n")
    button(page, "Import").click()
    expect(page.get_by_text("Imported 1 rating")).to_be_visible()

    page.goto(f"{proxied}/docs")
    page.get_by_text("/healthz").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".request-url")).to_contain_text(f"{proxied}/healthz")
    expect(page.locator(".live-responses-table")).to_contain_text('"status": "ok"')


# An offer to switch to HTTP/2, as Java and curl make it, however the network divides the request.
BODY = b'{"user_id": "ann", "item_id": "dune", "rating": "four"}'
OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
HEAD = b"POST /v1/ratings HTTP/1.1\r\nHost: localhost\r\nX-API-Key: key\r\n" + OFFER
SIZED = HEAD + b"Content-Length: %d\r\n\r\n" % len(BODY)
CHUNKED = HEAD + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(BODY), BODY)
LAST = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n" + OFFER + b"Connection: close\r\n\r\n"


def exchange(server, *packets):
    with socket.create_connection(("127.0.0.1", server.http.base_url.port), timeout=60) as connection:
        for packet in packets:
            connection.sendall(packet)
            time.sleep(0.02)
        with connection.makefile("rb") as answers:
            return answers.read()


@pytest.mark.parametrize(
    "packets",
    [
        [SIZED + BODY + LAST],
        [SIZED, BODY, LAST],
        [SIZED[:70], SIZED[70:] + BODY[:9], BODY[9:], LAST],
        [CHUNKED, LAST],
    ],
    ids=["at once", "body apart", "in pieces", "chunked"],
)
def test_the_body_arrives_and_the_connection_goes_on(server, packets):
    answers = exchange(server, *packets)
    assert re.findall(rb"HTTP/1.1 (\d+)", answers) == [b"422", b"200"]
    assert b"four" in answers  # the refusal quotes the body


def test_connect_and_a_broken_request_are_refused(server):
    connect = b"CONNECT /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    assert exchange(server, connect).startswith(b"HTTP/1.1 405")
    assert exchange(server, HEAD + b"Content-Length: many\r\n\r\n").startswith(b"HTTP/1.1 400")
