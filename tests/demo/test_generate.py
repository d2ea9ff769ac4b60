from collections import defaultdict
from statistics import mean

from app.demo.generate import generate
from app.values import now


def test_every_film_has_a_title_of_its_own_and_a_genre():
    items = generate().items
    assert len({item.item_id for item in items}) == len({item.title for item in items}) == 400
    assert len({item.categories for item in items}) == 8


def test_ratings_are_whole_stars_given_once_and_in_the_past():
    ratings = generate().ratings
    assert set(ratings.ratings) == {1, 2, 3, 4, 5}
    assert len(set(zip(ratings.user_ids, ratings.item_ids, strict=True))) == len(ratings)
    assert len(set(ratings.user_ids)) == 1200
    assert max(ratings.timestamps) <= now()


def test_fans_rate_the_genre_in_their_id_far_above_any_other():
    demo = generate()
    genre_of = {item.item_id: item.categories[0] for item in demo.items}
    stars = defaultdict(list)
    for user, item, rating in zip(
        demo.ratings.user_ids, demo.ratings.item_ids, demo.ratings.ratings, strict=True
    ):
        if user.startswith("science-fiction-fan-"):
            stars[genre_of[item]].append(rating)
    assert mean(stars.pop("Science fiction")) > max(map(mean, stars.values())) + 0.6


def test_the_same_films_and_ratings_come_every_time():
    first, second = generate(), generate()
    assert first.items == second.items
    assert first.ratings.ratings == second.ratings.ratings
