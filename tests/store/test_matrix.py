import numpy as np

from app.domain.records import ItemUpdate
from app.store import matrix
from tests.store.writing import rate, track


def entries(read):
    return sorted(zip(*(column.tolist() for column in read.ratings[:3]), strict=True))


def test_indices_follow_the_sorted_ids_of_what_has_ratings(store):
    store.items.write([ItemUpdate("unrated")])
    rate(store, ("gone", "y", 1), ("é", "y", 0.1), ("b", "x", -2), ("B", "y", 1e12))
    store.users.delete("gone")
    read = store.read_interactions()
    axes = read.axes
    assert (axes.user_ids, axes.item_ids, read.changes) == (["B", "b", "é"], ["x", "y"], 5)
    assert entries(read) == [(0, 1, 1e12), (1, 0, -2), (2, 1, 0.1)]
    assert axes.user_revisions.tolist() == [store.users.freshness(u).user_revision for u in axes.user_ids]


def test_an_empty_store_reads_as_empty(store):
    read = store.read_interactions()
    assert (read.axes.user_ids, entries(read)) == ([], [])


def test_a_read_in_many_parts_is_whole_and_of_one_moment(store, monkeypatch):
    monkeypatch.setattr("app.store.sqlite.SCAN_ROWS", 100)
    monkeypatch.setattr("app.store.postgres.SCAN_PAGES", 2)
    rate(store, *((f"{n:04}", "a", n) for n in range(1000)))
    read_axes = matrix.read_axes

    def write_meanwhile(*arguments):
        rate(store, ("new", "b", 1), ("0000", "a", 9))
        return read_axes(*arguments)

    monkeypatch.setattr(matrix, "read_axes", write_meanwhile)
    read = store.read_interactions()
    assert (entries(read), read.changes) == ([(n, 0, n) for n in range(1000)], 1000)


def test_users_and_items_with_only_events_follow_those_with_ratings(store):
    store.items.write([ItemUpdate("untouched")])
    track(store, ("b", "w", "view", 2, 20), ("a", "z", "buy", -0.5, 10), ("c", "w", "view", 1, 30))
    rate(store, ("c", "z", 4.1, 5))
    read = store.read_interactions()
    axes = read.axes
    assert (axes.user_ids, axes.item_ids, axes.event_types) == (["c", "a", "b"], ["z", "w"], ["buy", "view"])
    assert (axes.rated_users, axes.rated_items, read.changes) == (1, 1, 4)
    assert list(zip(*read.ratings, strict=True)) == [(0, 0, 4.1, 5)]
    assert sorted(zip(*read.events, strict=True)) == [(0, 1, 1, 30, 1), (1, 0, -0.5, 10, 0), (2, 1, 2, 20, 1)]


def test_ratings_and_times_are_read_exactly(store):
    random = np.random.default_rng(0)
    values = [0, -1, 0.1 + 0.2, 1e12, -1e-300, *random.normal(size=295) * 10.0 ** random.integers(-9, 9, 295)]
    given = sorted(zip(values, random.integers(-(2**55), 2**50, 300).tolist(), strict=True))
    rate(store, *((f"u{n % 7}", f"i{n}", *each) for n, each in enumerate(given)))
    read = store.read_interactions().ratings
    assert sorted(zip(read.values.tolist(), read.times.tolist(), strict=True)) == given
