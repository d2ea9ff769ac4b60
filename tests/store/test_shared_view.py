import pytest

from app.domain.errors import Unavailable
from app.store.shared_view import shared_view
from tests.store.writing import rate, track


@pytest.fixture
def database_url(postgres_url):
    return postgres_url


def entries(reader, *part):
    return sorted(zip(*(column.tolist() for column in reader.read_ratings(*part)[:3]), strict=True))


def test_parts_read_later_show_the_moment_at_which_the_view_opened(store):
    rate(store, ("c", "y", 1), ("a", "y", 2), ("b", "x", 3), ("a", "x", 4))
    with shared_view(store.database, {}) as view:
        store.users.delete("a")
        rate(store, ("b", "x", 9), *((f"new{n}", f"z{n}", 5) for n in range(20)))
        assert (view.changes, *map(list, view.rating_counts.values())) == (4, [2, 1, 1], [2, 2])
        assert entries(view.reader, "user", 0, 2, 3) == [(0, 0, 4), (0, 1, 2), (1, 0, 3)]
        assert entries(view.reader, "item", 1, 2, 2) == [(0, 1, 2), (2, 1, 1)]


def test_a_view_that_has_ended_is_not_replaced_by_the_present(store):
    rate(store, ("a", "x", 1))
    with shared_view(store.database, {}) as view:
        pass
    with pytest.raises(Unavailable, match="view"):
        view.reader.read_ratings("user", 0, 1, 1)


def test_events_are_counted_and_read_by_range_too(store):
    rate(store, ("b", "y", 1))
    track(store, ("a", "x", "view", 1, 10), ("a", "y", "buy", 2, 20), ("b", "y", "view", 3, 30))
    with shared_view(store.database, {}) as view:
        store.users.delete("a")
        counts = *view.rating_counts.values(), *view.event_counts.values()
        assert list(map(list, counts)) == [[1, 0], [1, 0], [1, 2], [2, 1]]
        read = view.reader.read_events("item", 0, 1, 2)
        assert sorted(zip(*read, strict=True)) == [(0, 0, 3, 30, 1), (1, 0, 2, 20, 0)]
