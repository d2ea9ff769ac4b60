"""Train as the worker does, answer as the API does, and score the answers beside simple baselines."""

from collections.abc import Mapping
from itertools import count
from typing import Literal, TypedDict

import numpy as np

from app.errors import Invalid
from app.evaluation.baselines import ChosenNext, Popular, Trending
from app.evaluation.offline import LIST_LENGTH, OfflineService, hits_of, is_liked, mae, ndcg_by_user, rmse
from app.evaluation.replay import ListMaker, choose_questions, find_cutoff, replay
from app.evaluation.table import LogTable
from app.evaluation.verdict import list_verdict, prediction_verdict
from app.notes import value_notes
from app.progress import Progress, no_progress
from app.serving.options import ListOptions
from app.snapshot import Snapshot
from app.store import Item
from app.training.train import TrainingOptions, train
from solver import Ratings, fit_biases
from solver.arrays import Floats

TEST_SHARE = 0.1
REFITS = 3
OWN = "spectrec"

Scores = dict[str, float | None]


class Evaluation(TypedDict):
    """The measures of ratings are None for events."""

    method: str
    split: Literal["time", "random", "given"]  # the last for a test file that does not follow in time
    split_reason: str | None  # why it is random
    train_ratings: int
    test_ratings: int
    train_events: int
    test_events: int
    rmse: float | None
    mae: float | None
    coverage: float | None  # the share of test ratings inside their 90% interval
    interval_width: float | None
    ndcg_at_10: float | None  # None if nobody likes anything new in the test
    rank: int
    fit_seconds: float
    baselines: dict[str, Scores]
    notes: list[str]  # on what looks wrong with the training ratings
    verdict: str


def evaluate(
    known: LogTable,
    test: LogTable | None,
    options: TrainingOptions,
    progress: Progress = no_progress,
    items: Mapping[str, Item] | None = None,
) -> Evaluation:
    """Measure a model beside the baselines. If the test follows the training in time, lists are replayed.

    Args:
        known: the ratings or events to train on.
        test: those to test on. Without them, the latest tenth of `known` is set aside, or else a random one.
        options: how to train.
        progress: told how far the work is.
        items: the catalogue, by id.
    """
    reason = None
    if test is None:
        if isinstance(cutoff := find_cutoff(known, TEST_SHARE), str):
            reason, (known, test) = cutoff, known.split(TEST_SHARE)
        else:
            known, test = known.select(known.times < cutoff), known.select(known.times >= cutoff)
    noun = "events" if known.has_events else "ratings"
    if not len(known) or not len(test):
        raise Invalid(
            f"There are {len(known)} {noun} to train on and {len(test)} to test on. "
            f"Give at least ten {noun}, or a training file and a --test file that each hold some."
        )
    if known.has_events != test.has_events:
        raise Invalid("One file holds ratings and the other events. Pass --events to read both as events.")
    in_time = (
        not reason
        and np.ptp(known.times) > 0
        and np.ptp(test.times) > 0
        and known.times.max() <= test.times.min()
    )
    fits, done = 1 + REFITS * int(in_time), count()

    def serve(table: LogTable) -> OfflineService:
        number = next(done)
        snapshot = train(
            table.training_data(items),
            options,
            lambda share, stage: progress((number + 0.9 * share) / fits, stage),
        )
        if not snapshot.report.finite:
            raise Invalid(f"The {options.method} model of these {noun} is not finite. Try another --method.")
        progress((number + 0.9) / fits, "testing")
        return OfflineService(snapshot, table, items)

    service = serve(known)
    snapshot = service.snapshot
    measures, baselines, verdicts = _measure_ratings(service, known, test)
    if in_time:
        whole = known.joined(test)
        is_late = whole.times >= max(test.times.min(), known.times.min() + 1)
        questions = choose_questions(whole, is_late & is_liked(whole, snapshot))
        gains = replay(
            whole, questions, REFITS, lambda past: {OWN: serve(past), **_dated_baselines(past, snapshot)}
        )
        users = np.unique(whole.rows[questions], return_inverse=True)[1]
    else:
        gains = _fixed_gains(service, known, test)
        users = np.arange(len(gains[OWN]))
    own = gains.pop(OWN, np.zeros(0))
    baselines |= {name: {"ndcg_at_10": _mean(each)} for name, each in (gains or {"popularity": own}).items()}
    best = max(gains, key=lambda name: gains[name].sum(), default="popularity")
    ours, theirs = (np.bincount(users, each).astype(np.float64) for each in (own, gains.get(best, own)))
    verdicts.append(list_verdict(ours, theirs, best))
    return Evaluation(
        method=options.method,
        split="time" if in_time else "random" if reason else "given",
        split_reason=reason,
        train_ratings=0 if known.has_events else len(known),
        test_ratings=0 if known.has_events else len(test),
        train_events=len(known) if known.has_events else 0,
        test_events=len(test) if known.has_events else 0,
        rmse=measures.get("rmse"),
        mae=measures.get("mae"),
        coverage=measures.get("coverage"),
        interval_width=measures.get("interval_width"),
        ndcg_at_10=_mean(own),
        rank=snapshot.report.rank,
        fit_seconds=snapshot.report.fit_seconds,
        baselines=baselines,
        notes=[]
        if known.has_events
        else value_notes(
            known.rows, np.asarray(known.values, np.float64), options.rating_min, options.rating_max
        ),
        verdict=" ".join(verdicts),
    )


