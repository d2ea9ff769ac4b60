import numpy as np
import pytest

import solver
from solver import UNKNOWN, Model

DATA = solver.simulate(200, 3)


@pytest.fixture(scope="module")
def model():
    return solver.fit(DATA.rows, DATA.cols, DATA.values + 10)


def test_arrays_give_the_model_back(model):
    again = Model.from_arrays(model.to_arrays())
    assert (again.method, again.rank, again.row_prior.fewest) == ("adaptive", 3, model.row_prior.fewest)
    np.testing.assert_equal(again.predict(DATA.rows, DATA.cols), model.predict(DATA.rows, DATA.cols))


def test_predictions_are_clipped_only_when_asked(model):
    assert model.predict(DATA.rows, DATA.cols).max() > 12
    clipped = model.predict(DATA.rows, DATA.cols, clip=(9, 11))
    assert (clipped.min(), clipped.max()) == (9, 11)


def test_indices_broadcast(model):
    assert model.predict([[0], [1]], [0, 1, 2]).shape == (2, 3)
    assert model.predict([], []).shape == (0,)


@pytest.mark.parametrize(("row", "col"), [(200, 0), (0, 100), (-2, 0), (0.5, 0)])
def test_index_outside_the_matrix_is_refused(model, row, col):
    with pytest.raises(ValueError, match="must"):
        model.predict(row, col)


def test_row_without_ratings_folds_in_as_the_unknown_row(model):
    np.testing.assert_allclose(model.fold_in([], []).mean, model.rows.mean[UNKNOWN], atol=1e-6)
    assert model.predict(UNKNOWN, UNKNOWN) == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize("count", [0, 1, 30, 100])
def test_the_mean_alone_is_that_of_a_whole_fold_in(model, count):
    random = np.random.default_rng(count)
    cols, values = random.permutation(105)[:count], random.normal(10, 2, count)
    expected = model.fold_in(np.where(cols < 100, cols, UNKNOWN), values).mean
    np.testing.assert_allclose(model.fold_in_mean(cols, values), expected, atol=0.001 * abs(expected).max())


def test_contributions_add_up_to_what_the_values_changed(model):
    cols, before, after = [3, 4, 5], [10, 10, 10], [14, 6, 11]
    changed = model.contributions(cols, after) - model.contributions(cols, before)
    moved = model.fold_in(cols, after).mean - model.fold_in(cols, before).mean
    np.testing.assert_allclose(changed.sum(0), moved, atol=1e-6)
