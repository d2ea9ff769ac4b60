import numpy as np
import pytest

from app.domain.errors import NotFound
from solver.kernels.top_k import top_k
from tests.shop import genre_ratings, genres_of, ids_of

FAN = "horror-fan-00"


def alike(shop, user, limit=10):
    return [each["user_id"] for each in shop.service.similar_users(user, limit)["users"]]


def test_the_most_similar_items_are_the_rest_of_the_genre(shelf):
    found = shelf.similar_items("western-03", 100)
    assert sorted(ids_of(found)[:19]) == [f"western-{number:02}" for number in range(20) if number != 3]
    scores = [entry["score"] for entry in found["items"]]
    assert len(scores) == 59
    assert scores == sorted(scores, reverse=True)
    assert 1 >= scores[0] > 0.5 > scores[-1] >= -1


def test_similar_items_take_filters(shelf):
    plain = ids_of(shelf.similar_items("western-03", 7))
    assert ids_of(shelf.similar_items("western-03", 5, exclude=plain[:2])) == plain[2:]
    assert genres_of(ids_of(shelf.similar_items("western-03", category=["comedy"]))) == {"comedy"}
    assert ids_of(shelf.similar_items("western-03", category=["opera"])) == []


def test_nothing_is_like_an_unrated_item_and_an_unknown_one_is_not_found(films):
    films.describe("unrated")
    films.store.items.delete("horror-00")
    assert films.similar_items("unrated")["items"] == []
    for item in "unheard-of", "horror-00":
        with pytest.raises(NotFound, match=item):
            films.similar_items(item)


def test_the_most_similar_users_are_the_other_fans(shelf):
    everyone = alike(shelf, FAN, 1000)
    assert sorted(everyone[:39]) == [f"horror-fan-{number:02}" for number in range(1, 40)]
    assert len(everyone) == 119
    assert alike(shelf, FAN, 5) == everyone[:5]


def test_a_new_user_finds_their_kind(films):
    films.rate(*(("new", f"comedy-0{number}", 5) for number in range(5)))
    assert genres_of(alike(films, "new")) == {"comedy"}


def test_deleted_users_are_like_nobody(stored_films):
    before = alike(stored_films, FAN, 12)
    for user in before[:9]:
        stored_films.store.users.delete(user)
    assert alike(stored_films, FAN, 3) == before[9:]
    with pytest.raises(NotFound, match="no ratings"):
        alike(stored_films, before[0])


def test_a_user_whose_taste_has_turned_is_no_longer_similar(films):
    closest = alike(films, FAN)[0]
    films.store.users.delete(closest)
    films.rate(*((closest, item, stars) for user, item, stars in genre_ratings() if user == "comedy-fan-00"))
    assert closest not in alike(films, FAN, 38)


def test_one_rating_is_like_nothing(shop):
    shop.open([("ann", "dune", 4)])
    assert alike(shop, "ann") == shop.similar_items("dune")["items"] == []


def test_top_k_breaks_ties_by_place_and_skips_the_barred():
    scores = np.array([1, 3, -np.inf, 3, 2, 3])
    assert top_k(scores, scores > 0, 2).tolist() == [1, 3]
    assert top_k(scores, scores != 2, 9).tolist() == [1, 3, 5, 0]