def _measure_ratings(
    service: OfflineService, known: LogTable, test: LogTable
) -> tuple[Scores, dict[str, Scores], list[str]]:
    """Return the model's measures, those of the baselines, and a verdict. For events, all are empty."""
    if known.has_events:
        return {}, {}, []
    snapshot, forecast, truth = service.snapshot, service.predict(test), test.values
    cells = snapshot.users.indices(test.user_ids)[test.rows], snapshot.items.indices(test.item_ids)[test.cols]
    clipped = known.values.clip(*snapshot.scale)
    plain = {
        "mean": np.full(len(test), clipped.mean()),
        "biases": fit_biases(Ratings.from_entries(known.rows, known.cols, clipped)).predict(
            *cells, clip=snapshot.scale
        ),
    }
    best = min(plain.values(), key=lambda predictions: rmse(predictions, truth))

    def errors(predictions: Floats) -> Scores:
        return {"rmse": rmse(predictions, truth), "mae": mae(predictions, truth)}

    intervals = {
        "coverage": float(forecast.covers(truth).mean()),
        "interval_width": float(np.mean(forecast.high - forecast.low)),
    }
    verdict = prediction_verdict(forecast.rating - truth, best - truth, test.rows)
    return (
        errors(forecast.rating) | intervals,
        {name: errors(each) for name, each in plain.items()},
        [verdict],
    )


def _dated_baselines(past: LogTable, snapshot: Snapshot) -> dict[str, ListMaker]:
    return {
        "popularity": _liked_popular(past, snapshot),
        "trending": Trending(past),
        "chosen next": ChosenNext(past),
    }


def _liked_popular(table: LogTable, snapshot: Snapshot) -> Popular:
    return Popular(table.select(is_liked(table, snapshot)))


def _fixed_gains(service: OfflineService, known: LogTable, test: LogTable) -> dict[str, Floats]:
    """Judge one list for each training user against all that they like in the test."""
    hits = hits_of(known, test.select(is_liked(test, service.snapshot)))
    popular, histories, options = (
        _liked_popular(known, service.snapshot),
        dict(known.histories()),
        ListOptions(LIST_LENGTH),
    )
    return {
        OWN: ndcg_by_user(service.top, hits),
        "popularity": ndcg_by_user(lambda user: popular.list_for(histories[user], options), hits),
    }


def _mean(gains: Floats) -> float | None:
    return float(gains.mean()) if len(gains) else None
