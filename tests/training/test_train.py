import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import solver
from app.domain.errors import Conflict, Invalid
from app.evaluation.offline import OfflineService
from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.options import ListOptions
from app.serving.lists.query import Query
from app.serving.lists.recommender import Recommender
from app.serving.model import LoadedModel
from app.serving.profiles.profile import build_profile
from app.store import History
from app.training.data import TrainingData
from app.training.gate import judge
from app.training.train import TrainingOptions, train
from tests.generated_logs import MINUTE, START, dated, events_table, genre_events, trained_on
from tests.shop import genre_ratings, genres_of, table_of, trained

TINY = {
    "one rating": [("ann", "a", 4)],
    "one zero": [("ann", "a", 0)],
    "two users, three items": [("ann", "a", 4), ("ann", "b", 1), ("bob", "b", 2), ("bob", "c", 5)],
    "one user": [("ann", str(item), 1 + item % 5) for item in range(150)],
    "one item": [(str(user), "a", 1 + user % 5) for user in range(150)],
    "equal ratings": [(str(user), str(item), 3) for user in range(15) for item in range(10)],
    "nothing in common": [(str(each), str(each), 1 + each % 5) for each in range(150)],
}
TINY_EVENTS = {
    "one event": [("ann", "a")],
    "one return": [("ann", "a", "purchase", -1)],
    "only dislikes": [(user, item, "dislike", 1, time) for user, item, _, _, time in genre_events()],
    "a hundred types": [(*event[:2], f"type {number % 100}") for number, event in enumerate(genre_events())],
}


@pytest.mark.parametrize("method", solver.METHODS)
@pytest.mark.parametrize("ratings", TINY.values(), ids=TINY)
def test_tiny_inputs_give_a_model_that_answers_on_the_scale(ratings, method):
    snapshot = trained(ratings, method=method, rank=50 if len(ratings) < 10 else None)
    values = [value for _, _, value in ratings]
    assert snapshot.report.finite
    assert snapshot.scale == (min(values), max(values))
    service = OfflineService(snapshot, table_of([*ratings, ("late", ratings[0][1], values[0])]))
    forecast = service.predict(table_of([*ratings, ("new", "new", 0), ("late", "new", 0)]))
    assert (min(values) <= forecast.low).all()
    assert (forecast.low <= forecast.rating).all()
    assert (forecast.rating <= forecast.high).all()
    assert (forecast.high <= max(values)).all()
    assert len(service.top("late")) == min(len(snapshot.items) - 1, 10)


@pytest.mark.parametrize("method", solver.METHODS)
def test_every_method_beats_plain_biases_and_serves_a_new_user(method):
    ratings = genre_ratings(fans=90)  # enough for the holdout to be absorbed warm
    snapshot = trained(ratings, method=method)
    report = snapshot.report
    assert (report.method, report.users, report.items, report.ratings) == (method, 270, 60, len(ratings))
    assert report.holdout_rmse < 0.7 * report.baseline_rmse
    newcomer = table_of([("new", f"western-0{number}", 5) for number in range(5)])
    assert genres_of(OfflineService(snapshot, newcomer).top("new")) == {"western"}


def test_events_alone_give_lists_and_their_quality_but_no_rating_model():
    snapshot = trained_on(events=genre_events())
    report = snapshot.report
    assert (snapshot.model, report.ratings, report.events, report.users) == (
        None,
        0,
        len(genre_events()),
        120,
    )
    assert (report.holdout_rmse, report.list_fault, report.list_quality.split) == (None, None, "time")
    assert report.list_quality.ndcg_at_10 > 0.7
    visitor = events_table(
        [("new", f"western-0{step}", "view", 1, START + step * MINUTE) for step in range(3)]
    )
    assert OfflineService(snapshot, visitor).top("new")[0] == "western-03"


def test_with_both_the_rating_model_is_that_of_the_ratings_and_lists_also_hold_what_is_only_viewed():
    ratings = [rating for rating in dated(genre_ratings()) if "western" not in rating[0] + rating[1]]
    both, rated = trained_on(ratings, genre_events()), trained_on(ratings)
    np.testing.assert_equal(both.model.to_arrays(), rated.model.to_arrays())
    assert (both.model.shape, both.report.users, both.report.items) == ((80, 40), 120, 60)
    service = OfflineService(both, events_table(genre_events()))
    assert genres_of(service.top("western-fan-00")[:3]) == {"western"}


@pytest.mark.parametrize("events", TINY_EVENTS.values(), ids=TINY_EVENTS)
def test_odd_events_give_a_model_that_passes_the_gate(events):
    assert judge(trained_on(events=events).report).passed


