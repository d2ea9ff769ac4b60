from types import SimpleNamespace

import pytest

from app.training.gate import judge
from solver.ranking import ListQuality


def report(**figures):
    usual = {
        "finite": True,
        "list_fault": None,
        "list_quality": None,
        "holdout_size": 1000,
        "baseline_rmse": 1.0,
        "rmse_gap_error": 0.001,
    }
    return SimpleNamespace(scale_low=1.0, scale_high=5.0, **usual | figures)


@pytest.mark.parametrize(
    ("figures", "passed"),
    [
        ({"holdout_rmse": 0.9}, True),
        ({"holdout_rmse": 1.019}, True),
        ({"holdout_rmse": 1.021}, False),
        ({"holdout_rmse": 1.29, "rmse_gap_error": 0.1}, True),
        ({"holdout_rmse": 1.31, "rmse_gap_error": 0.1}, False),
        ({"holdout_rmse": 1e-4, "baseline_rmse": 0.0, "rmse_gap_error": 0.0}, True),
        ({"holdout_rmse": float("nan")}, False),
        ({"holdout_rmse": 3.0, "holdout_size": 49}, True),
        ({"holdout_rmse": 3.0, "holdout_size": 50}, False),
        ({"holdout_rmse": None, "holdout_size": 0}, True),
        ({"holdout_rmse": None, "holdout_size": 0, "finite": False}, False),
    ],
)
def test_only_a_broken_or_clearly_worse_model_is_rejected(figures, passed):
    assert judge(report(**figures)).passed is passed


def test_a_rejection_gives_its_figures():
    verdict = judge(report(holdout_rmse=1.5))
    assert (verdict.holdout_rmse, verdict.baseline_rmse, verdict.allowed_rmse) == (1.5, 1.0, 1.02)
    assert verdict.reason.startswith("On 1,000 held-out ratings its RMSE is 1.5; plain biases get 1.")


def quality(ndcg, gap_error):
    return ListQuality("time", 500, ndcg, 0.5, "trending", 0.2, 0.5, gap_error)


@pytest.mark.parametrize("ratings", [{"holdout_rmse": 0.9}, {"holdout_rmse": None, "holdout_size": 0}])
@pytest.mark.parametrize(
    ("ndcg", "gap_error", "passed"),
    [
        (0.3, 0.001, True),
        (0.151, 0.001, True),
        (0.149, 0.001, False),
        (0.11, 0.031, True),
        (0.1, 0.031, False),
    ],
)
def test_lists_that_are_clearly_worse_than_the_baseline_are_rejected(ratings, ndcg, gap_error, passed):
    verdict = judge(report(list_quality=quality(ndcg, gap_error), **ratings))
    assert verdict.passed is passed
    assert f'NDCG@10 of {ndcg}; the best simple baseline, "trending", reaches 0.2.' in verdict.reason
