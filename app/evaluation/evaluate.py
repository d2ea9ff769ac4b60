"""Train as the worker does, answer as the API does, and score the answers beside simple baselines."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count
from typing import Literal, NamedTuple, TypedDict

import numpy as np

from app.data.notes import value_notes
from app.domain.errors import Invalid
from app.domain.event_types import BY_NAME, Meanings
from app.evaluation.baselines import ChosenNext, Popular, Trending
from app.evaluation.baskets import score_rows
from app.evaluation.offline import LIST_LENGTH, OfflineService, hits_of, is_liked, ndcg_by_user
from app.evaluation.ratings import RatingScores, Scores, score_ratings
from app.evaluation.replay import ListMaker, choose_questions, find_cutoff, replay
from app.evaluation.table import LogTable
from app.evaluation.verdict import list_verdict
from app.runtime.progress import Progress, no_progress
from app.serving.lists.options import ListOptions
from app.store import Item
from app.training.train import TrainingOptions, train
from solver.arrays import Floats, Indices
from solver.ranking.baskets import RowQuality

TEST_SHARE = 0.1
REFITS = 3  # in a replay, the first fit included
OWN = "spectrec"


class Evaluation(TypedDict):
    """The result of `evaluate`. For a file of events, the measures of predicted ratings are None."""

    method: str
    split: Literal["time", "random", "given"]  # given: a test file that does not follow in time
    split_reason: str | None  # why the split is random, if it is
    train_ratings: int
    test_ratings: int
    train_events: int
    test_events: int
    rmse: float | None
    mae: float | None
    coverage: float | None  # the share of test ratings inside their 90% interval
    interval_width: float | None
    predictions: int  # how many were judged: in a replay, a sample of the test ratings
    ndcg_at_10: float | None  # None if nobody likes anything new in the test
    lists: int  # how many were judged
    rank: int
    fit_seconds: float
    baselines: dict[str, Scores]
    rows: dict[str, RowQuality]  # of `together`, `cart` and `again`, for a file with enough orders
    notes: list[str]  # on what looks wrong with the training ratings
    verdict: str


class Gains(NamedTuple):
    """The NDCG@10 of each list that was judged."""

    own: Floats
    baselines: dict[str, Floats]
    users: Indices  # whose list each was, numbered from 0

    def verdict(self) -> str:
        """Compare the model's lists with those of the best baseline, user by user."""
        name, best = max(self.baselines.items(), key=lambda each: each[1].sum())
        ours, theirs = (np.bincount(self.users, each).astype(np.float64) for each in (self.own, best))
        return list_verdict(ours, theirs, name)


def evaluate(
    known: LogTable,
    test: LogTable | None,
    options: TrainingOptions,
    progress: Progress = no_progress,
    items: Mapping[str, Item] | None = None,
    meanings: Meanings = BY_NAME,
) -> Evaluation:
    """Measure a model beside the baselines. If the test follows the training in time, it is replayed.

    Args:
        known: the ratings or events to train on.
        test: those to test on. Without them, the latest tenth of `known` is set aside, or else a random one.
        options: how to train.
        progress: told how far the work is.
        items: the catalogue, by id.
        meanings: of the types of events.
    """
    known, test = known.without_impressions(meanings), test and test.without_impressions(meanings)
    given = known, test
    known, test, reason = _split(known) if test is None else (known, test, None)
    _check(known, test)
    in_time = not reason and _follows_in_time(known, test)
    if not in_time:  # a model of what comes next would be judged on what came at any time
        known = replace(known, times=np.zeros_like(known.times))
    fits, done = REFITS if in_time else 1, count()

    def serve(table: LogTable) -> OfflineService:
        number = min(next(done), fits - 1)  # the orders may need one more fit
        snapshot = train(
            table.training_data(items, meanings),
            options,
            lambda share, stage: progress((number + 0.8 * share) / fits, stage),
        )
        if not snapshot.report.finite:
            raise Invalid(f"The {options.method} model of this file is not finite. Try another --method.")
        progress((number + 0.8) / fits, "testing")
        return OfflineService(snapshot, table, items)

    service = serve(known)
    rated = RatingScores() if known.has_events else score_ratings(service, known, test, in_time)
    gains = _replayed_gains(service, known, test, serve) if in_time else _fixed_gains(service, known, test)
    rows = {}
    if known.has_events:
        earlier, later = (known, test) if in_time else given
        rows = score_rows(earlier, later, service if in_time else None, serve, items or {}, meanings)
    progress(1.0, "tested")
    values, ends = known.values.astype(np.float64), (options.rating_min, options.rating_max)
    return Evaluation(
        method=options.method,
        split="time" if in_time else "random" if reason else "given",
        split_reason=reason,
        train_ratings=0 if known.has_events else len(known),
        test_ratings=0 if known.has_events else len(test),
        train_events=len(known) if known.has_events else 0,
        test_events=len(test) if known.has_events else 0,
        rmse=rated.rmse,
        mae=rated.mae,
        coverage=rated.coverage,
        interval_width=rated.interval_width,
        predictions=rated.predictions,
        ndcg_at_10=_mean(gains.own),
        lists=len(gains.own),
        rank=service.snapshot.report.rank,
        fit_seconds=service.snapshot.report.fit_seconds,
        baselines=dict(rated.baselines)
        | {name: {"ndcg_at_10": _mean(each)} for name, each in gains.baselines.items()},
        rows=rows,
        notes=[] if known.has_events else value_notes(known.rows, values, *ends),
        verdict=" ".join(filter(None, (rated.verdict, gains.verdict()))),
    )


