"""Train as the worker does, answer as the API does, and score the answers beside simple baselines."""

from typing import TypedDict

import numpy as np

from app.errors import Invalid
from app.evaluation.offline import OfflineService, hits_of, mae, ndcg_by_user, popular_lists, rmse
from app.evaluation.table import RatingTable
from app.evaluation.verdict import list_verdict, prediction_verdict
from app.notes import value_notes
from app.progress import Progress, no_progress
from app.training.data import clip_ratings
from app.training.train import TrainingOptions, train
from solver import fit_biases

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
    notes: list[str]  # on what looks wrong with the training ratings
    verdict: str


def evaluate(
    known: RatingTable,
    test: RatingTable | None,
    options: TrainingOptions,
    progress: Progress = no_progress,
) -> Evaluation:
    """Measure a model beside the baselines.

    Args:
        known: the ratings to train on.
        test: those to test on. Without them, a random tenth of `known` is set aside.
        options: how to train.
        progress: told how far the work is.
    """
    if test is None:
        known, test = known.split(TEST_SHARE)
    if not len(known) or not len(test):
        raise Invalid(
            f"There are {len(known)} ratings to train on and {len(test)} to test on. "
            "Give at least ten ratings, or a training file and a --test file that each hold some."
        )
    data = known.training_data()
    snapshot = train(data, options, lambda share, stage: progress(0.8 * share, stage))
    if not snapshot.report.finite:
        raise Invalid(f"The {options.method} model of these ratings is not finite. Try another --method.")
    progress(0.8, "testing")
    service, truth = OfflineService(snapshot, known), test.values
    forecast = service.predict(test)
    cells = snapshot.users.indices(test.user_ids)[test.rows], snapshot.items.indices(test.item_ids)[test.cols]
    plain = {
        "mean": np.full(len(test), known.values.clip(*snapshot.scale).mean()),
        "biases": fit_biases(clip_ratings(data.ratings, snapshot.scale)).predict(*cells, clip=snapshot.scale),
    }
    hits = hits_of(known, test, snapshot.liking)
    own_gains = ndcg_by_user(service.top, hits)
    popular_gains = ndcg_by_user(popular_lists(known, snapshot.liking), hits)
    best_plain = min(plain.values(), key=lambda predictions: rmse(predictions, truth))
    verdicts = (
        prediction_verdict(forecast.rating - truth, best_plain - truth, test.rows),
        list_verdict(own_gains, popular_gains),
    )
    return Evaluation(
        method=options.method,
        train_ratings=len(known),
        test_ratings=len(test),
        rmse=rmse(forecast.rating, truth),
        mae=mae(forecast.rating, truth),
        coverage=float(forecast.covers(truth).mean()),
        interval_width=float(np.mean(forecast.high - forecast.low)),
        ndcg_at_10=float(own_gains.mean()) if hits else None,
        rank=snapshot.report.rank,
        fit_seconds=snapshot.report.fit_seconds,
        baselines={
            **{name: {"rmse": rmse(each, truth), "mae": mae(each, truth)} for name, each in plain.items()},
            "popularity": {"ndcg_at_10": float(popular_gains.mean()) if hits else None},
        },
        notes=value_notes(
            known.rows, np.asarray(known.values, np.float64), options.rating_min, options.rating_max
        ),
        verdict=" ".join(verdicts),
    )
