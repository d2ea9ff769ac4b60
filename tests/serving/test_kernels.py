import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from app.serving.options import ListOptions
from app.serving.service import Service
from app.snapshot import encode
from tests.shop import genre_ratings


def plain_blend(snapshot, user, key):
    """Every item's blended score, with no pruning and no heap."""
    model, everything = snapshot.model, np.arange(len(snapshot.items))
    rated, stars = zip(*((item, stars) for name, item, stars in genre_ratings() if name == user), strict=True)
    cols, row = snapshot.items.indices(rated), snapshot.users.index(key)
    strengths = snapshot.liking.strengths(np.array(stars))[:, None]
    terms = strengths * snapshot.item_item.weights_between(cols, everything)
    sums = np.where(strengths < 0, terms.clip(max=0), terms).sum(0)
    margins = (model.predict(row, everything, clip=(1, 5)) - 3.6) / np.sqrt(model.variance(row, everything))
    choices = snapshot.item_item.floors * (1 + abs(sums) / snapshot.item_item.floors) ** np.sign(sums)
    scores = choices * np.sqrt(expit(1.7 * margins))
    scores[cols] = -np.inf
    return scores


@pytest.mark.parametrize("user", ["horror-fan-00", "comedy-fan-17", "western-fan-39"])
@pytest.mark.parametrize("limit", [1, 10, 30])
def test_a_snapshot_without_a_ranker_gives_the_plain_blend(shelf, user, limit):
    scores, service = (
        plain_blend(shelf.snapshot, user, shelf.store.users.freshness(user).user_key),
        Service(shelf.store),
    )
    service.serve(replace(shelf.snapshot, ranker=None), 1)
    best = np.argsort(-scores)[:limit]
    entries = service.recommend(user, ListOptions(limit=limit))["items"]
    assert [entry["item_id"] for entry in entries] == [shelf.snapshot.items.ids[item] for item in best]
    assert [entry["score"] for entry in entries] == pytest.approx(scores[best], rel=1e-4)


EVERY_KIND_OF_REQUEST = """
import sys
from numba.core.registry import CPUDispatcher
from app.serving.options import ListOptions
from app.serving.subjects import Subject, VisitorEvent
from app.serving.service import Service
from app.serving.warm_up import warm_up
from app.snapshot import decode
from app.store import Store

def versions():
    modules = [module for name, module in sys.modules.items() if name.startswith(("app.", "solver."))]
    kernels = {it for module in modules for it in vars(module).values() if isinstance(it, CPUDispatcher)}
    return {(each.__name__, str(signature)) for each in kernels for signature in each.signatures}

warm_up()
warm = versions()
service = Service(Store.open(sys.argv[1]))
service.serve(decode(sys.stdin.buffer.read()), 1)
options = ListOptions(limit=100, category=["horror"], exclude=["horror-00"], diversity=0.5, explain=True)
for user in "horror-fan-00", "stranger":
    service.predict(user, "horror-00")
    service.recommend(user, options)
service.similar_users("horror-fan-00")
service.make_list(Subject(["horror-fan-00", "comedy-fan-00"]), options.replace(strategy="least_misery"))
service.make_list(Subject(similar_to="horror-00"), ListOptions())
service.make_list(Subject(ratings=[("horror-01", 5)]), options.replace(order="rating", include_rated=True))
events = [VisitorEvent("horror-02"), VisitorEvent("comedy-02", "dislike"), VisitorEvent("new", "view", 2.0)]
service.make_list(Subject(["horror-fan-00"], events=events), options.replace(include_seen=True))
service.make_list(Subject(events=events), ListOptions())
service.make_list(Subject(trending=True), options)
print(sorted(versions() - warm))
"""


def test_after_warming_up_no_request_waits_for_the_compiler(films, sqlite_url):
    command = [sys.executable, "-c", EVERY_KIND_OF_REQUEST, sqlite_url]
    assert subprocess.check_output(command, input=encode(films.snapshot)).strip() == b"[]"
