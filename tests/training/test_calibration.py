import numpy as np
import pytest

from app.training.rating_model import MIN_FACTOR, Holdout, compare, interval_factor

SCALE = -1000, 1000


class Constant:
    """Predicts one value everywhere, with a standard deviation of 2."""

    def __init__(self, value):
        self.value = value

    def predict(self, rows, cols, clip):
        return np.full(len(rows), self.value)

    def variance(self, rows, cols):
        return np.full(len(rows), 4.0)


def holdout_of(values):
    return Holdout(np.zeros(len(values), int), np.zeros(len(values), int), np.array(values, float))


def test_the_factor_is_the_conformal_quantile():
    assert interval_factor(Constant(0), holdout_of(np.arange(1, 100) * (-1) ** np.arange(99)), SCALE) == 45


def test_a_handful_of_errors_leave_the_normal_factor():
    assert interval_factor(Constant(0), holdout_of([100] * 5), SCALE) == pytest.approx(1.645, abs=1e-3)


def test_a_perfect_holdout_does_not_close_the_intervals():
    assert interval_factor(Constant(0), holdout_of([0] * 100), SCALE) == MIN_FACTOR


def test_the_gaps_standard_error_is_its_spread_over_holdouts():
    holdouts = np.random.default_rng(0).normal(size=(400, 500))
    results = np.array([compare(Constant(0), Constant(0.5), holdout_of(each), SCALE) for each in holdouts])
    assert results.mean(0)[:2] == pytest.approx([1, 1.25**0.5], rel=0.01)
    assert results[:, 2].mean() == pytest.approx(np.std(results[:, 0] - results[:, 1]), rel=0.1)


def test_two_perfect_models_differ_by_nothing():
    assert compare(Constant(3), Constant(3), holdout_of([3, 3]), SCALE) == (0, 0, 0)
