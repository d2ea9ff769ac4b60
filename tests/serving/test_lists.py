import numpy as np
import pytest

from app.domain.records import ItemUpdate
from app.serving.lists.options import ListOptions
from tests.shop import GENRES, genre_ratings, genres_of, ids_of

FAN = "horror-fan-00"
ORDERS = "blend", "rating"
RATED = {item for user, item, _ in genre_ratings() if user == FAN}


@pytest.mark.parametrize("order", ORDERS)
def test_fans_are_offered_their_own_genre_first(shelf, order):
    for genre in GENRES:
        assert genres_of(shelf.top(f"{genre}-fan-01", limit=4, order=order)) == {genre}


@pytest.mark.parametrize("order", ORDERS)
def test_of_two_opposite_groups_everyone_is_offered_their_own_groups_item(shop, order):
    users = [(group, member) for group in (0, 1) for member in range(20)]
    shop.open(
        [
            (f"u{group}-{member}", f"i{kind}-{item}", 5 if kind == group else 1)
            for group, member in users
            for kind in (0, 1)
            for item in range(5)
            if item != member % 5
        ]
    )
    for group, member in users:
        missing = [f"i{group}-{member % 5}", f"i{1 - group}-{member % 5}"]
        assert shop.top(f"u{group}-{member}", order=order) == missing


def test_zeros_are_ratings(shop):
    others = [(f"u{user}", item, 3 + user % 3) for user in range(2, 9) for item in "abcde"]
    shop.open([("u1", "a", 0), ("u1", "b", 0), ("u1", "c", 0), *others])
    assert sorted(shop.top("u1")) == ["d", "e"]
    assert shop.predicted("u1", "d") < shop.predicted("u2", "d")


def test_a_list_is_as_long_as_there_are_candidates(shop):
    shop.open([("u1", "a", 4), ("u1", "b", 2), *(("u2", item, 3) for item in "abcde")])
    assert sorted(shop.top("u1")) == ["c", "d", "e"]
    assert shop.top("u2") == []
    assert shop.top("u2", diversity=0.5, explain=True) == []
    assert len(shop.top("u2", include_rated=True)) == 5


def test_the_order_of_arrival_does_not_matter(shelf, shop):
    for item in shelf.store.items.search(limit=100).entries[::-1]:
        shop.describe(item.item_id, title=item.title, categories=item.categories)
    shop.open(genre_ratings()[::-1])
    for user in FAN, "comedy-fan-39", "stranger":
        assert [entry["score"] for entry in shop.entries(user)] == [
            each["score"] for each in shelf.entries(user)
        ]
        assert shop.top(user) == shelf.top(user)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("diversity", [0, 0.5])
def test_pages_of_tied_items_make_up_the_whole_list(shop, order, diversity):
    shop.open([("ann", "own", 4), *(("bob", f"tied-{number:02}", 4) for number in range(25))])
    pages = [shop.top("ann", offset=offset, order=order, diversity=diversity) for offset in (0, 10, 20)]
    assert [len(page) for page in pages] == [10, 10, 5]
    assert [item for page in pages for item in page] == shop.top(
        "ann", limit=25, order=order, diversity=diversity
    )


