"""Visitors, groups and candidates."""

import numpy as np
import pytest

from app.serving.lists.options import ListOptions
from tests.shop import genre_ratings, genres_of, ids_of

PAIR = ["horror-fan-00", "comedy-fan-00"]


def test_a_visitor_gets_a_stored_users_list_and_leaves_nothing(films):
    ratings = [("western-00", 5.0), ("western-01", 4.0), ("horror-00", 1.0), ("unheard-of", 3.0)]
    before = films.store.stats()
    found = films.for_visitor([("western-00", 1.0), *ratings[::-1]], ListOptions(explain=True))
    assert films.store.stats() == before
    films.rate(*(("twin", item, rating) for item, rating in ratings))
    assert found == films.service.recommend("twin", ListOptions(explain=True))
    assert genres_of(ids_of(found)) == {"western"}


def test_a_visitor_or_a_group_without_ratings_is_a_stranger(shelf):
    popular = shelf.service.recommend("stranger", ListOptions())
    assert shelf.for_visitor([], ListOptions()) == popular
    assert shelf.for_group(["nobody", "no one"], "least_misery", ListOptions()) == popular


@pytest.mark.parametrize("strategy", ["average", "least_misery"])
def test_a_group_of_one_is_that_user(shelf, strategy):
    found = shelf.for_group([PAIR[0], "nobody", PAIR[0]], strategy, ListOptions())
    assert found["items"] == shelf.entries(PAIR[0])


@pytest.mark.parametrize(("strategy", "combine"), [("average", np.mean), ("least_misery", min)])
def test_a_groups_rating_combines_its_members(shelf, strategy, combine):
    entries = shelf.for_group(PAIR, strategy, ListOptions(limit=100, order="rating"))["items"]
    unrated = {item for _, item, _ in genre_ratings()} - {
        item for user, item, _ in genre_ratings() if user in PAIR
    }
    expected = {item: combine([shelf.predicted(user, item) for user in PAIR]) for item in unrated}
    assert [entry["item_id"] for entry in entries] == sorted(expected, key=expected.get, reverse=True)
    assert {entry["item_id"]: entry["rating"] for entry in entries} == pytest.approx(expected)


def test_least_misery_prefers_what_nobody_minds_to_what_most_love(shop):
    fans = sorted({user for user, _, _ in genre_ratings()} - {*PAIR, "horror-fan-01", "horror-fan-02"})
    shop.open([*genre_ratings(), *((user, "mild", 3 + number % 2) for number, user in enumerate(fans[::2]))])
    group = [*PAIR, "horror-fan-01", "horror-fan-02"]
    options = ListOptions(limit=1, include_rated=True)
    assert ids_of(shop.for_group(group, "least_misery", options)) == ["mild"]
    assert genres_of(ids_of(shop.for_group(group, "average", options))) == {"horror"}


def test_the_order_of_a_groups_members_does_not_matter(stored_films):
    options = ListOptions(explain=True, diversity=0.2)
    forth, back = (stored_films.for_group(ids, "average", options) for ids in (PAIR, PAIR[::-1]))
    assert forth == back


def test_candidates_keep_the_order_of_the_whole_list(shelf):
    whole = shelf.top(PAIR[0], limit=100)
    assert shelf.top(PAIR[0], candidates=[whole[20], "unheard-of", whole[3], whole[20]]) == [
        whole[3],
        whole[20],
        "unheard-of",
    ]
    assert shelf.top(PAIR[0], candidates=[]) == []
