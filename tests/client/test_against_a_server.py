import gzip
import io
import re
import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal

import httpx
import numpy as np
import pytest
from starlette.routing import compile_path

from spectrec import Client, Invalid, NotAllowed, NotFound, TooLarge, inputs, results, user_token
from tests.docs.markdown import ROOT, blocks
from tests.processes import environment, serving

KEY, SECRET = "full", "s" * 32
ODD = "a/b?c#d %é"
# Fans like the items of their own parity. Each has left two items unrated, one of each kind.
TASTES = [
    {"user_id": user, "item_id": f"i{item}", "rating": 5 if item % 2 == user % 2 else 1}
    for user in range(40)
    for item in range(10)
    if item // 2 != user // 2 % 5
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    keys = {"api_key": KEY, "read_key": "weak", "public_key": "public", "token_secret": SECRET}
    with serving(folder, **keys, max_batch=100, auto_refit=False) as server:
        yield server


@pytest.fixture
def client(server, connect):
    return connect(server.url, KEY, batch_size=100)


def use_ratings(client):
    assert client.write_ratings(iter(TASTES)).accepted == 320
    assert len(list(client.ratings(item_id="i0", page_size=7))) == 32
    moment = datetime(2024, 1, 1, tzinfo=UTC)
    assert client.rate(ODD, ODD, 4, moment).outdated == 0
    assert client.rate(ODD, ODD, 2, "2023-01-01").outdated == 1
    assert list(client.ratings(user_id=ODD)) == [
        results.Rating(user_id=ODD, item_id=ODD, rating=4, timestamp=moment)
    ]
    client.delete_rating(ODD, ODD)
    client.rate(ODD, "i0", 3)
    client.delete_user(ODD)
    assert list(client.ratings(user_id=ODD)) == []


def use_events(client):
    moment = datetime(2024, 1, 1, tzinfo=UTC)
    assert client.track("guest", ODD, "purchase", 2, moment).accepted == 1
    assert client.write_events({"user_id": "guest", "item_id": n} for n in ["i0"] * 150).accepted == 150
    client.merge_user(ODD, from_user_id="guest")
    assert [event.value for event in client.events(user_id=ODD, page_size=100)] == [2] + [1] * 150
    assert client.set_meaning("a/b", "intent") == results.EventType(name="a/b", events=0, meaning="intent")
    assert [(each.name, each.events) for each in client.event_types()][1] == ("interaction", 150)
    client.delete_event_type("a/b")
    client.delete_events(ODD, type="interaction")
    assert list(client.events()) == [
        results.Event(user_id=ODD, item_id=ODD, type="purchase", value=2, timestamp=moment)
    ]
    client.delete_user(ODD)


def use_items(client):
    assert client.write_items([{"item_id": ODD, "title": "Zebra", "categories": ["Odd"]}]).accepted == 1
    assert client.change_item(ODD, hidden=True) == client.item(ODD)
    assert [(item.item_id, item.hidden) for item in client.items(q="zeb", category="Odd")] == [(ODD, True)]
    attributes = {"price": 5, "new": True, "sizes": ["S"]}
    assert client.change_item(ODD, description="Stripes", attributes=attributes).attributes == attributes
    assert list(client.items(q="a", filter="price<6", order="relevance")) == [client.item(ODD)]
    assert client.delete_item(ODD).title == "Zebra"


def use_files(client, folder):
    client.export_ratings(folder / "ratings.jsonl")
    client.export_ratings(packed := folder / "ratings.json.gz")
    assert gzip.decompress(packed.read_bytes()) == (folder / "ratings.jsonl").read_bytes()
    imported = client.import_ratings(str(folder / "ratings.jsonl"), skip_invalid=True)
    assert (imported.accepted, imported.format.kind) == (client.stats().ratings, "jsonl")
    assert client.import_items(io.BytesIO(b"Zero,i0\n"), item_column=2).accepted == 1
    log = io.BytesIO(b"sku,quantity\ni0,2\n")
    tried = client.import_events(log, user="ann", type="purchase", dry_run=True)
    assert (tried.kind, tried.stored, tried.first_rows[0]["value"]) == ("events", 1, 2)
    client.export_events(log := io.BytesIO())
    assert log.getvalue().count(b"\n") == 1 + client.stats().events
    client.export_events(log := io.BytesIO(), user_id=0)
    assert log.getvalue().count(b"\n") == 1
    client.export_ratings(theirs := io.BytesIO(), user_id=(user := next(client.ratings()).user_id))
    assert theirs.getvalue().count(b"\n") == 1 + len(list(client.ratings(user_id=user)))
    client.export_items(catalogue := io.BytesIO())
    assert b"\ni0,Zero,,false\n" in catalogue.getvalue()


def use_models(client):
    seen = []
    first = client.wait_for_fit(client.start_fit(rank=2).id, progress=seen.append)
    second = client.refit()
    assert seen[-1] == first == client.get_fit(first.id) and client.fits(limit=1) == [second]
    assert client.pin_model(first.model_version) == client.model() == client.model(first.model_version)
    assert client.pin_model(None).version == client.models()[0].version == second.model_version
    spectrum = client.spectrum(second.model_version)
    assert len(spectrum.residual) == len(spectrum.reference)
    assert client.is_alive() and client.is_ready() and "spectrec_ratings" in client.metrics()


def use_recommendations(client):
    def ids(answer):
        return [entry.item_id for entry in answer.items]

    liked, disliked = client.predict_pairs([(0, "i0"), (0, "i1")] * 75)[-2:]
    assert (
        liked.rating > 4 and disliked.rating < 2 and client.predict(0, "i0").basis == liked.basis == "model"
    )
    moment = datetime(2024, 5, 31, tzinfo=UTC)
    assert client.predict(0, "i0", moment).rating == client.predict_pairs([(0, "i0", moment)])[0].rating
    for ask in lambda: client.predict(0, "i0", "soon"), lambda: client.predict_pairs([(0, "i0", "soon")]):
        with pytest.raises(Invalid, match="timestamp"):
            ask()
    assert ids(client.recommend(0, order="rating", exclude="dune"))[0] == "i0"
    assert sorted(ids(client.recommend(0, candidates={"i1", "i2"}, explain=True))) == ["i1", "i2"]
    assert "i0" not in ids(client.recommend(0, exclude=["i0", *(f"{n:0200}" for n in range(99))]))
    assert ids(client.recommend_for_group([0, 10], "least_misery", order="rating", limit=1)) == ["i0"]
    rules = {"filter": "size!=XL", "boost": ["a=b:2"], "max_per": "a:1", "include_attributes": True}
    for ruled in client.recommend_for_group([0, 1], **rules), client.similar_items("i0", **rules):
        assert [note.split('"')[1] for note in ruled.notes] == ["size", "a"]
        assert "attributes" in ruled.items[0].model_fields_set
    assert client.recommend_for_visitor({"i0": 5, "i1": 1}, limit=3).personalized
    basket = client.recommend_for_visitor(events=["i0", {"item_id": "i2", "type": "cart"}], explain=True)
    reasons = {(each.item_id, each.type, each.rating) for each in basket.items[0].because}
    assert reasons == {("i0", "interaction", None), ("i2", "cart", None)}
    page = {"item_id": "i0", "type": "view"}
    assert ids(client.recommend(0, events=page)) == ["i1"]
    assert ids(client.recommend(0, events=page, include_seen=True, exclude_type="cart")) == ["i0", "i1"]
    assert ids(client.trending(limit=2, offset=1)) == ids(client.trending())[1:3]
    assert (
        ids(client.trending(type="like")) == ids(client.buy_again(0)) == ids(client.recently_viewed(0)) == []
    )
    assert ids(client.bought_together("i0")) == ids(client.recommend_for_cart("i0"))
    assert "i1" not in ids(client.recommend_for_cart(["i1"], user_id=0))
    assert ids(client.recommend(0, candidates=["i3", "i1", "i2"], keep_order=1)) == ["i3", "i1", "i2"]
    assert 0 < len(client.audience("i1", limit=2, offset=1).users) <= 2
    assert len(client.similar_items("i0", limit=2).items) == len(client.similar_users(0, limit=2).users) == 2


def use_pages(client):
    until = datetime(2100, 1, 1, tzinfo=UTC)
    pin = {"item_id": "i3", "position": 1, "from": 0, "until": until}
    saved = client.save_scenario(ODD, "personal", limit=2, pins=iter([pin]))
    assert (saved.pins[0].from_.year, saved.pins[0].until) == (1970, until)
    assert saved == client.scenario(ODD) == client.save_scenario(ODD, "personal", limit=2, pins=saved.pins)
    events = [{"item_id": "i1", "type": "view"}]
    pinned, recent = client.page([ODD, {"scenario": "recent", "limit": 1}], user_id=ODD, events=events).rows
    assert (pinned.items[0].item_id, pinned.items[0].pinned, recent.items[0].item_id) == ("i3", True, "i1")
    assert client.track(ODD, "i3", "click", list_id=pinned.list_id).accepted == 1
    client.delete_scenario(ODD)
    client.delete_user(ODD)
    assert len(client.scenarios()) == 9


def use_results(client, folder):
    variants = iter([{"name": "row"}, {"name": "nothing", "changes": {"kind": "none"}}])
    started = client.start_experiment(ODD, "recent", variants)
    assert client.page(["recent"], user_id="ann").rows[0].variant in ("row", "nothing")
    assert client.experiment(ODD).started_at == client.experiments()[0].started_at == started.started_at
    assert client.stop_experiment(ODD, keep="row").kept == "row"
    client.delete_experiment(ODD)
    assert len(client.scenario_results("recent", days=2).by_day) == 2
    assert {each.scenario: each.orders for each in client.all_results()}.get("recent", 0) == 0
    client.export_results(folder / "results.csv")
    assert (folder / "results.csv").read_text().startswith("scenario,date,")


def test_a_token_opens_one_customers_rows_until_it_expires(server):
    def status(token):
        headers = {"X-API-Key": "public", "X-User-Token": token}
        return server.http.post("/v1/page", json={"user_id": 7, "rows": []}, headers=headers).status_code

    tokens = user_token(7, SECRET), user_token(8, SECRET), user_token(7, SECRET, seconds=-1)
    assert list(map(status, tokens)) == [200, 403, 403]


def use_reports(client):
    assert client.activity(days=2).days[-1].date == client.activity().latest.date()
    assert (client.activity("i1").ratings, client.activity("i1").mean_rating) == (32, 3)
    assert client.coverage(users=7).users == 7


def test_the_client_has_a_working_method_for_every_route(server, client, tmp_path, monkeypatch):
    paths = server.get("/openapi.json")["paths"]
    called, build = set(), httpx.Request.__init__

    def record(request, *arguments, **keywords):
        build(request, *arguments, **keywords)
        path = request.url.raw_path.decode().partition("?")[0]
        template = (
            path if path in paths else next(each for each in paths if compile_path(each)[0].match(path))
        )
        called.add((request.method.lower(), template))

    monkeypatch.setattr(httpx.Request, "__init__", record)
    use_ratings(client)
    use_events(client)
    use_items(client)
    use_files(client, tmp_path)
    use_models(client)
    use_recommendations(client)
    use_reports(client)
    use_pages(client)
    use_results(client, tmp_path)
    assert called == {(method, path) for path, methods in paths.items() for method in methods}


def test_options_have_the_fields_that_the_service_documents(server):
    document = server.get("/openapi.json")

    def parameters(path, method):
        return {
            each["name"] for each in document["paths"][path][method]["parameters"] if each["in"] == "query"
        }

    assert inputs.RatingImportOptions.__optional_keys__ == parameters("/v1/import/ratings", "post")
    assert inputs.ItemImportOptions.__optional_keys__ == parameters("/v1/import/items", "post")
    in_body_only = {"candidates", "keep_order", "events"}
    assert inputs.ListOptions.__optional_keys__ == parameters("/v1/recommendations", "post") | in_body_only
    assert inputs.RankingOptions.__optional_keys__ | {"type"} == parameters("/v1/trending", "get")


def test_errors_carry_the_services_explanation(server, client, connect):
    with pytest.raises(Invalid, match=r'422: .*"four" is not a number') as invalid:
        client.rate("ann", "dune", "four")
    assert invalid.value.errors[0].place == "body.rating" and invalid.value.request_id
    with pytest.raises(NotFound, match="no item"):
        client.item("nothing")
    with pytest.raises(NotAllowed, match="403: A read key"):
        connect(server.url, "weak").stats()
    with pytest.raises((Invalid, TooLarge), match="SPECTREC_MAX_BATCH"):
        connect(server.url, KEY).write_ratings(TASTES)


def test_a_split_write_says_how_much_was_stored_before_it_failed(server, connect):
    ratings = [{"user_id": "split", "item_id": f"i{n}", "rating": None if n == 5 else 3} for n in range(8)]
    client = connect(server.url, KEY, batch_size=2)
    with pytest.raises(Invalid) as refused:
        client.write_ratings(ratings)
    assert refused.value.accepted == len(list(client.ratings(user_id="split"))) == 4
    client.delete_user("split")


def test_numbers_from_numpy_and_databases_and_the_clients_own_results_can_be_written(client):
    client.write_ratings([{"user_id": np.int64(777), "item_id": "i0", "rating": Decimal("4.5")}])
    (stored,) = client.ratings(user_id=777)
    assert (stored.user_id, stored.rating, client.write_ratings([stored]).accepted) == ("777", 4.5, 1)
    client.delete_user(777)


def test_the_manuals_examples_run_without_loading_the_server_or_the_solver(server, tmp_path):
    page = ROOT / "docs" / "client.md"
    examples = "\n".join(text for language, text in blocks(page) if language == "python")
    script = f"{examples}\nimport sys\nprint(*sys.modules)"
    variables = environment(url=server.url, api_key=KEY) | {"NO_PROXY": "*"}
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    *printed, modules = ran.stdout.splitlines()
    assert set(re.findall(r"# prints (.*)", examples)) <= set(printed)
    assert not re.findall(r"\b(?:solver|numpy|fastapi|sqlalchemy|app)\b", modules)


def test_help_describes_every_method():
    methods = [name for name in dir(Client) if not name.startswith("_")]
    assert [name for name in methods if not getattr(Client, name).__doc__] == []
