"""The quick write stores what the general one would, or leaves the batch to it."""

import random

import pytest

from app.store import Store
from app.values import SECOND, now
from tests.store.writing import append, event_batch, rate, stored_events, track


@pytest.fixture
def store(store):
    track(store, ("ann", "a", "view", 1, 10), ("ann", "b", "buy", 1, 20))
    rate(store, ("bob", "a", 4))
    return store


def test_only_batches_that_add_to_the_end_of_histories_are_stored(store):
    outcomes = [
        ([("ann", "a", "view", 0.1 + 0.2, 21), ("bob", "b", "buy", -2, -5)], True),
        ([("ann", "a", "view", 7, 21)], False),  # would replace the one above
        ([("ann", "a", "view", 1, 20)], False),
        ([("ann", "b", "view", 1, 30)] * 2, False),
        ([("ann", "a", "view", 1, 40), ("stranger", "a")], False),
        ([("ann", "new item")], False),
        ([("ann", "a", "new type")], False),
        ([("ann", "a", "view", 1, now() + 3600 * SECOND)], False),
        ([], True),
    ]
    batches, expected = zip(*outcomes, strict=True)
    assert append(store, *batches).is_stored == list(expected)
    assert stored_events(store)[2:] == batches[0]
    assert (store.stats().events, store.stats().changes) == (4, 5)


def test_two_views_of_one_page_are_two_events(store):
    assert append(store, [("bob", "a")], [("bob", "a")]).is_stored == [True, True]
    assert store.users.history("bob").event_values == [1, 1]


def test_the_writer_is_told_what_a_reader_would_find(store):
    before, later = store.users.history("ann"), now() + SECOND
    appended = append(store, [("ann", "b", "buy", 2, later)], [("ann", "a")]).by_user["ann"]
    read = store.users.later_events({"ann": before.bookmark})["ann"]
    assert appended[:3] == (before.bookmark.base_revision, before.revision, read.revision)
    assert appended.events == list(zip(*read[1:5], strict=True))[2:]
    assert read.revision > before.revision


def test_a_write_that_stores_nothing_changes_no_revision(store):
    before = store.database.fetch("SELECT * FROM ledger"), store.users.freshness("ann")
    assert append(store, [("ann", "new item")]) == ([False], {})
    assert (store.database.fetch("SELECT * FROM ledger"), store.users.freshness("ann")) == before


def test_ids_are_never_read_as_sql(store):
    odd = "?", "%s", "100%", "'; COMMIT; --", "\\", "é\u2028"
    track(store, *((each, each, "view", 1, 0) for each in odd))
    assert all(append(store, *([(each, each)] for each in odd)).is_stored)
    assert all(store.users.history(each).event_item_ids == [each] * 2 for each in odd)


def test_hundreds_of_batches_leave_what_the_general_write_would(store, tmp_path):
    chance, users = random.Random(0), [f"u{number}" for number in range(150)]
    first = [(user, item, name, 1, 0) for user in users for item, name in (("a", "view"), ("b", "buy"))]
    batches = [
        [(chance.choice(users), chance.choice("ab"), chance.choice(["view", "buy"]), chance.random(), time)]
        for time in chance.sample(range(1, 1000), 400)
    ]
    with Store.open(f"sqlite:///{tmp_path / 'general.db'}") as general:
        general.migrate()
        general.events.write(event_batch(*stored_events(store)))
        rate(general, ("bob", "a", 4))
        for each in store, general:
            track(each, *first)
        assert all(append(store, *batches).is_stored)
        general.events.write_each([event_batch(*entries) for entries in batches])
        assert (stored_events(store), store.stats()) == (stored_events(general), general.stats())
        by_type = "SELECT name, events FROM event_types ORDER BY name"
        assert store.database.fetch(by_type) == general.database.fetch(by_type)
