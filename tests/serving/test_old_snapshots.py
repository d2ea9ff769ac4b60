"""A snapshot from before there were events serves those who send some, until the first refit."""

import gzip
from pathlib import Path

import pytest

from app.serving.options import ListOptions
from app.serving.reloading import Reloader
from app.serving.subjects import VisitorEvent
from app.store import Store
from tests.shop import Shop, ids_of
from tests.store.writing import track
from tests.stored_data.freeze import RELEASES


@pytest.fixture(params=["0.1.0", "0.2.0"])
def upgraded(request, sqlite_url):
    with Store.open(sqlite_url) as store:
        saved = gzip.decompress((RELEASES / request.param / "sqlite.db.gz").read_bytes())
        Path(store.database.description).write_bytes(saved)
        store.migrate()
        shop = Shop(store)
        Reloader(store, shop.service).refresh()
        yield shop


def test_an_event_shapes_the_list_and_is_named_as_its_reason(upgraded):
    service, options = upgraded.service, ListOptions(limit=1000, explain=True)
    item, *others = ids_of(upgraded.trending(options))
    assert sorted([item, *others]) == sorted(upgraded.top("stranger", limit=1000))

    track(upgraded.store, ("newcomer", item, "purchase"))
    found = service.recommend("newcomer", options)
    assert found["personalized"] and sorted(ids_of(found)) == sorted(others)
    reasons = {(it["item_id"], it["type"], it["rating"]) for each in found["items"] for it in each["because"]}
    assert reasons == {(item, "purchase", None)}
    assert upgraded.for_visitor([], options, [VisitorEvent(item, "purchase")]) == found
    assert item in upgraded.top("newcomer", limit=1000, include_seen=True)
    assert service.predict("newcomer", others[0])["basis"] == "item"
    assert len(service.similar_users("newcomer", 2)["users"]) == 2