def test_the_operators_weights_are_kept_and_the_others_go_by_meaning():
    counts = {"view": 160, "purchase": 10, "refund": 5, "zoom": 10, "impression": 160}
    events = [(f"u{user}", name, name) for name, count in counts.items() for user in range(count)]
    weights = trained_on(events=events, event_weights={"purchase": 5}).event_weights
    assert weights.unit == pytest.approx((160 + 50 + 10) / 180)
    found = weights.weights([*counts, "add_to_cart", "unheard of"]) * weights.unit
    assert found == pytest.approx([1, 5, -1, 1, 0, 1.5, 1])


@pytest.mark.parametrize("types", [["impression"], ["add_to_cart", "remove_from_cart"]])
def test_a_fit_says_so_if_no_event_counts(types):
    with pytest.raises(Conflict, match="nothing to learn from"):
        trained_on(events=[("ann", "a", name) for name in types])


@pytest.mark.parametrize(
    ("ends", "scale"),
    [({}, (1, 5)), ({"rating_max": 0}, (0, 0)), ({"rating_min": 0, "rating_max": 10}, (0, 10))],
)
def test_without_ratings_the_first_to_come_are_read_as_stars_unless_a_scale_is_set(ends, scale):
    assert trained_on(events=[("ann", "a")], **ends).scale == scale


def test_too_few_ratings_have_no_holdout():
    report = trained(TINY["two users, three items"]).report
    assert (report.holdout_size, report.holdout_rmse, report.baseline_rmse) == (0, None, None)


def test_a_50_among_stars_is_reported_and_fitted_as_a_5():
    wild, tame = (trained([*genre_ratings(), ("slip", "comedy-00", value)]) for value in (50, 5))
    assert wild.scale == (1, 5)
    assert wild.report.outlier_count == 1
    assert wild.report.outliers == [{"user_key": wild.users.ids[80], "item_id": "comedy-00", "rating": 50}]
    np.testing.assert_equal(wild.model.to_arrays(), tame.model.to_arrays())
    np.testing.assert_equal(wild.item_item.to_arrays(), tame.item_item.to_arrays())


def test_intervals_cover_nine_in_ten_new_ratings_though_the_noise_is_not_normal():
    random = np.random.default_rng(0)
    values = random.normal(size=(400, 2)) @ random.normal(size=(2, 100)) + random.standard_t(3, (400, 100))
    known, test = table_of(
        [(str(row), str(col), value) for (row, col), value in np.ndenumerate(values)]
    ).split(0.4)
    forecast = OfflineService(train(known.training_data()), known).predict(test)
    assert forecast.covers(test.values).mean() == pytest.approx(0.9, abs=0.02)


def test_progress_rises_to_one():
    shares = []
    train(table_of(genre_ratings()).training_data(), progress=lambda share, stage: shares.append(share))
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


def test_a_model_that_is_not_finite_is_reported_as_such(monkeypatch):
    fit = solver.fit_ratings
    monkeypatch.setattr(solver, "fit_ratings", lambda *arguments: replace(fit(*arguments), offset=np.nan))
    report = trained(genre_ratings()).report
    assert (report.finite, report.holdout_rmse) == (False, None)


def test_a_method_that_cannot_take_the_size_says_so():
    with pytest.raises(Invalid, match="adaptive"):
        trained([(str(each), str(each), 1 + each % 5) for each in range(5000)], method="factor")


@pytest.mark.usefixtures("one_hidden_period")
def test_memory_grows_with_users_plus_items_not_with_their_product(monkeypatch):
    monkeypatch.setattr("solver.ranking.questions.MAX_QUESTIONS", 200)  # each is slow while memory is traced
    size, random = 30_000, np.random.default_rng(0)
    monkeypatch.setattr("solver.overlap.MAX_ENTRIES", 0)  # as in a large log, or the peak would vary
    rows, cols = random.integers(size, size=(2, 5 * size))
    ratings = solver.Ratings.from_entries(rows, cols, random.integers(1, 6, len(rows)), (size, size))
    ids = [f"{index:06}" for index in range(size)]
    tracemalloc.start()
    try:
        snapshot = train(
            TrainingData(ids, ids, np.arange(size), np.ones(size, np.int64), ratings), TrainingOptions(rank=4)
        )
        model, catalogue = LoadedModel(snapshot, 1), Catalogue.of_model(snapshot.items)
        profile = build_profile(model, catalogue, History(0, ids[:5], [5] * 5))
        found = Recommender(model).make_list(Query(catalogue, ListOptions(), profile))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(found["items"]) == 10
    assert peak < 5000 * 2 * size  # bytes; one for each cell would be three times as many
