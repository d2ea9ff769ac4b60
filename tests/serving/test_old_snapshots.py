"""A snapshot from before there were events serves those who send some, until the first refit."""

import gzip
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.special import expit

from app.domain.records import ItemUpdate
from app.domain.values import DAY, now
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject, VisitorEvent
from app.serving.reloading import Reloader
from app.serving.service import Service
from app.store import Store
from solver.ranking.plain import plain_ranker
from tests.shop import Shop, genre_ratings, ids_of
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


@pytest.mark.parametrize("upgraded", ["0.1.0", "0.2.0", "0.3.0", "0.4.0"], indirect=True)
def test_a_model_from_before_baskets_serves_every_kind_of_list(upgraded):
    def listed(kind, user="newcomer", events=(), item_id=None):
        return ids_of(
            upgraded.service.make_list(Subject([user], (), events, kind, item_id), ListOptions(limit=99))
        )

    everything = listed("trending", "stranger")
    first, second, third, fourth = everything[:4]
    monthly = [("newcomer", first, "purchase", 1, now() - days * DAY) for days in (30, 60, 90, 120)]
    track(upgraded.store, *monthly, ("newcomer", second, "purchase"), ("newcomer", third, "view"))
    assert (listed("again"), listed("recent")) == ([first, second], [third])
    assert first in upgraded.top("newcomer", limit=2, include_seen=True)
    assert listed("bestsellers", "stranger") == everything[:-1]  # nobody has met the last
    assert set(listed("together", "stranger", item_id=first)) == set(everything[1:])
    assert set(listed("cart", events=[VisitorEvent(fourth, "cart")])) == set(everything) - {third, fourth}
    users = [each["user_id"] for each in upgraded.service.audience(third, 99)["users"]]
    assert "newcomer" in users and "newcomer" not in str(upgraded.service.audience(first, 99))
    upgraded.store.items.write([ItemUpdate(each, group_id="pair") for each in (first, fourth)])
    assert fourth not in listed("personal") and len(listed("trending", "stranger")) == len(everything) - 1


def old_top_ten(snapshot, user, key):
    """The list of release 0.2: the item-to-item sum, times the root of the chance of a liked rating."""
    model, item_item, items = snapshot.model, snapshot.item_item, np.arange(len(snapshot.items))
    rated, stars = zip(*((item, stars) for name, item, stars in genre_ratings() if name == user), strict=True)
    cols, row = snapshot.items.indices(rated), snapshot.users.index(key)
    strengths = snapshot.liking.strengths(np.array(stars))[:, None]
    weights = csr_array((item_item.weights, item_item.targets, item_item.indptr), (len(items),) * 2)
    terms = strengths * weights[cols].toarray()
    sums = np.where(strengths < 0, terms.clip(max=0), terms).sum(0)
    margins = (model.predict(row, items, clip=(1, 5)) - 3.6) / np.sqrt(model.variance(row, items))
    choices = item_item.floors * (1 + abs(sums) / item_item.floors) ** np.sign(sums)
    scores = choices * np.sqrt(expit(1.7 * margins))
    scores[cols] = -np.inf
    return {snapshot.items.ids[item] for item in np.argsort(-scores)[:10]}


def test_the_plain_ranker_keeps_most_of_the_old_top_tens(shelf):
    service, kept = Service(shelf.store), []
    service.serve(replace(shelf.snapshot, ranker=plain_ranker(shelf.snapshot.item_item)), 1)
    for user in sorted({user for user, _, _ in genre_ratings()})[::6]:
        old = old_top_ten(shelf.snapshot, user, shelf.store.users.freshness(user).user_key)
        kept += (item in old for item in ids_of(service.recommend(user, ListOptions(limit=10))))
    assert np.mean(kept) >= 0.7
