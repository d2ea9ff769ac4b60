import asyncio
import gzip
import http.client
import inspect
import io
from contextlib import closing, suppress
from itertools import repeat

import pytest

from spectrec import Client, errors
from tests.api.caller import calling, places, problem
from tests.files import shops
from tests.files.samples import CLEAN, workbook
from tests.processes import serving

IMPORT = "/v1/import/ratings"
FORM = {"Content-Type": "multipart/form-data; boundary=edge"}
FORM_START = b'--edge\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'


@pytest.fixture(scope="module")
def _server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("transfer")
    with serving(folder, "--no-worker", max_import_bytes=2**20, rating_max=10) as server:
        yield server


@pytest.fixture
def server(_server):
    """The server, with nothing stored."""
    yield _server
    for item in _server.get("/v1/items")["items"]:
        _server.http.delete(f"/v1/items/{item['item_id']}").raise_for_status()


def stored(server):
    return server.get("/v1/stats")["ratings"]


@pytest.mark.parametrize(
    "upload",
    [
        {"content": CLEAN, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
        {"content": gzip.compress(CLEAN.encode()), "headers": {"Content-Encoding": "gzip"}},
        {"content": [CLEAN.encode()]},
        {"files": {"file": ("wrong.json", CLEAN.encode(), "image/png")}},
        {"files": {"file": (None, CLEAN.encode())}},
        {"files": {"file": workbook(Sheet=[line.split(",") for line in CLEAN.split()])}},
    ],
    ids=[
        "as curl sends a body",
        "gzipped",
        "in chunks",
        "in a form",
        "as a form's text",
        "a workbook in a form",
    ],
)
def test_a_file_is_taken_however_it_is_sent(server, upload):
    answer = server.http.post(IMPORT, **upload).json()
    assert (answer["accepted"], answer["outdated"], answer["skipped"], stored(server)) == (3, 0, 0, 3)
    assert answer["format"]["columns"] == {"user": "user_id", "item": "item_id", "rating": "rating"}
    assert answer["format"]["description"].startswith("Read as ")


def test_a_bad_row_is_a_problem_with_its_line_until_it_is_skipped(server):
    refused = server.http.post(IMPORT, content=CLEAN + "cy,a,11\n")
    assert (refused.status_code, refused.headers["content-type"]) == (422, "application/problem+json")
    assert [error["place"] for error in refused.json()["errors"]] == ["line 5"]
    assert "skip_invalid=true" in refused.json()["detail"] and stored(server) == 0

    answer = server.http.post(IMPORT, content=CLEAN + "cy,a,11\n", params={"skip_invalid": True}).json()
    assert (answer["accepted"], answer["skipped"], answer["problems"]) == (3, 1, refused.json()["errors"])


def test_events_have_routes_of_their_own_and_are_no_ratings_unless_that_is_allowed(server):
    orders = "customer,sku,quantity,order_date\nann,mug,2,2024-05-31\nann,mug,1,2024-05-31\n"
    assert "send it to /v1/import/events" in server.http.post(IMPORT, content=orders).json()["detail"]
    tried = server.http.post(IMPORT, content=orders, params={"or_events": True, "dry_run": True}).json()
    assert (tried["kind"], len(tried["first_rows"]), server.get("/v1/stats")["events"]) == ("events", 2, 0)

    answer = server.http.post("/v1/import/events", content=orders, params={"type": "purchase"}).json()
    assert [answer[name] for name in ("rows", "stored", "repeated", "skipped")] == [2, 1, 1, 0]
    assert server.http.get("/v1/export/events").text.splitlines() == [
        "user_id,item_id,type,value,timestamp",
        "ann,mug,purchase,3.0,2024-05-31T00:00:00Z",
    ]


def test_the_client_syncs_a_feed_and_is_told_what_is_new(server):
    def feed(products):
        return io.BytesIO(shops.feed_as_xml(products).encode())

    with Client(server.url) as client:
        first = client.import_items(feed(shops.FEED), sync=True)
        assert (first.new, first.hidden, first.format.source) == (3, 0, "a Google product feed")
        with pytest.raises(errors.Invalid, match="add force=true"):
            client.import_items(feed(shops.FEED[:1]), sync=True)
        forced = client.import_items(feed(shops.FEED[:1]), sync=True, force=True)
        assert (forced.new, forced.hidden, client.item("SHED").hidden) == (0, 2, True)
        orders = client.import_events(io.BytesIO(shops.WOO_ORDERS.encode()), status_column="none")
        assert (orders.new, orders.left_out) == (5, {"cancelled, refunded or unpaid": 1})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(
            ({"encoding": name}, "not a known encoding")
            for name in ("klingon", "base64", "idna", "unicode_escape")
        ),
        ({"separator": '"'}, "cannot hold quotes"),
        ({"date_format": "iso"}, "date format must be"),
        ({"user": "a\n"}, "control character"),
        ({"user": "ann", "user_column": "1"}, "leave out user_column"),
    ],
)
def test_an_invalid_option_is_refused_with_the_cause(server, options, cause):
    assert cause in problem(server.http.post(IMPORT, content=CLEAN, params=options), 422)["detail"]


