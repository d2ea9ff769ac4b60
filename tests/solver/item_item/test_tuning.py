import numpy as np
import pytest

from solver import Ratings
from solver.item_item import default_penalty, fit, tune_penalty
from solver.kernels.hashing import random_keys
from solver.liking import Liking


def tuned(rows, cols):
    """The tuned penalty as a multiple of the usual one."""
    ratings = Ratings.from_entries(rows, cols, np.full(len(rows), 5))
    rest, held = ratings.split(0.1, *random_keys(ratings.shape, np.random.default_rng(0)))
    return tune_penalty(rest, held.entries(), Liking(1, 5)) / default_penalty(rest.count)


def broad_tastes():
    """Only two broad tastes matter, so fine weights are noise."""
    random = np.random.default_rng(0)
    return np.nonzero(random.random((400, 400)) < np.kron([[0.3, 0.1], [0.1, 0.3]], np.ones((200, 200))))


def exact_series():
    """Rows take whole series of three, inside broad tastes, so fine weights are all that matters."""
    random = np.random.default_rng(0)
    chosen = random.random((300, 100)) < np.kron([[0.8, 0.05], [0.05, 0.8]], np.ones((150, 50)))
    return np.nonzero(chosen.repeat(3, axis=1))


def test_the_penalty_rises_where_fine_weights_are_noise():
    assert tuned(*broad_tastes()) > 1.5


def test_the_penalty_falls_where_fine_weights_matter():
    assert tuned(*exact_series()) < 0.7


def test_a_sample_of_the_rows_is_enough(monkeypatch):
    monkeypatch.setattr(fit, "TRIAL_RATINGS", 1500)
    assert tuned(*exact_series()) < 0.7


def test_a_handful_of_picks_leaves_the_usual_penalty():
    assert tuned(*np.nonzero(np.ones((20, 20)))) == pytest.approx(1)
