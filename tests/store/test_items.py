import pytest

from app.domain.errors import Invalid, NotFound
from app.domain.records import ItemUpdate
from app.store import Item, Stats
from tests.store.writing import every_page, rate, stored


def found(store, **filters):
    return [item.item_id for item in store.items.search(**filters).entries]


def test_a_field_left_out_keeps_its_value(store):
    store.items.write([ItemUpdate("a", "Dune", ("x", 'é"\\')), ItemUpdate("a", hidden=True)])
    assert store.items.get("a") == Item("a", "Dune", ("x", 'é"\\'), True)
    assert store.items.import_batches([[ItemUpdate("a", categories=())], [ItemUpdate("b")]]).new == 1
    assert list(store.items.export()) == [[Item("a", "Dune", (), True), Item("b")]]
    assert store.items.update(ItemUpdate("a", title="", hidden=False)) == store.items.get("a") == Item("a")
    assert store.stats() == Stats(users=0, items=2, ratings=0, changes=0)


def test_a_missing_item_is_not_found_and_not_created(store):
    for action in store.items.get, store.items.delete, lambda name: store.items.update(ItemUpdate(name, "T")):
        with pytest.raises(NotFound, match='no item "a"'):
            action("a")
    assert found(store) == []


def test_deleting_an_item_takes_its_ratings(store):
    rate(store, ("u", "a", 1), ("u", "b", 2), ("v", "a", 3))
    assert store.items.delete("a") == Item("a")
    assert stored(store) == {("u", "b"): 2}
    assert store.stats() == Stats(users=1, items=1, ratings=1, changes=5)


def test_search_ignores_case_accents_and_word_order_but_not_wildcards(store):
    titles = {"1": "Misérables, Les", "2": "100% Straße", "3": "ВОЙНА и мир"}
    store.items.write([ItemUpdate(*each) for each in titles.items()])
    rate(store, ("u", "SKU_9", 1))
    queries = "les MISERA", "%", "strasse", "война", "_", "sku", " ", "x " * 2000, "x" * 60_000
    expected = ["1"], ["2"], ["2"], ["3"], ["SKU_9"], ["SKU_9"], ["1", "2", "3", "SKU_9"], [], []
    assert tuple(found(store, q=q) for q in queries) == expected


def test_category_filters_are_exact_and_follow_a_move(store):
    store.items.write([ItemUpdate("a", categories=("x", "y")), ItemUpdate("b", categories=("xx", "X", "1"))])
    assert found(store, categories=["x"]) == ["a"]
    store.items.update(ItemUpdate("a", categories=("y", "z")))
    assert found(store, categories=["x"]) == []
    assert every_page(store.items.search, 1, categories=["z", "1"]) == [
        [store.items.get(each)] for each in "ab"
    ]


@pytest.mark.parametrize("text", ["a\0", "\ud800"])
def test_text_that_cannot_be_stored_is_refused_in_a_search(store, text):
    with pytest.raises(Invalid, match="NUL or half of a surrogate"):
        store.items.search(q=text)


def test_changes_bring_a_copy_of_the_catalogue_up_to_date(store):
    store.items.write([ItemUpdate(name, title=name) for name in "abcd"])
    first = store.items.changes_since()
    assert (first.deleted, len(first.items)) == ([], 4)
    store.items.update(ItemUpdate("a", hidden=True))
    store.items.delete("b")
    store.items.delete("c")
    rate(store, ("u", "c", 1))
    second = store.items.changes_since(first.revision)
    assert (sorted(second.deleted), sorted(second.items)) == (
        ["b", "c"],
        [Item("a", "a", (), True), Item("c", hidden=True)],
    )
    assert store.items.changes_since(second.revision) == (store.items.revision(), [], [])


def test_attributes_are_merged_key_by_key(store):
    store.items.write([ItemUpdate("a", description="Sand", attributes={"price": 9.5, "new": 1, "old": "x"})])
    store.items.write([ItemUpdate("a", attributes={"old": None, "sizes": ["S", "é"]})])
    revision = store.items.revision()
    store.items.write([ItemUpdate("a", attributes={"new": True})])
    (item,) = store.items.changes_since(revision).items
    assert item == Item("a", description="Sand", attributes={"price": 9.5, "new": True, "sizes": ["S", "é"]})
    assert item.attributes["new"] is True
    with pytest.raises(Invalid, match="would have 101 attributes"):
        store.items.write([ItemUpdate("a", attributes=dict.fromkeys(map(str, range(98)), 1))])
    assert store.items.update(ItemUpdate("a", description="")) == item._replace(description=None)