def _split(table: LogTable) -> tuple[LogTable, LogTable, str | None]:
    """Set the latest tenth aside. If the times do not allow that, take a random one and say why."""
    if isinstance(cutoff := find_cutoff(table, TEST_SHARE), str):
        return *table.split(TEST_SHARE), cutoff
    return table.select(table.times < cutoff), table.select(table.times >= cutoff), None


def _check(known: LogTable, test: LogTable) -> None:
    if not len(known) or not len(test):
        noun = "events" if known.has_events else "ratings"
        raise Invalid(
            f"There are {len(known)} {noun} to train on and {len(test)} to test on. Give at least ten {noun}"
            " of different users or items, or a training file and a --test file that each hold some."
        )
    if known.has_events != test.has_events:
        raise Invalid("One file holds ratings and the other events. Pass --events to read both as events.")


def _follows_in_time(known: LogTable, test: LogTable) -> bool:
    last = known.times.max()
    return test.has_times and bool(last <= test.times.min() and last < test.times.max())


def _replayed_gains(
    service: OfflineService, known: LogTable, test: LogTable, serve: Callable[[LogTable], OfflineService]
) -> Gains:
    """Judge the list that a user would have had just before each later choice, refitting now and then."""
    whole, snapshot = known.joined(test), service.snapshot

    def makers(own: OfflineService, past: LogTable) -> dict[str, ListMaker]:
        liked = past.select(is_liked(past, snapshot))
        # A poor rating still tells what people turn to next. An impression or a return does not.
        chosen = liked if past.has_events else past
        return {
            OWN: own,
            "popularity": Popular(liked),
            "trending": Trending(chosen),
            "chosen next": ChosenNext(chosen),
        }

    questions = choose_questions(whole, (whole.times > known.times.max()) & is_liked(whole, snapshot))
    gains = replay(whole, questions, REFITS, lambda past: makers(serve(past), past), makers(service, known))
    return Gains(gains.pop(OWN), gains, np.unique(whole.rows[questions], return_inverse=True)[1])


def _fixed_gains(service: OfflineService, known: LogTable, test: LogTable) -> Gains:
    """Judge one list for each training user against all that they like in the test."""
    hits = hits_of(known, test.select(is_liked(test, service.snapshot)))
    popular = Popular(known.select(is_liked(known, service.snapshot)))
    histories, options = dict(known.histories()), ListOptions(limit=LIST_LENGTH)
    of_popular = ndcg_by_user(lambda user: popular.list_for(histories[user], options), hits)
    return Gains(ndcg_by_user(service.top, hits), {"popularity": of_popular}, np.arange(len(hits)))


def _mean(gains: Floats) -> float | None:
    return float(gains.mean()) if len(gains) else None
