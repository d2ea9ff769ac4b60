import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.domain.errors import Unavailable
from app.domain.records import ItemUpdate
from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.options import ListOptions
from app.serving.model import LoadedModel
from app.serving.profiles.live_data import LiveData
from app.serving.reloading import Reloader
from app.serving.service import Service
from app.snapshot import Vocabulary
from app.store import CatalogueChanges, Item
from app.store import items as stored_items
from tests.shop import ids_of

FAN = "horror-fan-00"


def test_a_hidden_or_deleted_item_leaves_every_list_and_the_next_moves_up(stored_films):
    films, gone = stored_films, stored_films.top(FAN)[0]
    subject = "horror-00" if gone != "horror-00" else "horror-01"

    def lists():
        similar = ids_of(films.similar_items(subject, 100))
        return [films.top(FAN, limit=100), films.top("stranger", limit=100), similar]

    before = lists()
    without = [[item for item in each if item != gone] for each in before]
    assert all(gone in each for each in before)
    films.describe(gone, hidden=True)
    assert lists() == without
    assert films.top(FAN) == without[0][:10]
    films.describe(gone, hidden=False)
    assert lists() == before
    films.store.items.delete(gone)
    assert lists() == without


def test_filters_and_titles_follow_a_change(stored_films):
    stored_films.describe("horror-00", categories=("x", "y"))
    assert [stored_films.top("new", category=[name]) for name in "xyz"] == [
        ["horror-00"],
        ["horror-00"],
        [],
    ]
    stored_films.describe("horror-00", categories=("y", "z"), title="Alien")
    assert [stored_films.top("new", category=[name]) for name in "xyz"] == [
        [],
        ["horror-00"],
        ["horror-00"],
    ]
    (entry,) = stored_films.entries("new", category=["y", "z"])
    assert (entry["title"], entry["categories"]) == ("Alien", ("y", "z"))


@pytest.mark.parametrize("order", ["blend", "rating"])
def test_items_that_nobody_has_rated_come_last(films, order):
    films.describe("a-second")
    films.describe("a-first")
    *_, first, second = films.entries(FAN, limit=100, order=order, explain=True)
    assert (first["item_id"], second["item_id"]) == ("a-first", "a-second")
    assert first["rating"] == films.predicted(FAN, "a-first")
    assert first["because"] == []


def test_a_new_item_inherits_nothing_from_a_deleted_one_with_its_id(stored_films):
    films, reused = stored_films, stored_films.top(FAN)[0]
    films.store.items.delete(reused)
    films.rate(("comedy-fan-00", reused, 5))
    films.describe(reused)
    for service in films.service, Service(films.store), None:
        assert films.top(FAN, limit=100)[-1] == reused
        assert films.service.predict(FAN, reused)["basis"] == "user"
        assert reused not in films.top("comedy-fan-00", limit=100)
        if service:  # a swap in this process, then the start of another
            service.serve(films.snapshot, 1)
            films.service = service
    films.fit()
    assert films.service.predict(FAN, reused)["basis"] == "model"


def test_a_catalogue_from_before_a_restored_backup_is_dropped(films):
    live_data = LiveData(films.store, LoadedModel(films.snapshot, 1))
    table = live_data.catalogue.table
    revision = table.revision
    table.apply([CatalogueChanges(revision + 1, [], [Item("from-the-future")])])
    assert sorted(live_data.catalogue_at(revision).table.slots) == list(films.snapshot.items.ids)


def test_changes_that_the_old_model_never_saw_hold_under_the_new_one(films):
    hidden, deleted, *rest = films.top(FAN, limit=100)
    films.describe(hidden, hidden=True)
    films.store.items.delete(deleted)
    films.service.serve(films.snapshot, 2)
    assert sorted(films.top(FAN, limit=100)) == sorted(rest)


def test_a_model_keeps_an_item_that_was_deleted_and_rated_again_before_its_fit(films):
    reused = films.top(FAN)[0]
    films.store.items.delete(reused)
    films.rate(("comedy-fan-00", reused, 5))
    films.fit()  # with no request in between, so the old model never hears of the deletion
    assert films.service.predict(FAN, reused)["basis"] == "model"


def test_a_profile_made_before_a_deletion_is_heard_of_is_not_kept(films):
    live = LiveData(films.store, LoadedModel(films.snapshot, 1))
    films.store.items.delete("horror-00")
    films.rate(("ann", "horror-00", 5))
    revision = films.store.users.freshness("ann").user_revision
    assert live.profile("ann", revision).cold_items == ()
    live.latest_catalogue()
    assert live.profile("ann", revision).cold_items == ("horror-00",)


