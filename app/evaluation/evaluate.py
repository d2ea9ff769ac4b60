"""Train as the worker does, answer as the API does, and score the answers beside simple baselines."""

from typing import TypedDict

import numpy as np

from app.errors import Invalid
from app.evaluation.baselines import bias_predictions, popular_lists
from app.evaluation.offline import OfflineService, hits_of, mae, ndcg, rmse
from app.evaluation.table import RatingTable
from app.progress import Progress, no_progress
from app.training.train import TrainingOptions, train

TEST_SHARE = 0.1


class Evaluation(TypedDict):
    method: str
    train_ratings: int
    test_ratings: int
    rmse: float
    mae: float
    coverage: float  # the share of test ratings inside their 90% interval
    interval_width: float
    ndcg_at_10: float | None  # None if no training user likes anything new in the test
    rank: int
    fit_seconds: float
    baselines: dict[str, dict[str, float | None]]


def evaluate(
    known: RatingTable,
    test: RatingTable | None,
    options: TrainingOptions,
    progress: Progress = no_progress,
) -> Evaluation:
    """Without a `test`, a random tenth of the ratings is set aside as one."""
    if test is None:
        known, test = known.split(TEST_SHARE)
    if not len(known) or not len(test):
        raise Invalid(
            f"There are {len(known)} ratings to train on and {len(test)} to test on. "
            "Give at least ten ratings, or a training file and a --test file that each hold some."
        )
    snapshot = train(known.training_data(), options, lambda share, stage: progress(0.8 * share, stage))
    if not snapshot.report.finite:
        raise Invalid(f"The {options.method} model of these ratings is not finite. Try another --method.")
    progress(0.8, "testing")
    service, hits = OfflineService(snapshot, known), hits_of(known, test, snapshot.scale)
    forecast, truth = service.predict(test), test.values
    plain = {
        "mean": np.full(len(test), known.values.clip(*snapshot.scale).mean()),
        "biases": bias_predictions(snapshot, known, test),
    }
    return Evaluation(
        method=options.method,
        train_ratings=len(known),
        test_ratings=len(test),
        rmse=rmse(forecast.rating, truth),
        mae=mae(forecast.rating, truth),
        coverage=float(forecast.covers(truth).mean()),
        interval_width=float(np.mean(forecast.high - forecast.low)),
        ndcg_at_10=ndcg(service.top, hits),
        rank=snapshot.report.rank,
        fit_seconds=snapshot.report.fit_seconds,
        baselines={
            **{name: {"rmse": rmse(each, truth), "mae": mae(each, truth)} for name, each in plain.items()},
            "popularity": {"ndcg_at_10": ndcg(popular_lists(known, snapshot.scale), hits)},
        },
    )
