"""A user whose latest choices are nearly all of one category gets more of it."""

import pytest

from app.domain.records import ItemUpdate
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import VisitorEvent
from app.store import Store
from tests.event_logs import END, MINUTE, shop_events
from tests.shop import Shop, ids_of
from tests.store.writing import track

# The log knows nothing of this category, since the model is fitted without a catalogue.
RED = [f"{kind}-{number:02}" for number in range(0, 80, 8) for kind in ("books", "games", "toys")]


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    with Store.open(f"sqlite:///{tmp_path_factory.mktemp('streaks') / 'spectrec.db'}") as store:
        store.migrate()
        track(store, *shop_events())
        (shop := Shop(store)).fit()
        yield shop


def label(shop, items, *categories):
    shop.store.items.write([ItemUpdate(item, categories=categories) for item in items])


def views(items):
    return [VisitorEvent(item, "view", 1, END + step * MINUTE) for step, item in enumerate(items)]


def scores(shop, items):
    found = shop.for_visitor([], ListOptions(limit=100), views(items))["items"]
    return {entry["item_id"]: entry["score"] for entry in found}


def test_a_streak_raises_its_category_at_once_and_is_the_reason(shop):
    label(shop, RED)
    track(shop.store, *(("ann", *view) for view in views(["tools-01", *RED[-15:]])))
    before = len({*shop.top("ann")} & {*RED})
    label(shop, RED, "red")
    found = shop.service.recommend("ann", ListOptions(explain=True))
    assert len({*ids_of(found)} & {*RED}) >= max(before + 3, 6)
    assert {reason["item_id"] for reason in found["items"][0]["because"]} <= {*RED}


@pytest.mark.parametrize(
    ("history", "labelled"),
    [
        (RED[:5], RED),
        ([*RED[:15], *(f"tools-{number:02}" for number in range(6))], RED),
        (RED[:15], sorted({event[1] for event in shop_events()})),
    ],
    ids=["short", "over", "a category of everything"],
)
def test_anything_less_changes_no_score(shop, history, labelled):
    label(shop, labelled)
    before = scores(shop, history)
    label(shop, labelled, "red")
    assert scores(shop, history) == before
