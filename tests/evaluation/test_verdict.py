import numpy as np
import pytest

from app.evaluation.verdict import list_verdict, prediction_verdict

ERRORS = np.random.default_rng(0).normal(size=400)
USERS = np.arange(400) // 2


@pytest.mark.parametrize(
    ("own", "verdict"),
    [
        (
            0.9 * ERRORS,
            "beat simple averages by user and item: their error is 10.0% smaller, which is more than",
        ),
        (
            1.2 * ERRORS,
            "lose to simple averages by user and item: their error is 20.0% larger, which is more than",
        ),
        (
            1.01 * ERRORS[::-1],
            "are about as good as simple averages by user and item: their error is 1.0% larger",
        ),
        (ERRORS, "they come out the same"),
    ],
)
def test_predictions_beat_lose_or_tie(own, verdict):
    assert verdict in prediction_verdict(own, ERRORS, USERS)


@pytest.mark.parametrize(
    ("own", "popular", "verdict"),
    [
        (
            [0.6, 0.3] * 200,
            [0.2, 0.1] * 200,
            "beat a list of the most popular items: they do 196% to 202% better",
        ),
        (
            [0.1, 0.2] * 200,
            [0.2, 0.4] * 200,
            "lose to a list of the most popular items: they do 49% to 50% worse",
        ),
        ([0.5, 0.4] * 200, [0.4, 0.5] * 200, "about as good as"),
        ([1, 0, 1, 0, 1], [0, 1, 0, 1, 0], "too early to tell"),
        ([1] + [0] * 9, [0] * 10, "too early to tell"),
        ([0] * 10, [0] * 10, "no better than"),
        ([1] * 4, [0] * 4, "Too few"),
    ],
)
def test_lists_beat_lose_or_tie(own, popular, verdict):
    assert verdict in list_verdict(np.array(own, float), np.array(popular, float))


def test_luck_passes_for_a_difference_once_in_twenty_though_a_users_errors_go_together():
    random, users = np.random.default_rng(0), np.arange(600) // 20

    def errors():
        return random.normal(size=30)[users] + 0.3 * random.normal(size=600)

    verdicts = [prediction_verdict(errors(), errors(), users) for _ in range(1000)]
    assert np.mean(["more than chance" in each for each in verdicts]) == pytest.approx(0.05, abs=0.02)
