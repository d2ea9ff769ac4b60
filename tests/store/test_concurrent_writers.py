"""On PostgreSQL, writes for different users go on side by side, and every total stays exact."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import pytest

from app.domain.errors import NotFound, Unavailable
from app.domain.records import ItemUpdate
from app.store import Stats, Store, TooManyTypes, activity
from app.store.event_intake import write_batches
from app.store.writes import Counters, concurrent_transaction
from tests.processes import wait_for
from tests.store.recounting import assert_activity_is_exact, total_all_items
from tests.store.writing import batch, event_batch, rate, stored, stored_events, track

WAITING = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
RECOUNT = """
SELECT (SELECT count(*) FROM users), (SELECT count(*) FROM items), (SELECT count(*) FROM ratings),
    (SELECT count(*) FROM events), (SELECT count(*) FROM users
        WHERE key NOT IN (SELECT user_key FROM ratings UNION SELECT user_key FROM events))
"""


@pytest.fixture
def database_url(postgres_url):
    return postgres_url


@pytest.fixture
def other(store, database_url):
    """Another process, on a database in which ann and bob have viewed the items a and b."""
    track(store, ("ann", "a"), ("bob", "b"))
    with Store.open(database_url) as other:
        yield other


@pytest.fixture
def in_background():
    with ThreadPoolExecutor(2) as pool:
        yield pool.submit


@contextmanager
def open_write(store, *events):
    """Write events without the global lock, and commit them only as the block ends."""
    with concurrent_transaction(store.database) as transaction:
        write_batches([event_batch(*events)], transaction)
        yield transaction


def assert_totals_are_exact(store):
    stats, fetch = store.stats(), store.database.fetch
    assert fetch(RECOUNT) == [(stats.users, stats.items, stats.ratings, stats.events, 0)]
    by_type = fetch("SELECT type_key, count(*) FROM events GROUP BY 1 ORDER BY 1")
    assert fetch("SELECT key, events FROM event_types WHERE events != 0 ORDER BY 1") == by_type
    assert_activity_is_exact(store)


def test_a_write_that_is_still_open_holds_up_none_for_another_user(store, other):
    with open_write(store, ("ann", "a")):
        track(other, ("bob", "a"), ("new", "a"))
        assert other.stats() == Stats(users=3, items=2, ratings=0, changes=4, events=4)
    assert store.stats() == Stats(users=3, items=2, ratings=0, changes=5, events=5)
    assert len(set(store.users.revisions(["ann", "bob"]).values())) == 2


def test_during_an_import_other_users_are_written_merged_and_erased(store, other):
    track(store, ("ann", "a", "cart", 1, 0))

    def meanwhile(share, stage):
        track(other, ("bob", "a"), ("visitor", "a", "cart"), ("leaver", "b"))
        rate(other, ("visitor", "a", 4), ("bob", "b", 1))
        other.users.merge("visitor", into="bob")
        other.ratings.delete("bob", "b")
        assert other.events.delete("bob", item_id="b") == 1
        assert other.users.delete("leaver")

    store.events.import_batches([event_batch(("ann", "a"), ("cat", "c", "buy"))], meanwhile)
    assert [event[:2] for event in stored_events(store)] == [
        *[("ann", "a")] * 3,
        *[("bob", "a")] * 2,
        ("cat", "c"),
    ]
    assert stored(store) == {("bob", "a"): 4}
    assert_totals_are_exact(store)


def test_an_import_of_items_holds_up_no_event_on_them(store, other):
    store.items.import_batches([[ItemUpdate("a", "A title")]], lambda *_: track(other, ("bob", "a")))
    assert (store.stats().events, store.items.get("a").title) == (3, "A title")


def test_of_batches_that_share_a_write_only_those_that_would_wait_are_left_out(store, other):
    entries = ("bob", "a"), ("ann", "b"), ("new", "b"), ("bob", "unheard of"), ("bob", "b", "new type")
    with open_write(store, ("ann", "a")):
        assert other.events.write_together(list(map(event_batch, entries))) == [1, None, 1, None, None]
        assert other.ratings.write_together([batch(("ann", "a", 1)), batch(("bob", "a", 1))]) == [
            None,
            (1, 0),
        ]
    assert store.stats() == Stats(users=3, items=2, ratings=1, changes=6, events=5)


def test_a_shared_write_passes_over_a_busy_user_and_waits_for_no_import(store, other):
    def meanwhile(share, stage):
        assert other.events.write_together([event_batch(("ann", "b")), event_batch(("bob", "b"))]) == [
            None,
            1,
        ]

    store.events.import_batches([event_batch(("ann", "a"))], meanwhile)
    assert store.stats().events == 4
    assert_totals_are_exact(store)


@pytest.mark.parametrize("user", ["ann", "new"])
def test_a_write_for_a_busy_user_waits_and_then_lands(store, other, in_background, user):
    with open_write(store, (user, "b", "view", 1, 5)):
        assert other.events.write_together([event_batch((user, "a"))]) == [None]
        waiting = in_background(track, other, (user, "b", "view", 2, 5))
        wait_for(lambda: store.database.fetch(f"{WAITING} AND xact_start < now() - interval '0.1 s'"))
    assert waiting.result() == 1
    assert store.users.history(user).event_values[0] == 2
    assert_totals_are_exact(store)


def test_a_write_that_waits_too_long_for_a_user_stores_nothing(store, other):
    with open_write(store, ("ann", "a")), pytest.raises(Unavailable, match="busy"):
        other.events.delete_oldest(before=2**62, limit=10)
    assert store.stats().events == 3


def test_an_erasure_takes_the_write_that_it_waited_for_and_counts_after_it(store, other, in_background):
    with open_write(store, ("ann", "b")):
        erased = in_background(other.users.delete, "ann")
        wait_for(lambda: store.database.fetch(WAITING))
        track(store, ("bob", "a"))
    assert erased.result()
    with store.database.begin_read() as connection:
        assert Counters.read(connection).erased_at_change == store.stats().changes == 6
    assert store.users.ids() == ["bob"]


def test_an_items_deletion_takes_the_events_under_way_and_has_a_later_revision(store, other, in_background):
    with open_write(store, ("bob", "a")):
        deleted = in_background(other.items.delete, "a")
        wait_for(lambda: store.database.fetch(WAITING))
        track(store, ("cat", "b"))
    deleted.result()
    assert [event[:2] for event in stored_events(store)] == [("bob", "b"), ("cat", "b")]
    assert store.items.deleted_since(max(store.users.revisions(["bob", "cat"]).values())) == ["a"]
    assert_totals_are_exact(store)


def test_an_items_totals_take_in_the_writes_under_way(store, other, in_background):
    with open_write(store, ("new", "a")):
        totalling = in_background(total_all_items, other)
        wait_for(lambda: store.database.fetch(WAITING))
    totalling.result()
    track(store, ("bob", "a"))
    assert_totals_are_exact(store)


def test_a_type_whose_last_event_goes_stays_for_a_write_under_way(store, other):
    track(store, ("bob", "a", "rare"))
    with open_write(store, ("ann", "a", "rare")):
        other.events.delete("bob", type="rare")
    assert [event[2] for event in stored_events(store)] == ["view", "rare", "view"]
    assert_totals_are_exact(store)


def test_and_frees_its_place_if_that_write_comes_to_nothing(store, other):
    track(store, *(("bob", "a", f"type {number}") for number in range(99)))
    with suppress(KeyboardInterrupt), open_write(store, ("ann", "a", "type 0")):
        other.events.delete("bob", type="type 0")
        raise KeyboardInterrupt
    track(store, ("ann", "a", "the hundredth"))
    with pytest.raises(TooManyTypes):
        track(store, ("ann", "a", "one more"))


def test_of_writers_that_race_for_the_last_type_one_wins(store, other, database_url):
    track(store, *(("bob", "a", f"type {number}") for number in range(98)))

    def race(number):
        with Store.open(database_url) as own, suppress(TooManyTypes):
            return track(own, (f"u{number}", "a", f"new {number}"))
        return 0

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(race, range(4))) == 1


def test_open_writes_have_different_revisions_though_the_clock_stands_still(store, other, monkeypatch):
    monkeypatch.setattr("time.time_ns", lambda: 10**9)
    with open_write(store, ("ann", "a")) as first, open_write(other, ("bob", "a")) as second:
        assert second.revision == first.revision + 1


def test_an_event_that_arrives_at_the_very_time_of_a_stored_one_replaces_it(store, other, monkeypatch):
    monkeypatch.setattr("time.time_ns", lambda: 10**9)
    track(store, ("ann", "b", "view", 1))
    track(other, ("ann", "b", "view", 2))
    assert store.users.history("ann").event_values == [2, 1]
    assert_totals_are_exact(store)


def test_every_kind_of_write_at_once_neither_deadlocks_nor_miscounts(store, database_url):
    users, items, types = [f"u{n}" for n in range(10)], list("abcde"), ["view", "buy", "rare"]

    def work(writer):
        chance, own = random.Random(writer), stores[writer % len(stores)]

        def some(third):
            return [(*map(chance.choice, (users, items)), chance.choice(third)) for _ in range(3)]

        actions = [
            *[lambda: track(own, *some(types[:2]))] * 3,
            lambda: track(own, *some(types)),
            lambda: own.events.write_together(list(map(event_batch, some(types)))),
            lambda: rate(own, *some([1, 2, 3])),
            lambda: own.events.import_batches(map(event_batch, some(types))),
            lambda: own.ratings.import_batches(map(batch, some([4, 5]))),
            lambda: own.users.merge(chance.choice(users), into=chance.choice(users)),
            lambda: own.users.delete(chance.choice(users)),
            lambda: own.events.delete(chance.choice(users), type=chance.choice(types)),
            lambda: own.ratings.delete(*some([0])[0][:2]),
            lambda: own.items.delete(chance.choice(items)),
            lambda: own.items.write([ItemUpdate(chance.choice(items), str(chance.random()))]),
            lambda: own.events.delete_oldest(before=2**62, limit=2),
            lambda: activity.total_popular_items(own),
        ]
        for _ in range(25):
            with suppress(NotFound):
                chance.choice(actions)()

    with ExitStack() as stack, ThreadPoolExecutor(8) as pool, pytest.MonkeyPatch.context() as patch:
        patch.setattr("app.store.events.RETENTION_WAIT", 60)
        patch.setattr(activity, "WRITE_WAIT", 60)
        patch.setattr(activity, "POPULAR_ROWS", 1)
        patch.setattr("app.store.batches.PART_ROWS", 1)  # so that imports lock their users in no order
        stores = [stack.enter_context(Store.open(database_url)) for _ in range(4)]
        list(pool.map(work, range(8)))
    assert_totals_are_exact(store)
