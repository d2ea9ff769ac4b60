"""What a later schema adds works in a database that an earlier release wrote."""

import pytest

from app.domain.records import ItemUpdate
from app.store.item_search import search_text
from tests.store.writing import track
from tests.stored_data.test_releases import release  # noqa: F401


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"], indirect=True)  # those of schema 0001
def test_events_and_attributes_join_the_data_of_a_release(release):  # noqa: F811
    store, _ = release
    before, item = store.stats(), store.items.get("item 00")
    assert (before.events, item.description, item.attributes) == (0, None, {})
    for item_id, text in store.database.fetch("SELECT id, search_text FROM items"):
        assert text == search_text(*store.items.get(item_id)[:3])
    track(store, ("user 00", "item 00", "view", 2, 5))
    changed = store.items.update(ItemUpdate("item 00", attributes={"price": 3}))
    assert changed == item._replace(attributes={"price": 3})
    history, read = store.users.history("user 00"), store.read_interactions()
    assert (history.event_values, len(history.rating_times)) == ([2], len(history.ratings))
    assert (len(read.ratings.times), read.events.times.tolist()) == (before.ratings, [5])
    assert (store.stats().users, store.stats().items) == (before.users, before.items)
