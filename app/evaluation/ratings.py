"""Scoring predicted ratings and their intervals, beside the mean and plain biases."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from app.evaluation.offline import OfflineService, mae, rmse
from app.evaluation.replay import MAX_QUESTIONS
from app.evaluation.table import LogTable
from app.evaluation.verdict import prediction_verdict
from app.snapshot import Snapshot, Vocabulary
from solver import Model, Ratings, fit_biases
from solver.arrays import Floats, Indices

Scores = dict[str, float | None]


class RatingScores(NamedTuple):
    predictions: int = 0
    rmse: float | None = None
    mae: float | None = None
    coverage: float | None = None
    interval_width: float | None = None
    baselines: Mapping[str, Scores] = {}
    verdict: str = ""


def score_ratings(service: OfflineService, known: LogTable, test: LogTable, in_time: bool) -> RatingScores:
    """Predict the test ratings from `known`, or `in_time` a sample of them from all that came before each."""
    snapshot, clipped = service.snapshot, known.values.clip(*service.snapshot.scale)
    biases = fit_biases(Ratings.from_entries(known.rows, known.cols, clipped))
    if in_time:
        whole = known.joined(test)
        # The test may begin at the very time at which `known` ends, and those ratings cannot be told apart.
        later = np.flatnonzero(whole.times > known.times.max())
        asked = np.sort(np.random.default_rng(0).permutation(later)[:MAX_QUESTIONS])
        truth, users, forecast = whole.values[asked], whole.rows[asked], service.replay(whole, asked)
        of_biases = _replayed_biases(biases, snapshot, whole, asked)
    else:
        truth, users, forecast = test.values, test.rows, service.predict(test)
        rows = Vocabulary(known.user_ids.tolist()).indices(test.user_ids)
        of_biases = biases.predict(rows[test.rows], snapshot.items.indices(test.item_ids)[test.cols])
    plain = {"mean": np.full(len(truth), clipped.mean()), "biases": of_biases.clip(*snapshot.scale)}
    best = min(plain.values(), key=lambda predictions: rmse(predictions, truth))
    return RatingScores(
        predictions=len(truth),
        rmse=rmse(forecast.rating, truth),
        mae=mae(forecast.rating, truth),
        coverage=float(forecast.covers(truth).mean()),
        interval_width=float(np.mean(forecast.high - forecast.low)),
        baselines={
            name: {"rmse": rmse(each, truth), "mae": mae(each, truth)} for name, each in plain.items()
        },
        verdict=prediction_verdict(
            forecast.rating - truth, best - truth, np.unique(users, return_inverse=True)[1]
        ),
    )


def _replayed_biases(biases: Model, snapshot: Snapshot, table: LogTable, entries: Indices) -> Floats:
    """Give the baseline the same earlier ratings as the model, from which it solves the user's bias."""
    own = np.empty(len(entries))
    for place, entry in enumerate(entries):
        history = table.history(table.rows[entry], table.times[entry])
        ratings = np.clip(history.ratings, *snapshot.scale)
        own[place] = biases.fold_in(snapshot.items.indices(history.item_ids), ratings).mean[0]
    cols = snapshot.items.indices(table.item_ids[table.cols[entries]])
    return np.asarray(biases.offset + biases.scale * (own + biases.cols.mean[cols, 0]))
