"""A file that is the whole catalogue hides what it lacks, until it has it again."""

import pytest

from app.domain.records import ItemUpdate
from app.store import TooManyMissing
from tests.store.writing import track


def sync(store, ids, *others, **options):
    updates = [*(ItemUpdate(id, title=id.upper()) for id in ids), *others]
    return store.items.import_batches([updates], sync=True, **options)


def hidden(store):
    return "".join(item.item_id for item in store.items.search().entries if item.hidden)


def test_what_is_missing_is_hidden_and_returns_unless_it_was_hidden_by_hand(store):
    track(store, ("ann", "a"), ("ann", "z"))
    first = sync(store, "abcdef")
    store.items.update(ItemUpdate("b", hidden=True))
    revision = store.items.revision()
    second = sync(store, "def")
    assert (first.new, first.hidden, second.new, second.hidden) == (6, 1, 0, 2)
    assert hidden(store) == "abcz"
    assert sorted(item.item_id for item in store.items.changes_since(revision).items) == ["a", "c"]
    assert store.stats().events == 2
    store.items.update(ItemUpdate("c", hidden=True))
    sync(store, "bcdef", ItemUpdate("a"))
    assert hidden(store) == "bcz"


def test_a_file_that_lacks_most_of_the_catalogue_changes_nothing_unless_forced(store):
    sync(store, "abc")
    with pytest.raises(TooManyMissing, match="lacks 2 of the 3 visible"):
        sync(store, "avwxy")
    assert (hidden(store), store.stats().items) == ("", 3)
    sync(store, "a", force=True)
    assert hidden(store) == "bc"


def test_a_draft_stays_hidden_through_a_change_of_stock_and_shows_once_it_is_listed(store):
    store.items.write([ItemUpdate("b", hidden=True)])
    sync(store, "", *(ItemUpdate(id, title="Draft", listed=False) for id in "ab"))
    store.items.write([ItemUpdate("a", attributes={"in_stock": True})])
    assert hidden(store) == "ab"
    sync(store, "ab")
    assert hidden(store) == "b"


def test_a_change_of_group_makes_the_model_stale(store):
    track(store, ("ann", "a"))
    for _ in range(2):
        store.items.write([ItemUpdate("a", group_id="g")])
    assert store.stats().changes == 2
    assert store.read_interactions().axes.item_groups == {"a": "g"}