def test_under_any_options_pages_are_slices_of_one_full_falling_list(films):
    for number in range(8):
        films.describe(f"unrated-{number}", categories=(GENRES[number % 3],), hidden=number == 7)
    films.describe("horror-03", hidden=True)
    films.rate((FAN, "unrated-0", 5))
    offered = [item for item in films.store.items.search(limit=100).entries if not item.hidden]
    names, random = [item.item_id for item in offered], np.random.default_rng(0)

    def some(values, most):
        return random.choice(values, random.integers(most + 1)).tolist()

    for _ in range(150):
        user = random.choice([FAN, "stranger"])
        options = {
            "category": some([*GENRES, "opera"], 2),
            "exclude": some([*names, "nothing"], 5),
            "candidates": some([*names, "nothing", "horror-03"], 60) if random.random() < 0.3 else None,
            "include_rated": random.random() < 0.3,
            "order": random.choice(ORDERS),
            "diversity": random.choice([0, 0.3, 1]),
        }
        rated = (
            set()
            if options["include_rated"] or user != FAN or options["candidates"]
            else RATED | {"unrated-0"}
        )
        expected = {
            item.item_id
            for item in offered
            if item.item_id not in {*rated, *options["exclude"]}
            and (not options["category"] or item.categories[0] in options["category"])
            and (options["candidates"] is None or item.item_id in options["candidates"])
        }
        if not options["category"]:
            expected |= {"nothing"} & {*(options["candidates"] or ())} - {*options["exclude"]}
        whole = films.entries(user, limit=1000, **options)
        assert sorted(entry["item_id"] for entry in whole) == sorted(expected)
        assert (np.diff([entry["score"] for entry in whole]) <= 0).all()
        offset, limit = int(random.integers(len(whole) + 3)), int(random.integers(1, 15))
        assert films.entries(user, offset=offset, limit=limit, **options) == whole[offset : offset + limit]


def test_an_offset_past_any_catalogue_gives_an_empty_list(shelf):
    assert shelf.top(FAN, offset=10**9) == shelf.top(FAN, offset=10**9, diversity=1) == []


def test_exclusions_leave_the_list_full_and_the_next_call_alone(shelf):
    plain = shelf.top(FAN, limit=8)
    assert shelf.top(FAN, limit=5, exclude=[*plain[:3], "unheard-of"]) == plain[3:]
    assert shelf.top(FAN, limit=8) == plain


def test_the_order_by_rating_is_by_rating(shelf):
    entries = shelf.entries(FAN, limit=100, order="rating")
    ratings = [entry["rating"] for entry in entries]
    assert ratings == sorted(ratings, reverse=True) == [entry["score"] for entry in entries]


@pytest.mark.parametrize("order", ORDERS)
def test_a_stranger_sees_fifty_good_ratings_above_one_perfect_one(shop, order):
    well_liked = [(f"u{user}", "b", 5 if user < 30 else 4) for user in range(50)]
    middling = [(f"u{user}", f"other-{item}", 3 + (item == 0)) for user in range(50) for item in range(4)]
    shop.open([("u0", "a", 5), *well_liked, *middling])
    found = shop.service.recommend("stranger", ListOptions(order=order))
    assert not found["personalized"]
    assert ids_of(found)[0] == "b"
    assert "a" in ids_of(found)


def test_equal_ratings_still_give_lists_by_who_picked_what(shop):
    shop.open([(user, item, 1) for user, item, stars in genre_ratings() if stars > 3])
    assert genres_of(shop.top(FAN, limit=5)) == {"horror"}
    assert {(entry["low"], entry["rating"], entry["high"]) for entry in shop.entries(FAN)} == {(1, 1, 1)}


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")  # pytest's workers have threads
@pytest.mark.parametrize("cores", [1, 3])
def test_everyones_lists_are_their_own(stored_films, cores, monkeypatch):
    monkeypatch.setattr("app.serving.everyone.BATCH_USERS", 4)
    monkeypatch.setattr("app.serving.everyone.cpu_count", lambda: cores)
    stored_films.rate(("late", "horror-00", 5))
    lists = dict(stored_films.service.recommend_all(ListOptions(limit=3)))
    assert list(lists) == sorted({"late", *(user for user, _, _ in genre_ratings())})
    assert all(found["items"] == stored_films.entries(user, limit=3) for user, found in lists.items())


def test_a_list_is_full_however_many_of_its_usual_entries_are_gone(films):
    whole = films.top(FAN, limit=100)
    assert films.top(FAN) == whole[:10]
    for gone in 5, 20, 30:
        films.store.items.write([ItemUpdate(item, hidden=True) for item in whole[:gone]])
        assert films.top(FAN) == whole[gone : gone + 10]
