import random
from itertools import groupby
from operator import itemgetter

import pytest

from app.domain.errors import Invalid
from app.domain.records import EventBatch, ItemUpdate
from app.store import Event, ImportCounts, Stats
from tests.store.writing import batch, event_batch, every_page, rate, stored_events, track


@pytest.fixture
def _small_parts(monkeypatch):
    monkeypatch.setattr("app.store.batches.PART_ROWS", 1)
    monkeypatch.setattr("app.store.items.PART_ROWS", 1)
    monkeypatch.setattr("app.store.batches.BUCKET_ROWS", 2)


def test_equal_events_add_up_in_a_batch_and_a_later_write_replaces_them(store):
    track(store, ("u", "a", "buy", 2, 5), ("u", "a", "view", 1, 5), ("u", "a", "buy", 3, 5))
    assert stored_events(store) == [("u", "a", "buy", 5, 5), ("u", "a", "view", 1, 5)]
    store.events.write_together(
        [event_batch(("u", "a", "buy", 7, 5)), event_batch(*[("u", "a", "buy", 4, 5)] * 2)]
    )
    assert stored_events(store) == [("u", "a", "buy", 8, 5), ("u", "a", "view", 1, 5)]
    assert store.stats() == Stats(users=1, items=1, ratings=0, changes=3, events=2)


def test_undated_events_keep_their_order_and_a_users_purchases_are_one_basket(store):
    sent = [
        ("a", "view"),
        ("a", "view"),
        ("b", "buy"),
        ("c", "cart"),
        ("c", "buy"),
        ("b", "view"),
        ("a", "buy"),
    ]
    batches = [[("u", *event) for event in sent], [("u", "a", "buy")]]
    track(store, *(("u", *event, 1, 0) for event in set(sent)))
    store.events.write_together([event_batch(*entries) for entries in batches])
    steps = groupby((event for event in stored_events(store) if event[4]), itemgetter(4))
    assert [[f"{name} {item}" for _, item, name, *_ in step] for _, step in steps] == [
        ["view a"],
        ["view a"],
        ["cart c"],
        ["buy a", "buy b", "buy c"],  # before anything else happens to one of them
        ["view b"],
        ["buy a"],
    ]


@pytest.mark.usefixtures("_small_parts")
def test_values_add_up_over_a_whole_file_and_importing_it_again_changes_nothing(store):
    track(store, ("u", "a", "buy", 100, 5))
    file = [event_batch((user, "a", "buy", 2, 5)) for user in "uvwuvu"]
    assert store.events.import_batches(file) == ImportCounts(6, 0, repeated=3, new=2)
    assert [event[3] for event in stored_events(store)] == [6, 4, 2]
    before = store.stats(), store.users.revisions(["u", "v", "w"])
    assert store.events.import_batches(file) == ImportCounts(6, 0, repeated=3, new=0)
    assert (store.stats(), store.users.revisions(["u", "v", "w"])) == before


@pytest.mark.usefixtures("_small_parts")
def test_only_rows_of_the_same_file_count_as_repeated(store):
    rate(store, ("u", "a", 1), ("v", "a", 1))
    assert store.ratings.import_batches([batch((user, "a", 2)) for user in "uvwuw"]).repeated == 2
    assert store.items.import_batches([[ItemUpdate(item) for item in "abcbb"]]).repeated == 2


def test_a_type_past_the_limit_is_refused_until_another_is_no_longer_used(store):
    track(store, *((f"u{n}", "a", f"type {n}") for n in range(100)))
    with pytest.raises(Invalid, match='"new" is one more than the 100'):
        track(store, ("v", "b", "type 3"), ("v", "b", "new"))
    assert store.stats() == Stats(users=100, items=1, ratings=0, changes=100, events=100)
    store.users.delete("u7")
    track(store, ("v", "b", "new"))
    assert stored_events(store)[-1][:3] == ("v", "b", "new")


def test_a_user_lasts_while_they_have_a_rating_or_an_event(store):
    rate(store, ("u", "a", 1), ("w", "b", 1))
    track(store, ("u", "b"), ("v", "a"), ("w", "a"))
    store.items.delete("a")
    assert store.users.ids() == ["u", "w"]
    assert store.users.delete("u")
    assert store.stats() == Stats(users=1, items=1, ratings=1, changes=9, events=0)


