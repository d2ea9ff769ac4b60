from unittest.mock import ANY

import numpy as np
import pytest

from app.domain.records import ItemUpdate
from app.store import Bookmark, History
from app.store.histories import MAX_LATER_EVENTS
from tests.store.writing import rate, track


def as_dict(history):
    return dict(zip(history.item_ids, history.ratings, strict=True))


def test_a_history_comes_with_the_revision_that_freshness_reports(store):
    rate(store, ("ann", "dune", 4), ("bob", "dune", 1), ("ann", "emma", 0))
    history = store.users.history("ann")
    assert as_dict(history) == {"dune": 4, "emma": 0}
    assert store.users.freshness("ann") == (history.revision, store.items.revision(), history.user_key, 0)
    histories = store.users.histories(["bob", "nobody", "ann"])
    assert {user: as_dict(each) for user, each in histories.items()} == {
        "ann": as_dict(history),
        "bob": {"dune": 1},
    }


def test_an_erased_user_is_unknown(store):
    rate(store, ("ann", "dune", 4))
    assert [store.users.delete("ann"), store.users.delete("ann")] == [True, False]
    assert store.users.history("ann") == History(0, (), ())
    assert store.users.freshness("ann").user_revision == 0


def test_a_revision_is_not_reused_when_the_clock_goes_back(store, monkeypatch):
    rate(store, ("ann", "dune", 4))
    first = store.users.freshness("ann").user_revision
    monkeypatch.setattr("time.time_ns", lambda: 10**9)
    store.users.delete("ann")
    rate(store, ("ann", "dune", 1))
    assert store.users.freshness("ann").user_revision > first


def test_writes_to_other_users_and_known_items_leave_a_cache_fresh(store):
    rate(store, ("ann", "dune", 4))
    before = store.users.freshness("ann")
    rate(store, ("bob", "dune", 2))
    store.items.write([ItemUpdate("dune", hidden=False)])
    assert store.users.freshness("ann") == before
    rate(store, ("bob", "emma", 2))
    assert store.users.freshness("ann").catalogue_revision > before.catalogue_revision


def test_ids_are_listed_in_order(store):
    rate(store, *((user, "dune", 1) for user in "dbBca"))
    assert [store.users.ids(limit=2), store.users.ids("a", 2), store.users.ids("d")] == [
        ["B", "a"],
        ["b", "c"],
        [],
    ]


def test_freshness_can_be_asked_for_many_users_at_once(store):
    rate(store, ("ann", "dune", 4))
    rate(store, ("bob", "emma", 4))
    for asked in ["ann", "nobody", "bob", "ann"], ["nobody"], []:
        assert store.users.freshness_of(asked) == {user: store.users.freshness(user) for user in asked}


def test_a_history_longer_than_wanted_is_not_cut_short(store):
    rate(store, ("ann", "dune", 4), ("ann", "emma", 1))
    assert store.users.histories(["ann"], at_most=1) == {}
    assert as_dict(store.users.histories(["ann"], at_most=2)["ann"]) == {
        "dune": 4,
        "emma": 1,
    }


def test_a_history_gives_back_every_id_and_rating_exactly(store):
    random = np.random.default_rng(0)
    values = [
        0,
        -1,
        4.1,
        0.1 + 0.2,
        1e12,
        -1e-300,
        *random.normal(size=300) * 10.0 ** random.integers(-9, 9, 300),
    ]
    given = {f"a,b {number}\u2028é": value for number, value in enumerate(values)}
    rate(store, *(("ann", item, value) for item, value in given.items()))
    history = store.users.history("ann")
    assert dict(zip(history.item_ids, history.ratings, strict=True)) == given


def test_a_history_has_times_and_events_oldest_first(store):
    rate(store, ("ann", "dune", 4, 7))
    track(store, ("ann", "b", "buy", 0.1 + 0.2, 9), ("ann", "c", "view", -2, -5), ("bob", "b", "a,b", 0, 0))
    revision = store.users.freshness("ann").user_revision
    ann = History(revision, ["dune"], [4], [7], ["c", "b"], ["view", "buy"], [-2, 0.1 + 0.2], [-5, 9])
    bob = History(revision, (), (), (), ["b"], ["a,b"], [0], [0])
    ann, bob = (each._replace(bookmark=Bookmark(ANY, ANY), user_key=ANY) for each in (ann, bob))
    assert store.users.histories(["ann", "bob"]) == {"ann": ann, "bob": bob}
    assert store.users.histories(["ann", "bob"], at_most=2) == {"bob": bob}


def test_later_events_are_read_from_a_bookmark_that_moves_on(store):
    track(store, *(("ann", f"i{time}", "view", 1, time) for time in range(10)), ("bob", "i0"))
    bookmarks = {user: history.bookmark for user, history in store.users.histories(["ann", "bob"]).items()}
    for time in 10, 11:
        track(store, ("ann", "new", "buy", 0.5, time))
        later = store.users.later_events(bookmarks)
        ann, bookmarks["ann"] = later["ann"], later["ann"].bookmark
        assert (ann.kept, ann.times) == (time - 3, list(range(time - 3, time + 1)))
        assert (ann.item_ids[-1], ann.types[-1], ann.values[-1]) == ("new", "buy", 0.5)
        assert (ann.revision, later["bob"].item_ids) == (store.users.freshness("ann").user_revision, ["i0"])


@pytest.mark.parametrize(
    "change",
    [
        lambda store: track(store, ("ann", "i0", "view", 1, -1)),
        lambda store: track(store, ("ann", "i0", "view", 2, 0)),
        lambda store: track(store, *(("ann", "i0", "view", 1, 99 + n) for n in range(MAX_LATER_EVENTS))),
        lambda store: rate(store, ("ann", "i0", 1)),
        lambda store: rate(store, ("ann", "i0", 4)),
        lambda store: store.events.delete_oldest(before=1, limit=1),
    ],
    ids=["in the past", "replaced", "too many", "rated", "rated again alike", "expired"],
)
def test_after_any_other_change_a_bookmark_gives_nothing(store, change):
    rate(store, ("ann", "i0", 4, 0))
    track(store, *(("ann", f"i{time}", "view", 1, time) for time in range(10)))
    bookmark = store.users.history("ann").bookmark
    change(store)
    track(store, ("ann", "i1"))
    assert store.users.later_events({"ann": bookmark}) == {}
