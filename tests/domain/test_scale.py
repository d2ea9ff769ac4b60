import numpy as np
import pytest

from app.domain.scale import learn_scale, liking_range
from app.training import data
from solver import Ratings
from solver.liking import LIKED_FROM, Liking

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
        pytest.param([*[1] * 119, 2], (1, 1), id="one repeat among ones"),
        pytest.param([*STARS, 10], (1, 5), id="a 10 among stars"),
        pytest.param([*STARS, 6, 0], (1, 5), id="a slip of the finger at each end"),
        pytest.param([*STARS[:300], -1, 7], (1, 5), id="two steps out at each end"),
        pytest.param([*np.arange(0, 9.4, 0.05), *[9.4] * 900, 10], (0, 10), id="a slider with a notch"),
        pytest.param([*STARS[:100], -9], (1, 5), id="a negative one among few stars"),
        pytest.param([*[1, 2, 3] * 300, *[4] * 40, 5], (1, 5), id="a top that is seldom given"),
        pytest.param([*STARS * 20, *[0.5] * 200], (0.5, 5), id="a bottom that is seldom given"),
        pytest.param([*[1] * 1000, -1], (-1, 1), id="a rare thumb down"),
        pytest.param([*[0] * 1000, 1], (0, 1), id="a rare 1 among zeros"),
        pytest.param([*STARS, *[50] * 100], (1, 50), id="too many to be slips"),
        pytest.param([4, 5, 50], (4, 50), id="too few to tell"),
        pytest.param([4], (4, 4), id="one rating"),
    ],
)
def test_the_learned_scale(values, scale):
    assert learn_scale(data.sample_values(ratings_of(values))) == scale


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
    assert learn_scale(np.array([*STARS, 50.0]), *given) == scale


def test_a_sample_of_many_ratings_gives_their_scale_with_its_rarest_ends(monkeypatch):
    monkeypatch.setattr(data, "SAMPLE_SIZE", 20_000)
    sample = data.sample_values(ratings_of([*[4, 5] * 50_000, 1, 50]))
    assert len(sample) == pytest.approx(20_000, rel=0.05)
    assert learn_scale(sample) == (1, 5)


@pytest.mark.parametrize(
    ("counts", "disliked", "liked"),
    [
        pytest.param({1: 60, 2: 110, 3: 270, 4: 340, 5: 210}, [1, 2], [4, 5], id="stars"),
        pytest.param({1: 60, 2: 110, 3: 270, 4: 340, 5: 210, 10: 1}, [1, 2], [4, 5, 10], id="and a stray"),
        pytest.param({1: 60, 2: 110, 3: 270, 4: 340, 5: 210, 10: 20}, [1, 2], [4, 5, 10], id="and many"),
        pytest.param({1: 1, 4: 500, 5: 500}, [1], [4, 5], id="a rare 1 among good ratings"),
        pytest.param({3: 150, 4: 70, 5: 30}, [], [4, 5], id="mostly middling"),
        pytest.param({1: 600, 5: 400}, [1], [5], id="two camps"),
        pytest.param({1: 900, 5: 100}, [1], [5], id="mostly dislikes"),
        pytest.param({0: 900, 1: 100}, [0], [1], id="mostly thumbs down"),
        pytest.param({0: 1000, 1: 1}, [0], [1], id="one thumb up"),
        pytest.param({-1: 1, 1: 1000}, [-1], [1], id="one thumb down"),
        pytest.param({1: 1000}, [], [1], id="all ones"),
        pytest.param({0: 1000}, [], [0], id="all zeros"),
        pytest.param({1: 900, 2: 100}, [], [1, 2], id="repeat purchases"),
        pytest.param({1: 70, 2: 50}, [], [1, 2], id="many repeat purchases"),
        pytest.param({1: 72, 2: 24, 3: 12, 4: 12}, [], [1, 2, 3, 4], id="quantities"),
        pytest.param({1: 30, 2: 4, 3: 3, 6: 2, 12: 2}, [], [1, 2, 3, 6, 12], id="a few quantities"),
        pytest.param({1: 220, 2: 330, 3: 250, 4: 130, 5: 50, 6: 14, 7: 4}, [], [*range(1, 8)], id="visits"),
        pytest.param({0.5: 20, 2.5: 50, 3: 200, 4: 300, 5: 150}, [0.5, 2.5], [4, 5], id="half stars"),
        pytest.param({1: 3, 2: 1}, [], [1, 2], id="a few purchases"),
        pytest.param({1: 500, 2: 250, 3: 120, 9: 90, 400: 40}, [], [1, 2, 3, 9, 400], id="play counts"),
        pytest.param({1001: 10, 1003: 10, 1005: 20}, [1001], [1005], id="far from zero"),
    ],
)
def test_what_is_liked_follows_the_distribution(counts, disliked, liked):
    distinct = np.array(list(counts), float)
    values = distinct.repeat(list(counts.values()))
    liking = Liking(*liking_range(values, learn_scale(values), LIKED_FROM))
    assert distinct[liking.is_disliked(distinct)].tolist() == disliked
    assert distinct[liking.is_liked(distinct)].tolist() == liked


def test_under_a_fixed_scale_harsh_ratings_are_not_taken_for_counts():
    values = np.arange(1.0, 6).repeat([580, 250, 100, 40, 30])
    liking = Liking(*liking_range(values, (1, 5), LIKED_FROM, fixed_high=5))
    assert liking.is_disliked(np.array([1.0, 5])).tolist() == [True, False]


def test_ratings_off_the_scale_are_counted_named_and_clipped():
    ratings = ratings_of([3, 50, 2, -9, 70])
    count, named = data.find_outliers(
        data.TrainingData("abcde", "vwxyz", range(10, 15), None, ratings), (1, 5), limit=2
    )
    assert (count, [tuple(each.values()) for each in named]) == (3, [(11, "w", 50), (13, "y", -9)])
    assert data.clip_ratings(ratings, (1, 5)).entries()[2].tolist() == [3, 5, 2, 1, 5]
