import pytest

from app.errors import Unavailable
from app.store.shared_view import shared_view
from tests.store.writing import rate


@pytest.fixture
def database_url(postgres_url):
    return postgres_url


def entries(reader, *part):
    return sorted(zip(*(column.tolist() for column in reader.read(*part)), strict=True))


def test_parts_read_later_show_the_moment_at_which_the_view_opened(store):
    rate(store, ("c", "y", 1), ("a", "y", 2), ("b", "x", 3), ("a", "x", 4))
    with shared_view(store.database) as view:
        store.users.delete("a")
        rate(store, ("b", "x", 9), *((f"new{n}", f"z{n}", 5) for n in range(20)))
        assert (view.changes, view.user_counts.tolist(), view.item_counts.tolist()) == (4, [2, 1, 1], [2, 2])
        assert entries(view.reader, "user", 0, 2, 3) == [(0, 0, 4), (0, 1, 2), (1, 0, 3)]
        assert entries(view.reader, "item", 1, 2, 2) == [(0, 1, 2), (2, 1, 1)]


def test_a_view_that_has_ended_is_not_replaced_by_the_present(store):
    rate(store, ("a", "x", 1))
    with shared_view(store.database) as view:
        pass
    with pytest.raises(Unavailable, match="view"):
        view.reader.read("user", 0, 1, 1)
