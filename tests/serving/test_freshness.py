"""Every write shows in the very next answer, with no refit."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import Subject
from app.serving.service import Service
from tests.shop import genre_ratings, genres_of, ids_of

FAN = "horror-fan-00"


def test_rating_the_top_item_removes_it_and_deleting_the_rating_brings_it_back(stored_films):
    first = stored_films.top(FAN)[0]
    stored_films.rate((FAN, first, 5))
    assert first not in stored_films.top(FAN, limit=100)
    stored_films.store.ratings.delete(FAN, first)
    assert first in stored_films.top(FAN, limit=3)


@pytest.mark.parametrize("genre", ["comedy", "western"])
def test_five_ratings_give_a_new_user_their_taste(films, genre):
    assert not films.service.recommend("new", ListOptions())["personalized"]
    films.rate(*(("new", f"{genre}-0{number}", 5) for number in range(5)))
    found = films.service.recommend("new", ListOptions())
    assert (found["model_version"], found["personalized"]) == (1, True)
    assert genres_of(ids_of(found)) == {genre}


def test_changed_ratings_move_predictions(films):
    before = films.predicted(FAN, "horror-19")
    films.rate(*((FAN, item, 6 - stars) for user, item, stars in genre_ratings() if user == FAN))
    assert films.predicted(FAN, "horror-19") < before - 1


def test_a_deleted_user_is_a_stranger(stored_films):
    stored_films.top(FAN)
    stored_films.store.users.delete(FAN)
    assert stored_films.entries(FAN) == stored_films.entries("stranger")
    assert stored_films.service.predict(FAN, "horror-00")["basis"] == "item"


def test_nothing_of_a_deleted_users_taste_returns_with_their_id(stored_films):
    old = [(item, stars) for user, item, stars in genre_ratings() if user == FAN]
    stored_films.top(FAN)
    stored_films.store.users.delete(FAN)
    swapped = {"horror": "comedy", "comedy": "horror", "western": "western"}
    for user in FAN, "twin":
        stored_films.rate(*((user, swapped[item[:-3]] + item[-3:], stars) for item, stars in old))
    assert stored_films.entries(FAN) == stored_films.entries("twin")
    assert genres_of(stored_films.top(FAN, limit=4)) == {"comedy"}


def test_a_user_who_rated_only_new_items_is_known_but_gets_popular_ones(films):
    films.rate(("harsh", "brand-new", 1), ("kind", "brand-new", 5))
    assert not films.service.recommend("harsh", ListOptions())["personalized"]
    assert "brand-new" not in films.top("harsh", limit=100)
    assert films.predicted("harsh", "horror-00") < films.predicted("kind", "horror-00")


def test_a_second_process_sees_the_first_ones_writes(films):
    other = Service(films.store)
    other.serve(films.snapshot, 1)
    first, second, third = ids_of(other.recommend(FAN, ListOptions(limit=3)))
    films.rate((FAN, first, 5))
    films.describe(second, hidden=True)
    assert third in (now := ids_of(other.recommend(FAN, ListOptions())))
    assert not {first, second} & set(now)


def test_five_bad_ratings_steer_a_new_user_away(films):
    films.rate(*(("new", f"horror-0{number}", 1) for number in range(5)))
    assert "horror" not in genres_of(films.top("new", limit=30))


def test_answers_that_share_their_reads_are_those_made_alone(stored_films):
    service, users = stored_films.service, [FAN, "comedy-fan-01", "stranger"]

    def answers(freshness=None):
        lists = [service.make_list(Subject([user]), ListOptions(), freshness) for user in users]
        return lists, [service.predict(user, "horror-01", freshness) for user in users]

    before = answers()
    stored_films.rate((FAN, "comedy-00", 1))
    stored_films.describe("horror-00", title="It")
    assert answers(service.prepare(users, with_profiles=users)) == answers() != before


def test_no_thread_is_served_what_it_has_just_rated_or_hidden_while_models_swap(films):
    def shopper(number):
        user = f"horror-fan-{number:02}"
        for _ in range(4):
            rated, hidden = films.top(user, limit=2)
            films.rate((user, rated, 4))
            films.describe(hidden, hidden=True)
            films.service.serve(films.snapshot, number)
            assert not {rated, hidden} & set(films.top(user, limit=100))

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(shopper, range(4)))
