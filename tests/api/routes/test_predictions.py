import random
import time

import pytest

from tests.api.caller import places, problem
from tests.generated_ratings import DAY, sittings
from tests.tastes import two_camps


def test_before_the_first_model_predictions_and_lists_say_to_come_back(api):
    api.rate("u1", "a", 1)
    for response in (
        api.get("/v1/users/u1/predictions/a"),
        api.get("/v1/users/u1/recommendations"),
        api.get("/v1/users/u1/recommendations?explain=true"),
        api.get("/v1/users/u1/similar"),
        api.get("/v1/items/a/similar"),
        api.post("/v1/predictions", json={"pairs": []}),
        api.post("/v1/recommendations", json={"ratings": []}),
    ):
        assert "no model yet" in problem(response, 503)["detail"]
        assert response.headers["retry-after"] == "2"


def test_the_basis_says_what_was_known_and_a_batch_agrees_with_single_predictions(camps):
    pairs = [("new", "i0"), ("u0", "i0"), ("new", "new"), ("u0", "new"), ("u0", "i0")]
    answer = camps.write("/v1/predictions", {"pairs": [{"user_id": u, "item_id": i} for u, i in pairs]})
    predictions = answer["predictions"]
    assert [each["basis"] for each in predictions] == ["item", "model", "global", "user", "model"]
    assert all(1 <= each["low"] <= each["rating"] <= each["high"] <= 5 for each in predictions)
    assert predictions[1]["rating"] > 4
    assert [each | {"model_version": 1} for each in predictions] == [camps.predict(*pair) for pair in pairs]


def test_a_timestamp_says_when_the_rating_would_be_given(api):
    rated = sittings()
    api.write(
        "/v1/ratings",
        [
            {"user_id": u, "item_id": i, "rating": r, "timestamp": t // 10**6}
            for u, i, r, t in rated.records()
        ],
    )
    api.fit()
    api.rate_all(("grumpy", f"i{item}", 0.5) for item in range(8))
    moments = None, "2021-01-01T00:00:00Z", 1_609_459_200, time.time() + 90 * DAY
    pairs = [{"user_id": "grumpy", "item_id": "i50", "timestamp": moment} for moment in moments]
    at_once, *others = (
        each["rating"] for each in api.write("/v1/predictions", {"pairs": pairs})["predictions"]
    )
    assert others[0] == others[1] and at_once < min(others) - 0.5
    for moment, rating in zip(moments[1:], others, strict=True):
        assert api.read("/v1/users/grumpy/predictions/i50", timestamp=moment)["rating"] == pytest.approx(
            rating
        )


@pytest.mark.parametrize(("moment", "cause"), [("soon", "ISO 8601"), (1_700_000_000_000, "milliseconds")])
def test_a_bad_timestamp_is_refused_with_its_place_and_cause(fitted, moment, cause):
    single = fitted.get(f"/v1/users/u0/predictions/i0?timestamp={moment}")
    batch = fitted.post(
        "/v1/predictions", json={"pairs": [{"user_id": 1, "item_id": 1, "timestamp": moment}]}
    )
    assert places(single) + places(batch) == ["query.timestamp", "body.pairs[0].timestamp"]
    assert cause in single.text and cause in batch.text


def test_pairs_may_carry_other_fields_such_as_the_true_rating(fitted):
    answer = fitted.write("/v1/predictions", {"pairs": [{"user_id": 7, "item_id": "i0", "rating": 3}]})
    assert answer["predictions"][0]["user_id"] == "7"


@pytest.mark.parametrize(("low", "high"), [(0, 1), (-10, 10), (-1e12, 1e12)])
def test_ratings_read_back_unchanged_and_predictions_stay_on_their_scale(api, low, high):
    api.write(
        "/v1/ratings", [each | {"rating": low if each["rating"] == 1 else high} for each in two_camps()]
    )
    api.rate("odd", "i0", 0.1)
    api.fit()
    assert api.ratings_of("odd") == {"i0": 0.1}
    assert api.ratings_of("u0").items() >= {"i1": low, "i2": high}.items()
    for entry in api.list_for("u0", include_rated=True)["items"]:
        assert low <= entry["low"] <= entry["rating"] <= entry["high"] <= high
    assert api.predict("u0", "i0")["rating"] > low + 0.75 * (high - low)


def test_one_wild_rating_is_pointed_out_and_barely_changes_what_others_are_told(api):
    chance = random.Random(0)
    users, items = ([chance.gauss(0, 1) for _ in range(count)] for count in (120, 40))
    api.rate_all(
        (user, item, min(max(round(3 + taste * kind + chance.gauss(0, 0.5)), 1), 5))
        for user, taste in enumerate(users)
        for item, kind in enumerate(items)
        if chance.random() < 0.6
    )

    def told():
        api.fit()
        pairs = [{"user_id": user, "item_id": item} for user in range(1, 120, 6) for item in range(40)]
        ratings = [each["rating"] for each in api.write("/v1/predictions", {"pairs": pairs})["predictions"]]
        return ratings, {(user, item) for user in range(1, 40) for item in api.offered(str(user), limit=5)}

    ratings_before, lists_before = told()
    api.rate(0, 0, 50)
    ratings, lists = told()
    assert ratings == pytest.approx(ratings_before, abs=0.3)
    assert len(lists & lists_before) >= 0.85 * len(lists)

    stats = api.read("/v1/stats")
    assert stats["scale"] == {"min": 1, "max": 5}
    assert stats["outliers"] == {"count": 1, "examples": [{"user_id": "0", "item_id": "0", "rating": 50}]}
    api.delete("/v1/users/0")
    assert api.read("/v1/stats")["outliers"]["examples"] == []
