import pytest

from app.errors import Invalid
from app.records import ItemUpdate
from app.store import Stats
from tests.store.writing import batch, event_batch, rate, stored_events, track


@pytest.fixture
def _small_parts(monkeypatch):
    monkeypatch.setattr("app.store.merging.PART_ROWS", 1)
    monkeypatch.setattr("app.store.items.PART_ROWS", 1)
    monkeypatch.setattr("app.store.buckets.BUCKET_ROWS", 2)


def test_equal_events_add_up_in_a_batch_and_a_later_write_replaces_them(store):
    track(store, ("u", "a", "buy", 2, 5), ("u", "a", "view", 1, 5), ("u", "a", "buy", 3, 5))
    assert stored_events(store) == [("u", "a", "buy", 5, 5), ("u", "a", "view", 1, 5)]
    store.events.write_each(
        [event_batch(("u", "a", "buy", 7, 5)), event_batch(*[("u", "a", "buy", 4, 5)] * 2)]
    )
    assert stored_events(store) == [("u", "a", "buy", 8, 5), ("u", "a", "view", 1, 5)]
    assert store.stats() == Stats(users=1, items=1, ratings=0, changes=3, events=2)


def test_undated_events_share_a_time_only_within_their_batch(store):
    store.events.write_each([event_batch(("u", "a"), ("u", "a"), ("u", "b")), event_batch(("u", "a"))])
    first, second, third = stored_events(store)
    assert [event[1:4] for event in (first, second, third)] == [
        ("a", "view", 2),
        ("b", "view", 1),
        ("a", "view", 1),
    ]
    assert first[4] == second[4] < third[4]


@pytest.mark.usefixtures("_small_parts")
def test_values_add_up_over_a_whole_file_and_importing_it_again_changes_nothing(store):
    track(store, ("u", "a", "buy", 100, 5))
    file = [event_batch((user, "a", "buy", 2, 5)) for user in "uvwuvu"]
    assert store.events.import_batches(file) == (6, 0, 3)
    assert [event[3] for event in stored_events(store)] == [6, 4, 2]
    before = store.stats(), store.users.revisions(["u", "v", "w"])
    assert store.events.import_batches(file) == (6, 0, 3)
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