def test_options_may_stand_in_the_query_or_in_the_form(server):
    answer = server.http.post(
        IMPORT,
        params={"user_column": "b", "sheet": ""},
        files={"file": b"a,b,c\ndune,ann,4\n"},
        data={"item_column": "a", "rating_column": "3", "header": ""},
    )
    assert answer.json()["format"]["columns"] == {"user": "b", "item": "a", "rating": "c"}
    refused = server.http.post(IMPORT, files={"file": CLEAN.encode()}, data={"skip_invalid": "perhaps"})
    assert [error["place"] for error in refused.json()["errors"]] == ["body.skip_invalid"]


@pytest.mark.parametrize(
    ("upload", "cause"),
    [
        ({"content": b""}, "empty"),
        ({"files": {"data": CLEAN.encode()}}, "0 whole fields named file"),
        ({"files": [("file", CLEAN.encode())] * 2}, "2 whole fields named file"),
        ({"content": FORM_START + CLEAN.encode(), "headers": FORM}, "0 whole fields named file"),
        ({"content": b"--edge\r\nno header\r\n", "headers": FORM}, "cannot be parsed"),
        ({"content": CLEAN, "headers": {"Content-Type": "multipart/form-data"}}, "Missing boundary"),
    ],
)
def test_a_broken_upload_is_refused_with_the_cause(server, upload, cause):
    refused = server.http.post(IMPORT, **upload)
    assert (refused.status_code, stored(server)) == (422, 0)
    assert cause in refused.json()["detail"]


def test_an_upload_that_is_cut_off_stores_nothing(server):
    with closing(http.client.HTTPConnection(server.http.base_url.netloc.decode())) as connection:
        connection.request(
            "POST", IMPORT, CLEAN.encode(), {"Content-Length": "1000", "X-Request-ID": "cut-off"}
        )
    server.wait_for_event("request", request_id="cut-off")
    assert stored(server) == 0


def test_a_file_past_the_limit_is_refused_before_it_is_sent_or_as_it_unpacks(server):
    with closing(http.client.HTTPConnection(server.http.base_url.netloc.decode())) as connection:
        connection.request("POST", IMPORT, b"", {"Content-Length": str(2**21)})
        assert connection.getresponse().status == 413
    rows = b"ann,dune,4\n" * 100_000
    assert server.http.post(IMPORT, content=[rows]).status_code == 413
    assert server.http.post(IMPORT, content=gzip.compress(rows)).status_code == 413


def test_exports_are_downloads_in_either_format(server):
    server.http.post(IMPORT, content="ann,dune,4,1700000000").raise_for_status()
    server.http.post("/v1/import/items", content="dune::=Dune::A|B").raise_for_status()

    ratings = server.http.get("/v1/export/ratings")
    assert ratings.text == "user_id,item_id,rating,timestamp\nann,dune,4.0,2023-11-14T22:13:20Z\n"
    assert ratings.headers["content-type"] == "text/csv; charset=utf-8"
    assert ratings.headers["content-disposition"] == 'attachment; filename="ratings.csv"'
    assert (
        server.http.get("/v1/export/items").text == "item_id,title,categories,hidden\ndune,'=Dune,A|B,false\n"
    )
    assert server.get("/v1/export/items", format="jsonl") == server.get("/v1/items/dune")
    assert server.http.get("/v1/export/ratings", params={"format": "xml"}).status_code == 422


def test_an_export_for_one_user_has_only_theirs(api):
    def exported(kind, user):
        return api.get(f"/v1/export/{kind}", params={"user_id": user}).text.splitlines()

    for user, more in ("7", {}), ("77", {"event_id": "e1"}):
        api.rate(user, "dune", 4, timestamp=5)
        api.write("/v1/events", {"user_id": user, "item_id": "dune", "type": "view", "timestamp": 5, **more})
    assert exported("ratings", 7)[1:] == ["7,dune,4.0,1970-01-01T00:00:05Z"]
    assert exported("events", 7)[1:] == ["7,dune,view,1.0,1970-01-01T00:00:05Z"]
    assert exported("events", 77)[1:] == ["77,dune,view,1.0,1970-01-01T00:00:05Z,e1"]
    for kind in "ratings", "events":
        assert len(exported(kind, "nobody")) == 1
        assert places(api.get(f"/v1/export/{kind}?user_id=")) == ["query.user_id"]


@pytest.mark.parametrize("asgi_version", ["2.3", "2.4"])
def test_an_export_is_closed_when_its_caller_disconnects(fitted, monkeypatch, asgi_version):
    endless = (chunk for chunk in repeat(b"row\n"))
    monkeypatch.setattr("app.data.transfer.export_file", lambda *_, **__: endless)
    path, gone = "/v1/export/ratings", asyncio.Event()
    scope = {"type": "http", "method": "GET", "path": path, "raw_path": path.encode()}
    scope |= {"query_string": b"", "headers": [], "asgi": {"spec_version": asgi_version}}

    async def receive():
        await gone.wait()
        return {"type": "http.disconnect"}

    async def send(message):
        if message.get("body"):
            gone.set()
            if asgi_version == "2.4":  # from this version on, it is sending that fails
                raise OSError

    with suppress(RuntimeError):  # Starlette's word for an error after the response has begun
        asyncio.run(fitted.app(scope, receive, send))
    assert gone.is_set()
    assert inspect.getgeneratorstate(endless) == inspect.GEN_CLOSED


def test_an_export_from_a_database_that_is_not_set_up_is_a_problem(tmp_path):
    with calling(f"sqlite:///{tmp_path / 'missing.db'}", migrate=False) as api:
        problem(api.get("/v1/export/ratings"), 503)
