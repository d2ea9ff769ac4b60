"""What every method must do to be served."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver import METHODS, UNKNOWN, Options, Ratings, fit_biases, fit_ratings, simulate
from solver.paper.problem import solve_biases
from solver.ratings import standardised

pytestmark = pytest.mark.parametrize("method", METHODS)

DATA = simulate(120, 2, p=0.4)


def fit(method, rows=DATA.rows, cols=DATA.cols, values=DATA.values, shape=None, **options):
    return fit_ratings(Ratings.from_entries(rows, cols, values, shape), Options(method, **options))


def test_signal_is_recovered_with_nothing_given(method):
    shares = []
    model = fit(method, progress=shares.append)

    assert DATA.error(model) < (0.56 if method == "soft-impute" else 0.42)
    assert method == "soft-impute" or model.rank in ((2, 3) if method == "adaptive" else (2,))
    assert model.diagnostics.noise_level == pytest.approx(1, abs=0.15)
    assert shares == sorted(shares) and len(set(shares)) > 3 and shares[-1] == 1


def test_variances_describe_new_ratings_and_grow_for_unknown_rows(method):
    model = fit(method)
    cells = np.indices(DATA.shape, sparse=True)
    unseen = np.ones(DATA.shape, bool)
    unseen[DATA.rows, DATA.cols] = False
    squared_errors = (DATA.signal + DATA.noise - model.predict(*cells)) ** 2

    assert np.mean((squared_errors / model.variance(*cells))[unseen]) == pytest.approx(1, abs=0.25)
    assert model.variance(UNKNOWN, cells[1]).mean() > 1.3 * model.variance(*cells).mean()


@pytest.mark.parametrize("biases", [False, True])
def test_fold_in_agrees_with_the_fitted_rows(method, biases):
    model = fit(method, biases=biases)
    folded = [
        model.fold_in(DATA.cols[DATA.rows == row], DATA.values[DATA.rows == row]).mean for row in range(120)
    ]
    design = np.c_[np.ones(60), model.cols.mean[:-1, 1:]]
    gap = model.scale * np.sqrt(np.mean(((folded - model.rows.mean[:-1]) @ design.T) ** 2))
    assert gap < (0.06 if method in ("factor", "nuclear") else 1e-4)


def test_biases_carry_the_mean_and_serve_unknown_rows(method):
    col_biases = np.linspace(-2, 2, 60)
    model = fit(method, values=DATA.values + 50 + col_biases[DATA.cols], biases=True)
    assert np.std(model.predict(UNKNOWN, np.arange(60)) - col_biases) < 0.4
    assert model.predict(UNKNOWN, UNKNOWN) == pytest.approx(50, abs=0.2)


def test_ratings_that_biases_explain_are_not_overfitted(method):
    random = np.random.default_rng(0)
    truth = random.normal(size=(120, 1)) + random.normal(size=60)
    rows, cols = DATA.rows[::3], DATA.cols[::3]
    values = truth[rows, cols] + random.normal(size=len(rows))
    ratings, cells = Ratings.from_entries(rows, cols, values), np.indices(truth.shape)
    if method == "adaptive":
        plain = fit_biases(ratings).predict(*cells)
    else:  # the paper's methods shrink their biases by a fixed ridge
        row_biases, col_biases = solve_biases(standardised(ratings, values.mean(), 1))
        plain = row_biases[:, None] + col_biases
    assert np.std(fit(method, rows, cols, values, biases=True).predict(*cells) - truth) < 1.15 * np.std(
        plain - truth
    )


def test_same_ratings_in_another_order_give_the_same_model(method):
    order = np.random.default_rng(0).permutation(len(DATA.values))
    shuffled = fit(method, DATA.rows[order], DATA.cols[order], DATA.values[order])
    np.testing.assert_equal(shuffled.to_arrays(), fit(method).to_arrays())


def test_refit_keeps_the_choices_and_gains_from_more_ratings(method):
    first = fit(method, DATA.rows[::2], DATA.cols[::2], DATA.values[::2], DATA.shape, rank=3)
    second = fit(method, start=first, rank=3)

    assert second.shrinkage == first.shrinkage
    assert DATA.error(second) < 0.8 * DATA.error(first)


def test_refit_does_not_choose_the_rank_again(method):
    first = fit(method, rank=1)
    second = fit(method, start=first)
    assert second.rank >= 2 if method == "soft-impute" else second.rank == 1


def test_given_rank_is_not_exceeded(method):
    assert fit(method, rank=1).rank == 1


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_do_not_matter(method, unit):
    plain, scaled = fit(method), fit(method, values=unit * DATA.values)
    cells = DATA.rows, DATA.cols
    np.testing.assert_allclose(scaled.predict(*cells) / unit, plain.predict(*cells), atol=0.01)


@pytest.mark.parametrize("biases", [False, True])
@pytest.mark.parametrize("rank", [None, 50])
@pytest.mark.parametrize(
    "matrix",
    [[[4]], [[0]], [[1, 2, 3], [2, 4, 6]], np.full((9, 8), 3), [[0, 0, 0], [5, 4, 5], [5, 4, 5]]],
    ids=["one rating", "one zero", "two by three", "all equal", "a row of zeros"],
)
def test_tiny_matrices_are_fitted_closely(method, matrix, rank, biases):
    matrix = np.asarray(matrix, float)
    rows, cols = np.indices(matrix.shape).reshape(2, -1)
    model = fit(method, rows, cols, matrix.ravel(), rank=rank, biases=biases)

    assert model.is_finite()
    assert np.std(model.predict(rows, cols) - matrix.ravel()) <= 0.8 * matrix.std() + 0.02
    assert model.predict(rows, cols).mean() == pytest.approx(matrix.mean(), rel=0.15, abs=0.01)


@pytest.mark.parametrize("biases", [False, True])
def test_opposite_tastes_without_noise_are_completed(method, biases):
    truth = np.where((np.arange(40)[:, None] < 20) == (np.arange(10) < 5), 5.0, 1.0)
    rows, cols = np.nonzero(np.arange(40)[:, None] % 5 != np.arange(10) % 5)
    model = fit(method, rows, cols, truth[rows, cols], biases=biases)
    np.testing.assert_allclose(model.predict(*np.indices(truth.shape)), truth, atol=0.15)


@pytest.mark.parametrize(("m", "n", "count"), [(45, 37, 33), (18, 46, 17), (49, 46, 225)])
def test_very_sparse_ratings_do_not_make_the_steps_diverge(method, m, n, count):
    rows, cols = np.divmod(np.random.default_rng(0).choice(m * n, count, replace=False), n)
    values = 1.0 + rows + cols
    model = fit(method, rows, cols, values, (m, n))
    assert np.linalg.norm(model.predict(rows, cols) - values) <= 1.001 * np.linalg.norm(values)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 14), st.integers(1, 14), st.floats(0.02, 1), st.integers(-6, 6), st.integers(0, 99))
def test_any_small_matrix_gets_a_finite_model_no_worse_than_its_mean(method, m, n, p, exponent, seed):
    random = np.random.default_rng(seed)
    cells = random.choice(m * n, max(1, round(p * m * n)), replace=False)
    values = random.integers(0, 6, len(cells)) * 10.0**exponent
    model = fit(method, cells // n, cells % n, values, (m, n), biases=True, seed=seed)

    assert model.is_finite()
    assert np.isfinite(model.fold_in([0, UNKNOWN], [values[0], 0]).mean).all()
    error = np.sqrt(np.mean((model.predict(cells // n, cells % n) - values) ** 2))
    assert error <= values.std() + 1e-5 * 10.0**exponent
