"""The baseline, and the default estimator beside it, on ratings with known variances."""

import numpy as np
import pytest

import solver
from solver import UNKNOWN, Ratings, fit_biases

ROW_VARIANCE, COL_VARIANCE, NOISE = 0.5, 0.25, 1.0


def additive(shape, count, seed=0):
    """Training and test ratings from biases and noise, with a long tail on both sides."""
    random = np.random.default_rng(seed)
    rows, cols = ((size * random.random(count + 20_000) ** 2).astype(int) for size in shape)
    row_biases = random.normal(0, ROW_VARIANCE**0.5, shape[0])
    col_biases = random.normal(0, COL_VARIANCE**0.5, shape[1])
    values = 3 + row_biases[rows] + col_biases[cols] + random.normal(0, NOISE**0.5, len(rows))
    training = Ratings.from_entries(rows[:count], cols[:count], values[:count], shape)
    return training, (rows[count:], cols[count:], values[count:])


def rmse(model, rows, cols, values):
    return np.sqrt(np.mean((model.predict(rows, cols) - values) ** 2))


def test_biases_without_noise_are_hardly_shrunk():
    truth = 3 + np.linspace(-1, 1, 100)[:, None] + np.linspace(-1, 1, 100)
    cells = np.indices(truth.shape).reshape(2, -1)
    baseline = fit_biases(Ratings.from_entries(*cells, truth.ravel()))
    np.testing.assert_allclose(baseline.predict(*cells), truth.ravel(), atol=1e-4)


@pytest.mark.parametrize("fit", [fit_biases, lambda ratings: solver.fit_ratings(ratings, solver.Options())])
def test_the_variances_do_not_collapse_with_under_two_ratings_to_a_row(fit):
    model = fit(additive((20_000, 20_000), 20_000)[0])
    found = model.rows.variance[UNKNOWN, 0], model.cols.variance[UNKNOWN, 0], model.noise
    assert model.scale**2 * np.array(found) == pytest.approx([ROW_VARIANCE, COL_VARIANCE, NOISE], rel=0.15)


@pytest.mark.parametrize(
    ("shape", "count"),
    [
        ((300, 300), 300),
        ((3000, 2000), 3000),
        ((100, 10_000), 6000),
        ((10_000, 100), 6000),
        ((200, 200), 6000),
    ],
)
def test_the_default_estimator_finds_nothing_in_sparse_noise(shape, count):
    training, test = additive(shape, count)
    model = solver.fit_ratings(training, solver.Options())
    assert rmse(model, *test) < 1.003 * rmse(fit_biases(training), *test)


def test_heavy_tailed_noise_is_not_taken_for_components():
    ratings, (rows, cols, values) = additive((500, 1000), 15_000)
    known_rows, known_cols, known = ratings.entries()
    training = Ratings.from_entries(known_rows, known_cols, np.exp(known), ratings.shape)
    model, test = solver.fit_ratings(training, solver.Options()), (rows, cols, np.exp(values))
    assert rmse(model, *test) < 1.005 * rmse(fit_biases(training), *test)


def test_an_unknown_row_is_as_uncertain_as_rows_differ_though_their_pattern_explains_them():
    random = np.random.default_rng(0)
    camp = np.arange(600) % 2
    rows, cols = np.nonzero(random.random((600, 200)) < 0.3 * (camp[:, None] == np.arange(200) // 100) + 0.05)
    model = solver.fit(rows, cols, 2.0 * camp[rows] + random.normal(0, 0.5, len(rows)))
    assert model.predict(UNKNOWN, np.arange(200)).mean() == pytest.approx(1, abs=0.1)
    assert model.variance(UNKNOWN, np.arange(200)).mean() == pytest.approx(1 + 0.25, rel=0.15)
