"""An automatic refit keeps the last blend while little has changed, and builds all else anew."""

import numpy as np
import pytest

from app.api.routes.models import Model
from app.domain.records import ItemUpdate
from app.domain.values import DAY
from app.snapshot import decode
from tests import tastes
from tests.databases import copy_sqlite, temporary_store
from tests.generated_logs import MINUTE, START, genre_events
from tests.store.writing import rate, track

LATER = START + 61 * DAY
RUSH = [(f"horror-fan-{fan:02}", "premiere", "view", 1, LATER + fan * MINUTE) for fan in range(40)]


@pytest.fixture(scope="module")
def original():
    with temporary_store() as store:
        track(store, *genre_events())
        tastes.fit_here(store)
        yield store


@pytest.fixture
def fitted(original, sqlite_store, monkeypatch):
    monkeypatch.setattr("app.training.refit.MIN_ENTRIES", 1000)
    copy_sqlite(original, sqlite_store)
    return sqlite_store


def refit(store, automatic=True, **settings):
    """Return whether the new model has the blend of the one before."""
    version = tastes.fit_here(store, automatic=automatic, **settings).version
    return Model.from_record(store.snapshots.get(version), None).blend_kept_since is not None


def test_a_new_trend_is_served_with_the_blend_that_was_learned_before(fitted):
    track(fitted, *RUSH)
    assert refit(fitted)
    old, new = (decode(fitted.snapshots.read(version)) for version in (1, 2))
    np.testing.assert_equal(new.ranker.blend, old.ranker.blend)
    assert new.report.list_quality == old.report.list_quality
    assert new.items.ids[new.ranker.trends.trending.argmax()] == "premiere"
    assert new.report.events == old.report.events + len(RUSH)


def test_small_changes_add_up_until_the_blend_is_learned_again(fitted):
    def after_more_events(number):
        some = genre_events()[: len(genre_events()) // 25]
        track(fitted, *((f"{user}-{number}", *rest) for user, *rest in some))
        return refit(fitted)

    assert list(map(after_more_events, range(4))) == [True, True, False, True]


def test_a_requested_fit_starts_afresh(fitted):
    assert not refit(fitted, automatic=False)


CHANGES = {
    "a new type": lambda store: track(store, ("ann", "horror-01", "share", 1, LATER)),
    "the first rating": lambda store: rate(store, ("ann", "horror-01", 5)),
    "many new items": lambda store: track(store, *(("ann", f"new-{n}", "view", 1, LATER) for n in range(9))),
    "the first text": lambda store: store.items.write(
        [ItemUpdate(f"horror-{number:02}", "A scary film") for number in range(20)]
    ),
    "a damaged model": lambda store: tastes.damage(store, 1),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_the_blend_is_learned_again_after(fitted, change):
    change(fitted)
    assert not refit(fitted)


def test_and_under_other_settings(fitted):
    assert not refit(fitted, event_weights="purchase=9")
    assert refit(fitted, event_weights="purchase=9")


@pytest.mark.parametrize(("limit", "value"), [("MAX_AGE", 1), ("MIN_ENTRIES", 100_000)])
def test_and_when_it_is_old_or_quick_to_learn(fitted, monkeypatch, limit, value):
    monkeypatch.setattr(f"app.training.refit.{limit}", value)
    assert not refit(fitted)
