import numpy as np
import pytest

from solver.ranking.quality import compare
from solver.ranking.uncertainty import lift_range, mean_range

USERS = np.arange(600) // 6


def hits(random, rate):
    """Some users are far easier to please than others."""
    return random.random(len(USERS)) < random.beta(1, 1 / rate - 1, USERS[-1] + 1)[USERS]


def holds(span, value):
    return span["low"] <= value <= span["high"]


def test_ranges_hold_the_truth_19_times_in_20_though_a_users_hits_go_together():
    random = np.random.default_rng(0)
    draws = [(hits(random, 0.3), hits(random, 0.2)) for _ in range(1000)]
    means = [holds(mean_range(own, USERS), 0.3) for own, _ in draws]
    lifts = [holds(lift_range(*(np.bincount(USERS, each) for each in pair)), 0.5) for pair in draws]
    assert [np.mean(means), np.mean(lifts)] == pytest.approx([0.95, 0.95], abs=0.02)


@pytest.mark.parametrize(("own", "baseline"), [(5, 3), (3, 0), (0, 3), (0, 0)])
def test_a_handful_of_hits_shows_nothing(own, baseline):
    users = np.arange(100)
    assert compare(lift_range(users < own, users[::-1] < baseline)) == "unclear"


def test_no_hit_at_all_still_has_a_range():
    span = mean_range(np.zeros(100), np.arange(100))
    assert (span["low"], span["high"]) == pytest.approx((0, 0.038), abs=0.001)