def test_a_large_change_is_read_in_parts_and_a_failed_reading_is_made_up_for(stored_films, monkeypatch):
    films, to_item = stored_films, stored_items.to_item
    monkeypatch.setattr(stored_items, "FEW_CHANGES", 3)
    monkeypatch.setattr(stored_items, "PART_ROWS", 4)
    gone, *rest = films.top(FAN, limit=100)
    new = [f"new-{number}" for number in range(10)]
    films.store.items.delete(gone)
    films.store.items.write([ItemUpdate(item_id) for item_id in new])

    def fail_in_the_last_part(row):
        if row[0] == new[-1]:
            raise Unavailable("The database has gone away.")
        return to_item(row)

    with monkeypatch.context() as patch, pytest.raises(Unavailable):
        patch.setattr(stored_items, "to_item", fail_in_the_last_part)
        films.top(FAN)
    films.store.items.delete(new.pop(0))
    assert films.top(FAN, limit=100) == rest + new


def test_a_swap_of_models_reads_no_item_again(films, monkeypatch):
    before = films.entries(FAN)
    monkeypatch.setattr(stored_items, "to_item", None)
    films.service.serve(films.snapshot, 2)
    assert films.entries(FAN) == before


def test_only_showing_hiding_or_deleting_an_item_of_the_model_moves_the_offer_version():
    catalogue = Catalogue.of_model(Vocabulary(["a", "b"]))

    def moves(deleted, items):
        before = catalogue.offer_version
        catalogue.table.apply([CatalogueChanges(1, deleted, items)])
        return catalogue.offer_version > before

    assert not moves([], [Item("a", "A title"), *(Item(f"new-{number}") for number in range(9))])
    assert not moves(["new-0"], [Item("new-1", hidden=True)])
    assert moves([], [Item("a", hidden=True)])
    assert moves([], [Item("a")])
    assert moves(["b"], [])
    assert not moves([], [Item("b")])


def test_items_that_come_and_go_leave_nothing_behind():
    catalogue = Catalogue.of_model(Vocabulary(["a"]))

    def churn(numbers):
        for n in numbers:
            items = [Item(f"new-{n}", attributes={f"name-{n}": n}), Item("a", attributes={"price": n})]
            catalogue.table.apply([CatalogueChanges(n, [f"new-{n - 1}"], items)])
        return catalogue.size, len(pickle.dumps(catalogue.table.index))

    size, index_bytes = churn(range(100, 110))
    assert churn(range(110, 910)) == (size, pytest.approx(index_bytes, abs=50))


def test_lists_on_other_threads_never_see_half_a_change(films):
    """Each write moves the low price to ten other items, and replaces one of them by a new item."""
    options = ListOptions(limit=20, filter=["price<5"], include_attributes=True)
    done = threading.Event()

    def write(step):
        cheap = [f"comedy-{(step + number) % 20:02}" for number in range(9)] + [f"new-{step}"]
        prices = dict.fromkeys([*films.snapshot.items.ids, f"new-{step - 1}"], 9) | dict.fromkeys(cheap, 1)
        films.store.items.write([ItemUpdate(key, attributes={"price": prices[key]}) for key in prices])
        films.store.items.delete(f"new-{step - 1}")

    def read():
        seen = set()
        while not done.is_set():
            found = films.service.recommend("ann", options)
            assert [entry["attributes"] for entry in found["items"]] == [{"price": 1}] * 10
            seen.add(frozenset(ids_of(found)))
        return len(seen)

    write(0)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor() as pool:
        readers = [pool.submit(read) for _ in range(3)]
        try:
            for step in range(1, 30):
                write(step)
                if step % 10 == 0:
                    films.service.serve(films.snapshot, step)
        finally:
            done.set()
            sys.setswitchinterval(interval)
    assert all(reader.result() > 1 for reader in readers)


def test_the_reloader_applies_changes_before_a_list_has_to(films, monkeypatch):
    monkeypatch.setattr(films.store.snapshots, "preferred_versions", lambda: [1])
    gone, following = films.top(FAN, limit=2)
    films.describe(gone, hidden=True)
    Reloader(films.store, films.service).refresh()
    monkeypatch.delattr("app.store.items.ItemRepository.changes_in_parts")
    found = films.service.recommend(FAN, ListOptions(limit=1))
    assert ids_of(found) == [following]
