import random

import pytest

from tests.api.caller import calling, ids, places, problem
from tests.tastes import two_camps

EVEN, ODD = ({f"i{item}" for item in range(first, 10, 2)} for first in (0, 1))


def camps_lacking_one_of_each(items=10):
    """As `two_camps`, but user n lacks items n and n + 1: one of their own camp's, and one of the other's."""
    lacks = {(f"u{user}", f"i{(user + 1) % items}") for user in range(40)}
    return [each for each in two_camps(40, items) if (each["user_id"], each["item_id"]) not in lacks]


@pytest.fixture
def shop(api):
    """Both camps rate twenty items; `ann` has rated two, as the even camp does."""
    api.write("/v1/ratings", two_camps(40, 20))
    api.rate_all([("ann", "i0", 5), ("ann", "i1", 1)])
    api.fit()
    return api


def test_everyone_is_offered_their_own_camps_item_first(api):
    api.write("/v1/ratings", camps_lacking_one_of_each())
    api.fit()
    for user in range(40):
        for order in "blend", "rating":
            assert api.offered(f"u{user}", order=order) == [f"i{user % 10}", f"i{(user + 1) % 10}"]


def test_zero_is_a_rating_like_any_other(api):
    api.write("/v1/ratings", two_camps())
    api.rate_all(("ann", item, 0) for item in ("i0", "i1", "i2"))
    assert api.fit()["status"] == "succeeded"
    assert api.ratings_of("ann") == {"i0": 0, "i1": 0, "i2": 0}
    assert sorted(api.offered("ann")) == [f"i{item}" for item in range(3, 10)]


def test_a_rating_written_or_deleted_shows_in_the_next_list_of_another_process(shop, database_url):
    with calling(database_url) as other:
        before = other.offered("ann")
        shop.rate("ann", before[0], 5)
        assert before[0] not in other.offered("ann", limit=20)
        shop.delete(f"/v1/users/ann/ratings/{before[0]}")
        assert before[0] in other.offered("ann", limit=20)


def test_a_list_is_as_long_as_there_are_items_left(api):
    api.rate_all([("u1", "a", 5), ("u1", "b", 2), *(("u2", item, 4) for item in "abcde")])
    api.fit()
    assert sorted(api.offered("u1", limit=10)) == ["c", "d", "e"]
    assert api.list_for("u2") == {"model_version": 1, "personalized": True, "items": []}
    assert len(api.offered("u2", include_rated=True)) == 5


def test_the_order_in_which_ratings_arrive_makes_no_difference(api, tmp_path):
    ratings = camps_lacking_one_of_each()
    with calling(f"sqlite:///{tmp_path / 'other.db'}") as other:
        api.write("/v1/ratings", ratings)
        other.write("/v1/ratings", random.Random(0).sample(ratings, len(ratings)))
        api.fit()
        other.fit()
        for user in "u0", "u1", "u17", "stranger":
            assert api.list_for(user, include_rated=True) == other.list_for(user, include_rated=True)


def test_a_hidden_or_deleted_item_leaves_every_list_and_the_next_takes_its_place(shop):
    def lists(limit):
        similar = ids(shop.read("/v1/items/i0/similar", limit=limit))
        return [shop.offered("ann", limit=limit), shop.offered("stranger", limit=limit), similar]

    before, top = lists(18), shop.offered("ann")[0]
    without = [[item for item in each if item != top][:17] for each in before]
    shop.patch(f"/v1/items/{top}", json={"hidden": True})
    assert lists(17) == without
    shop.patch(f"/v1/items/{top}", json={"hidden": False})
    assert lists(18) == before
    shop.delete(f"/v1/items/{top}")
    assert lists(17) == without


def test_filters_follow_a_change_of_categories(shop):
    def found():
        return [name for name in "xyz" if shop.offered("ann", category=name) == ["i4"]]

    shop.write("/v1/items", {"item_id": "i4", "categories": ["x", "y"]})
    assert found() == ["x", "y"]
    shop.patch("/v1/items/i4", json={"categories": ["y", "z"]})
    assert found() == ["y", "z"]
    assert shop.offered("ann", category="x") == []
    assert shop.offered("ann", category=["x", "z"]) == ["i4"]


def test_pages_of_tied_items_together_equal_the_whole_list(api):
    api.rate_all([("ann", "seen", 3), *((user, f"t{item}", 4) for user in "xy" for item in range(25))])
    api.fit()
    for options in {}, {"order": "rating"}, {"diversity": 0.5}:
        pages = [api.offered("ann", offset=offset, **options) for offset in (0, 10, 20)]
        assert [len(page) for page in pages] == [10, 10, 5]
        assert [item for page in pages for item in page] == api.offered("ann", limit=25, **options)


def test_exclusions_leave_the_list_full_and_do_not_linger(shop):
    plain = shop.offered("ann")
    assert shop.offered("ann", limit=5, exclude=[*plain[:3], "unknown"]) == plain[3:8]
    assert shop.offered("ann") == plain


def test_a_stranger_sees_fifty_good_ratings_above_a_single_perfect_one(api):
    others = [(user, item, 3 + (user % 5 == 0) + (user % 30 == 1)) for user in range(50) for item in "cdef"]
    api.rate_all([(0, "a", 5), *((user, "b", 5 if user < 30 else 4) for user in range(50)), *others])
    api.fit()
    for order in "blend", "rating":
        answer = api.list_for("stranger", order=order)
        assert not answer["personalized"]
        assert ids(answer).index("b") < ids(answer).index("a")