def test_old_events_are_deleted_in_bounded_batches_even_if_they_share_a_time(store):
    track(store, *((f"u{n}", "a", "old", 1, 10) for n in range(5)), ("u0", "a", "view", 1, 20))
    revision = store.users.freshness("u0").user_revision
    assert [store.events.delete_oldest(before=20, limit=2) for _ in range(4)] == [2, 2, 1, 0]
    assert stored_events(store) == [("u0", "a", "view", 1, 20)]
    assert store.users.freshness("u0").user_revision > revision
    assert store.stats() == Stats(users=1, items=1, ratings=0, changes=11, events=1)


@pytest.mark.usefixtures("_small_parts")
def test_random_work_agrees_with_a_dictionary(store):
    chance, model = random.Random(0), {}
    users, items, types = ["u", "V", "é"], ["a", "B", "c"], ["view", "buy"]
    for _ in range(40):
        user, other, item, kind = *chance.sample(users, 2), chance.choice(items), chance.choice(types)
        before, revisions = dict(model), store.users.revisions(users)
        action = chance.choice(["write", "write", "import", "import", "delete", "merge", "expire"])
        if action in ("write", "import"):
            keys = [tuple(map(chance.choice, (users, (-1, 0, 1), items, types, (-2.5, 1)))) for _ in range(9)]
            entries = [(u, i, k, value, time) for u, time, i, k, value in keys]
            if action == "write":
                track(store, *entries)
            else:
                store.events.import_batches(map(event_batch, entries))
            model |= dict.fromkeys(keys, 0)
            for key, entry in zip(keys, entries, strict=True):
                model[key] += entry[3]
        elif action == "delete":
            store.events.delete(user, item_id=item)
            model = {key: value for key, value in model.items() if (key[0], key[2]) != (user, item)}
        elif action == "merge":
            store.users.merge(other, into=user)
            model |= {(user, *key[1:]): model.pop(key) for key in before if key[0] == other}
        else:
            store.events.delete_oldest(before=0, limit=100)
            model = {key: value for key, value in model.items() if key[1] >= 0}

        expected = [(u, i, k, value, time) for (u, time, i, k, _), value in sorted(model.items())]
        assert stored_events(store) == expected
        assert (store.stats().events, store.stats().users) == (len(model), len({key[0] for key in model}))
        changed = {key[0] for key, _ in before.items() ^ model.items()}
        assert {each for each, _ in revisions.items() ^ store.users.revisions(users).items()} == changed
        wanted = dict(
            chance.sample([("user_id", user), ("item_id", item), ("type", kind)], chance.randrange(3))
        )
        listed = [event[:5] for page in every_page(store.events.page, 3, **wanted) for event in page]
        assert listed == [each for each in expected if wanted.items() <= Event(*each)._asdict().items()]


def test_two_views_of_one_page_are_two_events(store):
    track(store, ("ann", "a"))
    assert store.events.write_together([event_batch(("bob", "a"))] * 2) == [1, 1]
    assert store.users.history("bob").event_values == [1, 1]


def test_ids_are_never_read_as_sql(store):
    odd = "?", "%s", "100%", "'; COMMIT; --", "\\", "é\u2028"
    track(store, *((each, each, "view", 1, 0) for each in odd))
    assert store.events.write_together([event_batch((each, each)) for each in odd]) == [1] * 6
    assert all(store.users.history(each).event_item_ids == [each] * 2 for each in odd)


def test_the_latest_events_come_first_through_every_page(store):
    rows = [(user, item, "view", 1.0, time) for time in (3, 1, 2) for user in "ab" for item in "xy"]
    store.events.write(EventBatch(*zip(*rows, strict=True)))
    latest_first = sorted(rows, key=lambda row: (row[4], *row[:2]), reverse=True)
    for chosen in {}, {"user_id": "a"}, {"item_id": "y"}:
        found = [
            event[:5] for page in every_page(store.events.page, 5, order="latest", **chosen) for event in page
        ]
        assert found == [row for row in latest_first if set(chosen.values()) <= set(row)]


def test_deleting_a_type_also_takes_the_events_that_came_while_it_waited(store, monkeypatch):
    def let_others_in_first(*arguments):
        monkeypatch.undo()
        track(store, ("bob", "a", "junk", 1, 1), ("ann", "b", "junk", 1, 9))
        return store.database.begin_write(*arguments)

    track(store, ("ann", "a", "junk", 1, 5), ("ann", "a", "view", 1, 7))
    monkeypatch.setattr(store.database, "begin_write", let_others_in_first)
    store.event_types.delete("junk")
    assert stored_events(store) == [("ann", "a", "view", 1, 7)]
    assert (store.stats().users, store.stats().events) == (1, 1)
