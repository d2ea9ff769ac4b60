"""A signal that is neither a table nor vectors is one new file."""

import sys

import numpy as np
import pytest

from app.domain.values import DAY
from app.serving.lists.options import ListOptions
from app.snapshot import decode, encode
from app.training.data import read_training_data
from app.training.train import train
from solver.ranking import signals
from tests.generated_logs import START
from tests.shop import Shop
from tests.store.writing import track

ITEMS = 200

NEW_SIGNAL = """
from dataclasses import dataclass
import numpy as np
from solver.ranking import Features
from solver.ranking.netting import PURCHASE

@dataclass(frozen=True)
class Sequel(Features):
    "Whether an item stands a learned number of places after one that the user has bought twice."

    step: int

    def columns(self):
        return {"of_a_repeat": 0.0}

    def describe(self, history, items):
        entries = history.entries()
        bought, counts = np.unique(entries.items[entries.roles == PURCHASE], return_counts=True)
        return 2 * np.isin(items, bought[counts > 1] + self.step).astype(np.float32)[:, None]

def build(pairs):
    users, items, entries = pairs.entries().entries()
    is_bought = entries["role"] == PURCHASE
    again = np.flatnonzero(is_bought[1:] & is_bought[:-1] & (np.diff(items) == 0) & (np.diff(users) == 0))
    steps = [items[users == users[entry]] - items[entry] for entry in again]
    return [Sequel("sequel", int(np.bincount(np.concatenate(steps).clip(0))[1:].argmax()) + 1)]
"""


def events():
    """Each user buys one item twice, beside others that they view twice, and then the seventh after it."""
    random = np.random.default_rng(0)
    for user in range(900):
        bought, *viewed = random.choice(ITEMS - 7, 4, replace=False)
        for day in user, user + 1:
            yield f"user {user}", f"{bought:03}", "purchase", 1, START + day * DAY
            yield from ((f"user {user}", f"{item:03}", "view", 1, START + day * DAY) for item in viewed)
        yield f"user {user}", f"{bought + 7:03}", "view", 1, START + (user + 2) * DAY


@pytest.fixture
def new_file(tmp_path, monkeypatch):
    (tmp_path / "sequel.py").write_text(NEW_SIGNAL)
    monkeypatch.setattr(signals, "__path__", [*signals.__path__, str(tmp_path)])
    yield
    del sys.modules[f"{signals.__name__}.sequel"]


def test_it_is_found_stored_blended_and_explained(new_file, sqlite_store):
    def only_the_new_one(pairs):  # so that no other can earn its place or its reason
        return [signal for signal in signals.build_signals(pairs) if signal.name == "sequel"]

    shop = Shop(sqlite_store)
    track(sqlite_store, *events())
    snapshot = decode(encode(train(read_training_data(sqlite_store)[0], signals=only_the_new_one)))
    assert snapshot.report.signal_shares["sequel"] > 0.1

    shop.service.serve(snapshot, 1)
    own = [("050", "purchase"), ("090", "view"), ("120", "purchase")]
    track(sqlite_store, *(("ann", *own[n % 3], 1, START + (900 + n) * DAY) for n in range(5)))
    (entry,) = shop.service.recommend("ann", ListOptions(limit=1, explain=True))["items"]
    assert (entry["item_id"], [reason["item_id"] for reason in entry["because"]]) == ("057", ["050"])