def test_a_new_users_list_follows_their_taste_under_the_same_model(shop):
    shop.rate_all(("new", f"i{item}", 5 if item % 2 else 1) for item in range(10, 15))
    answer = shop.list_for("new", limit=5)
    assert (answer["model_version"], answer["personalized"]) == (1, True)
    assert all(int(item[1:]) % 2 for item in ids(answer))


def test_nothing_of_a_deleted_users_taste_is_served_to_their_successor(shop):
    assert all(int(item[1:]) % 2 == 0 for item in shop.offered("ann", limit=5))
    shop.delete("/v1/users/ann")
    shop.rate_all([("ann", "i0", 1), ("ann", "i1", 5), ("twin", "i0", 1), ("twin", "i1", 5)])
    assert shop.list_for("ann") == shop.list_for("twin")
    assert shop.predict("ann", "i2")["rating"] < 3 < shop.predict("ann", "i3")["rating"]


def test_items_that_nobody_has_rated_come_last(camps):
    camps.write("/v1/items", {"item_id": "brand-new", "title": "New", "categories": ["x"]})
    first, last = camps.list_for("u0")["items"]
    assert first["item_id"] == "i0"
    assert (last["item_id"], last["title"], last["categories"]) == ("brand-new", "New", ["x"])


def test_a_visitor_gets_a_list_with_reasons_and_nothing_is_stored(fitted):
    ratings = [{"item_id": "i0", "rating": 5}, {"item_id": "i1", "rating": 1}, {"item_id": 9, "rating": 2}]
    before = fitted.read("/v1/stats")
    answer = fitted.write("/v1/recommendations", {"ratings": ratings, "limit": 4, "explain": True})
    assert set(ids(answer)) == EVEN - {"i0"}
    assert {"item_id": "i0", "rating": 5, "title": "Film 0"} in [
        {name: reason[name] for name in ("item_id", "rating", "title")}
        for reason in answer["items"][0]["because"]
    ]
    assert fitted.read("/v1/stats") == before


def test_a_group_of_one_is_that_user_and_a_visitor_without_ratings_is_a_stranger(fitted):
    assert fitted.write("/v1/recommendations", {"user_ids": ["u3"]}) == fitted.list_for("u3")
    assert fitted.write("/v1/recommendations", {"ratings": []}) == fitted.list_for("stranger")


def test_a_group_gets_the_average_or_the_least_of_its_members_ratings(fitted):
    asked = {"user_ids": ["u0", "u1"], "candidates": ["i4"], "include_rated": True}
    own = [fitted.predict(user, "i4")["rating"] for user in asked["user_ids"]]
    for strategy, rating in ("average", sum(own) / 2), ("least_misery", min(own)):
        (entry,) = fitted.write("/v1/recommendations", asked | {"strategy": strategy})["items"]
        assert entry["rating"] == pytest.approx(rating, abs=1e-3)


def test_only_candidates_are_ranked(fitted):
    asked = {"user_ids": ["u0"], "include_rated": True}
    assert ids(fitted.write("/v1/recommendations", asked | {"candidates": ["i1", "x", "i2"]})) == [
        "i2",
        "i1",
        "x",
    ]
    assert ids(fitted.write("/v1/recommendations", asked | {"candidates": []})) == []


def test_posted_options_may_stand_in_the_query_or_the_body_which_wins(fitted):
    path = "/v1/recommendations?category=c0&exclude=i0&limit=1"
    assert len(ids(fitted.write(path, {"ratings": []}))) == 1
    assert sorted(ids(fitted.write(path, {"ratings": [], "limit": 9}))) == ["i3", "i6", "i9"]
    assert sorted(ids(fitted.write(path, {"ratings": [], "limit": 9, "category": "c2"}))) == [
        "i2",
        "i5",
        "i8",
    ]


@pytest.mark.parametrize(
    ("body", "place"),
    [
        ({}, "body"),
        ({"user_ids": ["u0"], "ratings": []}, "body"),
        ({"user_ids": []}, "body.user_ids"),
        ({"user_ids": "u0"}, "body.user_ids"),
        ({"user_ids": list(range(1001))}, "body.user_ids"),
        ({"user_ids": ["u0"], "strategy": "best"}, "body.strategy"),
        ({"ratings": [{"item_id": "i0"}]}, "body.ratings[0].rating"),
        ({"ratings": [], "limit": True}, "body.limit"),
        ({"ratings": [], "limit": 1001}, "body.limit"),
        ({"ratings": [], "explain": "no"}, "body.explain"),
        ({"ratings": [], "exclude": [None]}, "body.exclude[0]"),
        ({"ratings": [], "limt": 3}, "body.limt"),
    ],
)
def test_a_posted_list_must_be_for_somebody_and_have_valid_options(fitted, body, place):
    assert places(fitted.post("/v1/recommendations", json=body)) == [place]


def test_similar_items_and_users_are_of_the_same_camp(fitted):
    assert set(ids(fitted.read("/v1/items/i1/similar", limit=4))) == ODD - {"i1"}
    assert ids(fitted.read("/v1/items/i1/similar", category="c0", exclude=["i0", "i3"])) == ["i9", "i6"]
    users = fitted.read("/v1/users/u1/similar")["users"]
    assert len(users) == 10
    assert {each["user_id"] for each in users} <= {f"u{user}" for user in range(3, 40, 2)}
    problem(fitted.get("/v1/items/unknown/similar"), 404)
    problem(fitted.get("/v1/users/unknown/similar"), 404)
