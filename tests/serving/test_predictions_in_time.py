from dataclasses import replace

import numpy as np
import pytest

from app.domain.values import DAY, SECOND, now
from app.evaluation.evaluate import evaluate
from app.evaluation.table import LogTable
from app.serving.predictor import Question
from app.training.train import TrainingOptions
from tests.databases import copy_sqlite, temporary_store
from tests.generated_ratings import sittings
from tests.shop import Shop
from tests.store.writing import batch, track

RATED = sittings()
LAST = int(RATED.times.max()) * SECOND
LOW_MARKS = [("u0", f"i{col}", 1.0) for col in range(100) if col not in RATED.cols[:40]][:6]


@pytest.fixture(scope="module")
def original():
    with temporary_store() as store:
        store.ratings.write(batch(*RATED.records()))
        shop = Shop(store)
        shop.fit()
        yield shop


@pytest.fixture
def moody(original, sqlite_store):
    copy_sqlite(original.store, sqlite_store)
    shop = Shop(sqlite_store)
    shop.serve(original.snapshot)
    return shop


def ask(shop, timestamp=None, user="u0"):
    """Return the rating, and how far its interval reaches above it."""
    answer = shop.service.predict(user, "i99", timestamp)
    return answer["rating"], answer["high"] - answer["rating"]


def test_a_bad_mood_counts_at_once_and_fades_when_the_sitting_is_over(moody):
    before, _ = ask(moody)
    moody.rate(*LOW_MARKS)
    (during, narrow), (after, wide) = ask(moody), ask(moody, now() + 60 * DAY)
    assert during < before - 1 and after > before - 0.4
    assert narrow < 0.9 * wide


def test_a_moment_in_the_past_has_the_mood_of_its_sitting(original):
    errors = (
        RATED.values - np.bincount(RATED.cols, RATED.values)[RATED.cols] / np.bincount(RATED.cols)[RATED.cols]
    )
    moods, times = errors[:400].reshape(50, 8).mean(1), RATED.times[3:400:8].astype(int) * SECOND
    ratings = [ask(original, time, f"u{place // 5}")[0] for place, time in enumerate(times)]
    assert np.corrcoef(moods, ratings)[0, 1] > 0.97


def test_a_batch_gives_each_pair_the_answer_for_its_own_moment(original):
    moments = [int(RATED.times[0]) * SECOND, LAST, 0, int(RATED.times[20]) * SECOND, LAST]
    pairs = [
        Question(user, item, at) for at in moments for user in ("u0", "nobody") for item in ("i1", "new")
    ]
    for pair, answer in zip(pairs, original.service.predict_pairs(pairs)["predictions"], strict=True):
        assert {**answer, "model_version": 1} == pytest.approx(original.service.predict(*pair))


def test_a_files_undated_ratings_are_no_sitting(moody):
    moody.store.ratings.import_batches([batch(*(("filed", *each[1:], None) for each in LOW_MARKS))])
    moments = None, moody.snapshot.undated_at, LAST
    assert [ask(moody, at, "filed") for at in moments] == [pytest.approx(ask(moody, 0, "filed"))] * 3
    assert ask(moody, None, "filed")[0] < ask(moody, None, "nobody")[0] - 0.5


def test_events_change_no_prediction(moody):
    before = ask(moody, LAST)
    track(moody.store, ("u0", "i5"), ("viewer", "i5"))
    assert ask(moody, LAST) == before
    assert ask(moody, LAST, "viewer") == ask(moody, LAST, "nobody")


def test_lists_are_the_same_without_the_drift(moody):
    moody.rate(*LOW_MARKS)
    with_drift = moody.entries("u0"), moody.entries("u1")
    moody.serve(replace(moody.snapshot, model=replace(moody.snapshot.model, drift=None)))
    assert (moody.entries("u0"), moody.entries("u1")) == with_drift


@pytest.mark.parametrize("after_dated_ones", [False, True])
def test_times_of_arrival_show_no_drift_even_if_the_ratings_came_sorted(shop, after_dated_ones):
    if after_dated_ones:
        steady = sittings(mood=0)
        shop.store.ratings.write(batch(*steady._replace(rows=steady.rows + 1000).records()))
    records = RATED.select(RATED.values.argsort()).records(dated=False)
    for start in range(0, len(records), 200):
        shop.store.ratings.write(batch(*records[start : start + 200]))
    shop.fit()
    assert shop.snapshot.model.drift is None


def test_the_baseline_has_no_drift(moody):
    moody.fit(method="biases")
    assert moody.snapshot.model.drift is None


def test_evaluate_replays_what_the_service_answers_and_its_intervals_hold(shop):
    rated = sittings(users=250)
    is_known = rated.times < np.quantile(rated.times, 0.9)
    known, later = rated.select(is_known).records(), rated.select(~is_known).records()
    result = evaluate(LogTable.of([batch(*known)]), LogTable.of([batch(*later)]), TrainingOptions())
    assert result["rmse"] < 0.85 * result["baselines"]["biases"]["rmse"]
    assert result["coverage"] == pytest.approx(0.9, abs=0.03)

    shop.store.ratings.write(batch(*known))
    shop.fit()
    errors = []
    for user, item, value, time in later:
        errors.append(shop.service.predict(user, item, time)["rating"] - value)
        shop.store.ratings.write(batch((user, item, value, time)))
    assert result["predictions"] == len(errors)
    assert result["rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-3)
