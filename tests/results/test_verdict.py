"""The verdict on an experiment's groups, also when it is looked at every day."""

import numpy as np
import pytest

from app.results.verdict import Group, judge
from benchmarks.experiments import (
    BETTER,
    CONTROL,
    Shop,
    daily_verdicts,
    false_winners,
    single_look,
    users_needed,
)


def verdict(*groups, days=10, shares=None):
    """Each group is its users, and then (buyers, amount) for each amount."""
    shares = shares or [1 / len(groups)] * len(groups)
    return judge(
        [Group(name, share, it[0], it[1:]) for name, share, it in zip("abc", shares, groups, strict=False)],
        days,
    )


def test_equal_variants_seldom_get_a_winner_however_often_one_looks():
    assert false_winners(Shop(500, "Pareto, α = 1.2"), runs=100) <= 0.05


def test_a_true_gain_is_found_with_at_most_three_times_the_users_of_one_look():
    shop = Shop(4_000, "no prices", (CONTROL, BETTER))
    assert single_look() < users_needed(shop, runs=60) <= 3 * single_look()


def test_the_range_of_a_lift_holds_the_truth_on_every_day():
    random, shop = np.random.default_rng(0), Shop(1_000, "no prices", (0.03, 0.045), (0.8, 0.2))
    ranges = [[each.conversion[0] for each in daily_verdicts(shop, random, 30)] for _ in range(60)]
    assert sum(all(each.low <= 0.5 <= each.high for each in run) for run in ranges) >= 57


def test_one_huge_order_decides_nothing():
    found = verdict((5_000, (150, 50)), (5_000, (149, 50), (1, 1e9)))
    assert (found.winner, found.revenue_per_user[0].estimate) == (None, pytest.approx(0))
    assert verdict((5_000, (300, 50)), (5_000, (149, 50), (1, 1e9))).winner == "a"


def test_the_winner_goes_by_revenue_and_without_prices_by_conversion():
    assert verdict((9_000, (600, 10)), (9_000, (400, 40))).winner == "b"
    without = verdict((9_000, (600, 0)), (9_000, (399, 0), (1, 40)))
    assert without.text == "a is better: the conversion of b is about 33% lower (between 19% and 45%)."


def test_groups_that_do_not_match_their_shares_void_it():
    groups = (9_000, (300, 10)), (1_000, (200, 10))
    assert (verdict(*groups).is_void, verdict(*groups).winner) == (True, None)
    assert verdict(*groups, shares=(0.9, 0.1)).winner == "b"


def test_the_best_of_several_must_beat_the_control_and_the_control_must_beat_all():
    usual, more, fewer = (9_000, (300, 10)), (9_000, (450, 10)), (9_000, (150, 10))
    assert verdict(usual, fewer, more).winner == "c"
    assert verdict(usual, fewer, usual).winner is None
    assert verdict(usual, fewer, fewer).winner == "a"


def test_an_undecided_verdict_says_how_much_longer_it_needs():
    groups = (5_000, (150, 0)), (5_000, (180, 0))
    assert verdict(*groups).text == (
        "Too early to tell. At this traffic, a difference of 20% in conversion"
        " needs about 7 more weeks to show."
    )
    assert "about 10 more days" in verdict(*groups, days=2).text
    assert verdict((9, (1, 5)), (0,)).text == "Too early to tell: too few users have bought anything."
    assert verdict((10**6, (10**5, 5)), (10**6, (10**5, 5))).text.startswith("No winner")
