import time
from datetime import UTC, datetime

import pytest

from tests.api.caller import calling, places, problem


def timestamp_of(api, user):
    return api.read("/v1/ratings", user_id=user)["ratings"][0]["timestamp"]


def test_of_two_ratings_in_one_batch_the_second_stays(api):
    assert api.rate_all([("u1", "a", 2), ("u1", "a", 5)]) == {"accepted": 2, "outdated": 0}
    assert api.ratings_of("u1") == {"a": 5}


def test_rating_again_replaces_the_first_rating_in_the_store_and_in_the_fit(api):
    api.rate("u1", "a", 4)
    api.rate("u1", "a", 2)
    api.fit()
    assert api.ratings_of("u1") == {"a": 2}
    assert api.read("/v1/models/current")["ratings"] == 1
    assert api.predict("u1", "a")["rating"] == pytest.approx(2)


def test_an_earlier_timestamp_is_outdated_but_an_equal_one_or_none_replaces(api):
    api.rate("u1", "a", 1, timestamp=2000)
    assert api.rate("u1", "a", 2, timestamp=1999) == {"accepted": 1, "outdated": 1}
    assert api.ratings_of("u1") == {"a": 1}
    assert api.rate("u1", "a", 3, timestamp=2000) == {"accepted": 1, "outdated": 0}
    api.rate("u1", "a", 4, timestamp=time.time() + 3600)
    assert api.rate("u1", "a", 5, timestamp=None) == {"accepted": 1, "outdated": 0}
    assert api.ratings_of("u1") == {"a": 5}


def test_an_integer_id_is_its_decimal_text_however_long(api):
    api.rate_all([(7, "007", 1), ("7", 7, 2), (7, 10**30 + 1, 3), (7, -4, 4)])
    assert api.ratings_of("7") == {"007": 1, "7": 2, "1000000000000000000000000000001": 3, "-4": 4}
    assert api.read("/v1/stats")["users"] == 1


def test_timestamps_come_back_in_utc_whatever_the_zone_of_the_server(api, monkeypatch, request):
    request.addfinalizer(time.tzset)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XYZ-9")
        time.tzset()
        for written in "2024-01-01T12:00:00+02:00", "2024-01-01T10:00:00", 1704103200, "1704103200":
            api.rate(repr(written), "a", 1, timestamp=written)
            assert timestamp_of(api, repr(written)) == "2024-01-01T10:00:00Z"


def test_without_a_timestamp_the_time_of_arrival_is_stored(api):
    before = datetime.now(UTC)
    api.rate("u1", "a", 1)
    assert before <= datetime.fromisoformat(timestamp_of(api, "u1")) <= datetime.now(UTC)


def test_a_refused_batch_stores_nothing_and_names_every_place(api):
    good = {"user_id": "u1", "item_id": "a", "rating": 1}
    response = api.post("/v1/ratings", json=[good, good | {"rating": "four"}, good | {"item_id": ""}])
    assert places(response) == ["body[1].rating", "body[2].item_id"]
    assert response.json()["detail"] == (
        'body[1].rating: the rating "four" is not a number. Correct all 2 invalid values and try again.'
    )
    assert api.read("/v1/ratings") == {"ratings": [], "next_cursor": None}
    assert api.read("/v1/stats")["items"] == 0


def test_a_set_scale_refuses_what_is_outside_it(sqlite_url):
    with calling(sqlite_url, rating_min=0, rating_max=5) as api:
        assert api.rate_all([("u1", "a", 0), ("u1", "b", 5)])["accepted"] == 2
        for rating, setting in (-0.1, "SPECTREC_RATING_MIN"), (5.5, "SPECTREC_RATING_MAX"):
            response = api.post("/v1/ratings", json={"user_id": "u1", "item_id": "a", "rating": rating})
            assert setting in problem(response, 422)["detail"]


def test_an_empty_batch_is_no_error(api):
    assert api.write("/v1/ratings", []) == {"accepted": 0, "outdated": 0}


def test_pages_hold_every_rating_once_and_can_be_posted_back(api):
    api.rate_all((user, item, 1) for user in "abc" for item in "xyz")
    pages = [api.read("/v1/ratings", limit=4)]
    while pages[-1]["next_cursor"]:
        pages.append(api.read("/v1/ratings", limit=4, cursor=pages[-1]["next_cursor"]))
    listed = [[each["user_id"] + each["item_id"] for each in page["ratings"]] for page in pages]
    assert listed == [["ax", "ay", "az", "bx"], ["by", "bz", "cx", "cy"], ["cz"]]
    assert [each["user_id"] for each in api.read("/v1/ratings", item_id="y")["ratings"]] == ["a", "b", "c"]
    assert api.write("/v1/ratings", pages[0]["ratings"]) == {"accepted": 4, "outdated": 0}


def test_odd_cursors_are_refused(api):
    for cursor in "x", "!!!", "é", "\0", "AAAA", "CgAKAA", "Cv8K_w", "CmE", "A" * 5000:
        assert places(api.get("/v1/ratings", params={"cursor": cursor})) == ["query.cursor"]


def test_a_rating_can_be_deleted_once(api):
    api.rate_all([("u1", "a", 1), ("u1", "b", 2)])
    response = api.delete("/v1/users/u1/ratings/a")
    assert (response.status_code, response.content) == (204, b"")
    problem(api.delete("/v1/users/u1/ratings/a"), 404)
    assert api.ratings_of("u1") == {"b": 2}


def test_a_deleted_user_is_unknown_from_the_next_request_on(camps):
    assert camps.list_for("u0")["personalized"]
    assert [camps.delete("/v1/users/u0").status_code for _ in range(2)] == [204, 204]
    assert camps.ratings_of("u0") == {}
    assert camps.list_for("u0") == camps.list_for("stranger")
    assert camps.predict("u0", "i0")["basis"] == "item"
    assert "u0" not in [each["user_id"] for each in camps.read("/v1/users/u10/similar", limit=50)["users"]]
