import pytest

from app.domain.errors import Unavailable
from tests.shop import genre_ratings

FAN = "horror-fan-00"


def test_without_a_model_the_caller_is_told_to_wait(shop):
    assert shop.service.version is None
    with pytest.raises(Unavailable, match="no model yet"):
        shop.service.predict("ann", "dune")


@pytest.mark.parametrize(
    ("user", "item", "basis"),
    [
        (FAN, "horror-01", "model"),
        ("new", "horror-01", "item"),
        (FAN, "new", "user"),
        ("new", "new", "global"),
    ],
)
def test_a_prediction_is_the_models_and_says_what_was_known(shelf, user, item, basis):
    snapshot = shelf.snapshot
    cell = snapshot.users.index(shelf.store.users.freshness(user).user_key), snapshot.items.index(item)
    rating = float(snapshot.model.predict(*cell, clip=(1, 5)))
    factor = snapshot.interval_factor if user == FAN else snapshot.unknown_user_interval_factor
    reach = factor * float(snapshot.model.variance(*cell)) ** 0.5
    assert shelf.service.predict(user, item) == {
        "user_id": user,
        "item_id": item,
        "rating": pytest.approx(rating, abs=1e-5),
        "low": pytest.approx(max(rating - reach, 1), abs=1e-5),
        "high": pytest.approx(min(rating + reach, 5), abs=1e-5),
        "basis": basis,
        "model_version": 1,
    }


def test_intervals_are_wider_where_less_is_known(films):
    films.rate(("newcomer", "comedy-00", 2))
    answers = [films.service.predict(user, "comedy-05") for user in (FAN, "newcomer", "stranger")]
    fan, newcomer, stranger = (answer["high"] - answer["low"] for answer in answers)
    assert fan < newcomer < stranger


def test_a_batch_gives_the_single_answers_in_the_order_asked(stored_films):
    stored_films.rate(("comedy-fan-01", "horror-01", 5), ("late", "horror-02", 5))
    users = [FAN, "late", "comedy-fan-01", "nobody"]
    pairs = [(user, item) for item in ("horror-03", "unheard-of", "horror-03") for user in users]
    batch = stored_films.service.predict_pairs(pairs)
    assert [{**each, "model_version": 1} for each in batch["predictions"]] == [
        stored_films.service.predict(*pair) for pair in pairs
    ]


def test_an_empty_batch_gets_an_empty_answer(shelf):
    assert shelf.service.predict_pairs([]) == {"model_version": 1, "predictions": []}


def test_a_list_entry_repeats_the_prediction(shelf):
    for entry in shelf.entries(FAN):
        prediction = shelf.service.predict(FAN, entry["item_id"])
        assert all(entry[figure] == prediction[figure] for figure in ("rating", "low", "high"))


def test_a_deleted_item_is_unknown_and_a_hidden_one_is_not(films):
    films.store.items.delete("horror-01")
    films.describe("horror-02", hidden=True)
    assert [films.service.predict(FAN, item)["basis"] for item in ("horror-01", "horror-02")] == [
        "user",
        "model",
    ]


@pytest.mark.parametrize(("low", "high"), [(0, 1), (-10, 10), (1e6, 1e6 + 4), (1e-6, 5e-6), (-1e12, 1e12)])
def test_predictions_keep_to_any_scale(shop, low, high):
    shop.open([(user, item, low + (stars - 1) / 4 * (high - low)) for user, item, stars in genre_ratings()])
    entries = shop.entries(FAN, limit=100)
    assert all(low <= entry["low"] <= entry["rating"] <= entry["high"] <= high for entry in entries)
    assert entries[0]["rating"] > low + 0.75 * (high - low)
    assert entries[-1]["rating"] < low + 0.4 * (high - low)


def test_a_wild_rating_after_the_fit_counts_as_the_end_of_the_scale(films):
    films.rate(("wild", "horror-00", 5000), ("tame", "horror-00", 5))
    assert films.predicted("wild", "comedy-00") == films.predicted("tame", "comedy-00")
