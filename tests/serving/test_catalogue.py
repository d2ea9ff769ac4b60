import pytest

from app.serving.live_data import LiveData
from app.serving.model import LoadedModel
from app.serving.service import Service
from app.store import CatalogueChanges, Item
from tests.shop import ids_of

FAN = "horror-fan-00"


def test_a_hidden_or_deleted_item_leaves_every_list_and_the_next_moves_up(stored_films):
    films, gone = stored_films, stored_films.top(FAN)[0]
    subject = "horror-00" if gone != "horror-00" else "horror-01"

    def lists():
        similar = ids_of(films.service.similar_items(subject, 100))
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
    assert [stored_films.top("new", categories=[name]) for name in "xyz"] == [
        ["horror-00"],
        ["horror-00"],
        [],
    ]
    stored_films.describe("horror-00", categories=("y", "z"), title="Alien")
    assert [stored_films.top("new", categories=[name]) for name in "xyz"] == [
        [],
        ["horror-00"],
        ["horror-00"],
    ]
    (entry,) = stored_films.entries("new", categories=["y", "z"])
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
