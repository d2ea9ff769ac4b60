import numpy as np
import pytest

from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists import reasons, recommender
from app.serving.lists.options import ListOptions
from app.serving.lists.query import Query
from app.serving.model import LoadedModel
from app.serving.profiles.profile import build_profile
from app.store import History
from tests.shop import genres_of

TWO_TASTES = [
    ("horror-00", 5.0),
    ("horror-01", 4.0),
    ("western-00", 5.0),
    ("western-01", 5.0),
    ("comedy-00", 1.0),
]


def explained(shop, **options):
    return shop.for_visitor(TWO_TASTES, ListOptions(explain=True, **options))["items"]


@pytest.mark.parametrize("genre", ["horror", "western"])
@pytest.mark.parametrize("order", ["blend", "rating"])
def test_the_first_reason_is_a_liked_item_of_the_same_genre(shelf, genre, order):
    for entry in explained(shelf, category=[genre], order=order):
        assert genres_of([entry["because"][0]["item_id"]]) == {genre}


def test_reasons_are_own_ratings_with_falling_shares(shelf):
    for entry in explained(shelf):
        weights = [reason["weight"] for reason in entry["because"]]
        assert 1 <= len(weights) <= 3
        assert weights == sorted(weights, reverse=True)
        assert 0 < weights[-1] <= sum(weights) <= 1 + 1e-9
        assert {(reason["item_id"], reason["rating"]) for reason in entry["because"]} <= set(TWO_TASTES)


def test_explaining_changes_nothing_else(shelf):
    plain = shelf.for_visitor(TWO_TASTES, ListOptions())["items"]
    assert [{key: entry[key] for key in plain[0]} for entry in explained(shelf)] == plain
    assert "because" not in plain[0]


def test_a_stranger_has_no_reasons(shelf):
    assert [entry["because"] for entry in shelf.entries("stranger", limit=2, explain=True)] == [[], []]


def test_a_hidden_item_is_not_named(films):
    films.describe("horror-00", hidden=True)
    named = {reason["item_id"] for entry in explained(films, limit=50) for reason in entry["because"]}
    assert "horror-01" in named
    assert "horror-00" not in named


def test_contributions_add_up_to_the_difference_between_two_users_predictions(shelf):
    snapshot, items = shelf.snapshot, np.arange(60)
    names = [name for name, _ in TWO_TASTES]
    model, catalogue = LoadedModel(snapshot, 1), Catalogue.of_model(snapshot.items)
    one, other = (
        build_profile(model, catalogue, History(0, names, stars))
        for stars in ([5, 4, 5, 5, 1], [1, 2, 3, 5, 5])
    )
    queries = [Query(catalogue, ListOptions(order="rating"), profile) for profile in (one, other)]
    raised = [recommender.Recommender(model).contributions(query, items).sum(0) for query in queries]
    moved = snapshot.model.cols.mean[items, 1:] @ (one.factors.means - other.factors.means)[0, 1:]
    assert raised[0] - raised[1] == pytest.approx(moved, abs=1e-4)
    assert np.abs(moved).max() > 0.5


def test_a_long_list_explained_in_parts_gets_the_same_reasons(shelf, monkeypatch):
    def named():
        return [[reason["item_id"] for reason in entry["because"]] for entry in explained(shelf)]

    whole = named()
    monkeypatch.setattr(reasons, "MAX_CELLS", 15)
    assert named() == whole


def test_a_group_is_not_given_one_reason_twice(films):
    films.rate(("ann", "horror-00", 5), ("bob", "horror-00", 5))
    entry = films.for_group(["ann", "bob"], "average", ListOptions(explain=True))["items"][0]
    assert [reason["item_id"] for reason in entry["because"]] == ["horror-00"]
