import numpy as np
import pytest

from app.training.scale import clamped, learn_scale, outside
from solver import Ratings

STARS = [1, 2, 3, 4, 5] * 400


def ratings_of(values):
    return Ratings.from_entries(np.arange(len(values)), np.arange(len(values)) % 7, values)


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        pytest.param([*STARS, 50], (1, 5), id="a 50 among stars"),
        pytest.param([*STARS, 50, 99, 1e12, -99], (1, 5), id="several, at both ends"),
        pytest.param([*STARS[:20], 50], (1, 5), id="among few ratings"),
        pytest.param([*STARS * 50, *[50] * 100], (1, 5), id="in many blocks"),
        pytest.param([*[5] * 500, 50], (5, 5), id="among equal ratings"),
        pytest.param([*(1e6 + np.array(STARS)), 0], (1e6 + 1, 1e6 + 5), id="a zero among millions"),
        pytest.param([*(1e-6 * np.array(STARS)), 1], (1e-6, 1e-6 * 5), id="a one among millionths"),
        pytest.param([*[4, 5] * 1000, 1], (1, 5), id="a rare 1"),
        pytest.param([*[9, 10] * 1000, 1], (1, 10), id="a rare 1 of 10"),
        pytest.param([*[5] * 1000, 1], (1, 5), id="a rare 1 among fives"),
        pytest.param([*[1] * 1000, 5], (1, 5), id="a rare 5 among ones"),
        pytest.param([*[1] * 1000, -1], (-1, 1), id="a rare thumb down"),
        pytest.param([*[0] * 1000, 1], (0, 1), id="a rare 1 among zeros"),
        pytest.param([*STARS, *[50] * 100], (1, 50), id="too many to be slips"),
        pytest.param([4, 5, 50], (4, 50), id="too few to tell"),
        pytest.param([4], (4, 4), id="one rating"),
    ],
)
def test_the_learned_scale(values, scale):
    assert learn_scale(ratings_of(values)) == scale


@pytest.mark.parametrize(
    ("given", "scale"),
    [
        ((0, 100), (0, 100)),
        ((0, None), (0, 5)),
        ((None, 10), (1, 10)),
        ((7, None), (7, 7)),
        ((None, 0), (0, 0)),
    ],
)
def test_a_given_end_is_kept(given, scale):
    assert learn_scale(ratings_of([*STARS, 50]), *given) == scale


def test_ratings_off_the_scale_are_counted_named_and_clamped():
    ratings = ratings_of([3, 50, 2, -9, 70])
    assert outside(ratings, (1, 5), most=2) == (3, [(1, 1, 50), (3, 3, -9)])
    assert clamped(ratings, (1, 5)).entries()[2].tolist() == [3, 5, 2, 1, 5]
