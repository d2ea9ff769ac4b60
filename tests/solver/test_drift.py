from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solver
from solver.drift import Drift
from tests.generated_ratings import DAY, MINUTE, START, sittings

DRIFT = Drift(np.array([10.0, 1000]), np.array([0.3, 0.2]))
TIMES = st.lists(st.sampled_from([np.nan, 0, 1, 7, 50, 900, 1e5]), max_size=12).map(np.array)


def covariance(drift, first, second):
    gaps = np.abs(first[:, None, None] - second[:, None])
    return np.nan_to_num(np.exp(-gaps / drift.durations)) @ drift.variances


def with_noise(drift, times, noise):
    joint = covariance(drift, times, times)
    np.fill_diagonal(joint, drift.variances.sum() + noise)
    return joint


def fit(rated, **options):
    return solver.fit(*rated[:3], **{"times": rated.times} | options)


@pytest.fixture(scope="module")
def model():
    return fit(sittings())


@settings(deadline=None, derandomize=True)
@given(TIMES, TIMES)
def test_the_filter_and_the_smoother_are_the_gaussian_process(times, moments):
    times, series = np.sort(times), np.random.default_rng(0).normal(size=(len(times), 3))
    joint, white = with_noise(DRIFT, times, 0.5), DRIFT.whiten(times, series, 0.5)
    assert white.T @ white / 0.5 == pytest.approx(series.T @ np.linalg.solve(joint, series), abs=1e-6)

    cross = covariance(DRIFT, times, moments) + 0.4
    weights = np.linalg.solve(joint + 0.4, cross)
    means, variances = DRIFT.smooth(times, series[:, 0], 0.5, 0.4, moments)
    assert means == pytest.approx(series[:, 0] @ weights, abs=1e-6)
    assert variances == pytest.approx(0.9 - (cross * weights).sum(0), abs=1e-6)


def test_a_course_solves_the_vector_and_the_drift_together(model):
    _, cols, values, times = sittings().select(np.random.default_rng(0).permutation(40))
    design, targets = model.regression(cols, values)
    inverse, prior = np.linalg.inv(with_noise(model.drift, times, model.noise)), model.row_prior
    ridge = np.diag(prior.precision + model.col_doubt[cols].sum(0) / model.noise)
    total = design.T @ inverse @ targets + prior.precision * prior.mean(cols)
    vector = np.linalg.solve(design.T @ inverse @ design + ridge, total)
    moments = times[:3] + 20
    levels = covariance(model.drift, moments, times) @ inverse @ (targets - design @ vector)
    scores = model.cols.mean[:3, 0] + vector[0] + model.cols.mean[:3, 1:] @ vector[1:] + levels
    predicted, _ = solver.follow(model, cols, values, times).predict([0, 1, 2], moments)
    assert predicted == pytest.approx(model.offset + model.scale * scores, abs=1e-4)


@pytest.mark.parametrize("mood", [0.3, 0.6])
def test_the_size_of_the_moods_is_learned_and_they_last_longer_than_a_sitting(mood):
    model = fit(sittings(mood, users=400))
    assert model.scale * model.drift.variances.sum() ** 0.5 == pytest.approx(mood, rel=0.2)
    assert model.drift.variances[model.drift.durations > 5 * MINUTE].sum() > 0.8 * model.drift.variances.sum()


def test_times_change_nothing_but_the_drift(model):
    plain, dated = fit(sittings(), times=None).to_arrays(), replace(model, drift=None).to_arrays()
    assert plain.keys() == dated.keys() and all(np.array_equal(plain[name], dated[name]) for name in plain)


@pytest.mark.parametrize(
    "spoil",
    [
        np.random.default_rng(0).permutation,
        np.zeros_like,
        lambda times: times * np.nan,
        lambda times: START + np.arange(len(times)) // 40,
    ],
    ids=["shuffled", "all equal", "unknown", "one for each user"],
)
def test_times_that_say_nothing_show_no_drift(spoil):
    assert fit(sittings(), times=spoil(sittings().times)).drift is None


def test_slow_raters_who_are_merely_noisier_show_no_drift():
    rated = sittings(mood=0)
    is_slow = rated.rows % 2 == 0
    values = rated.values + is_slow * np.random.default_rng(1).normal(size=len(is_slow))
    times = np.arange(len(values)) * np.where(is_slow, DAY, 1)
    assert fit(rated._replace(values=values, times=times)).drift is None


def test_dates_without_hours_and_some_without_dates_still_show_the_moods():
    days = (sittings().times // DAY).astype("datetime64[D]")
    days[::5] = np.datetime64("NaT")
    model = fit(sittings(), times=days)
    assert model.scale * model.drift.variances.sum() ** 0.5 == pytest.approx(0.6, rel=0.2)


def test_the_order_of_the_entries_and_replaced_ones_do_not_matter(model):
    rated = sittings().select(np.append(np.arange(500), np.random.default_rng(0).permutation(6000)))
    rated.times[:500] = 0
    assert np.array_equal(fit(rated).drift.variances, model.drift.variances)


def test_the_papers_estimators_take_no_notice_of_times():
    assert fit(sittings(), method="least-squares", rank=1).drift is None


def test_years_without_a_rating_do_not_wipe_out_what_is_known(model):
    slow = replace(model, drift=Drift(np.array([365.0 * DAY]), np.array([0.5])))
    course = solver.follow(slow, range(20), [5] * 20, [START] * 20)
    (at_once, later), _ = course.predict([50, 50], [START, START + 9000 * DAY])
    assert at_once - 0.2 < later < at_once


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([1], "one time for each of the 2"),
        (["a", "b"], "seconds or datetime64"),
        ([0, np.inf], r"times\[1\]"),
    ],
)
def test_bad_times_are_refused(times, message):
    with pytest.raises(ValueError, match=message):
        solver.fit([0, 1], [0, 1], [1, 2], times=times)


def test_a_model_without_drift_says_what_to_use(model):
    with pytest.raises(ValueError, match="fold_in"):
        solver.follow(replace(model, drift=None), [0], [1], [0])
