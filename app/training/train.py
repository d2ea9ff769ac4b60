"""From ratings and events to a snapshot: all of a refit that needs no database."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from app.domain.event_weights import EventWeights
from app.domain.values import DAY
from app.runtime.memory import release_large_arrays, trim_heap
from app.runtime.progress import Progress, no_progress, only_forward
from app.snapshot import Report, Snapshot, Vocabulary
from app.training.data import TrainingData
from app.training.gate import find_list_fault, has_weak_lists
from app.training.rating_model import (
    BASELINE,
    WARM_FROM,
    RatingFit,
    TrainingOptions,
    fit_model,
    fit_rating_model,
    learn_liking,
)
from app.training.screening import screened
from solver import Options, Ratings
from solver.kernels.products import multiply
from solver.overlap import beside, can_overlap
from solver.ranking import LearnedBlend, Log, fit_ranker, make_entries
from solver.ranking.baskets import BasketModel, fit_baskets
from solver.ranking.log import Pairs
from solver.ranking.plain import plain_ranker
from solver.ranking.signals import build_signals
from solver.ranking.tables import Signal
from solver.ranking.text_signals import TextSignals
from solver.text import tfidf

__all__ = ["TrainingOptions", "train", "train_baseline", "warm_up"]

DEFAULT_OPTIONS = TrainingOptions()
LARGE_FROM = 1_500_000  # ratings and events
QUICK_RANK = 15  # with the bias, the narrowest vectors that kernels have
IMPERSONAL_BASELINES = "popular", "trending"


def train(
    data: TrainingData,
    options: TrainingOptions = DEFAULT_OPTIONS,
    progress: Progress = no_progress,
    signals: Callable[[Pairs], list[Signal]] = build_signals,
    earlier: LearnedBlend | None = None,
) -> Snapshot:
    """Fit the rating model, if there are ratings, and then the ranking.

    Args:
        data: the ratings, the events and the items' text.
        options: what the operator has chosen.
        progress: told how far the work is.
        signals: builds the signals that come from the log, so that a benchmark can leave some out.
        earlier: a blend to use again, if it is for the same signals.
    """
    started, progress = time.perf_counter(), only_forward(progress)
    progress(0.0, "preparing")
    data, left_out, suspects = screened(data)
    log = data.log or Log.of_ratings(cast(Ratings, data.ratings))
    if is_large := log.entries.count >= LARGE_FROM:
        release_large_arrays()
    scale, liking = learn_liking(data.ratings, options)
    type_counts = dict(zip(data.event_types, log.type_counts(len(data.event_types)).tolist(), strict=True))
    weights = EventWeights(data.meanings).scaled_to(type_counts)
    weighing = weights.weighing(data.event_types, liking, scale)
    # The blend learns what predictions are worth from a quick fit that lacks the hidden ratings.
    quick = TrainingOptions(BASELINE if options.method == BASELINE else "adaptive", QUICK_RANK)
    text = TextSignals(data.texts) if data.texts else None
    builders = [signals, text.build] if text else [signals]

    def report_ranking(share: float) -> None:
        if is_large:
            trim_heap()
        progress(0.3 + 0.55 * share, "fitting the ranking")

    def fit_ratings() -> RatingFit:
        return fit_rating_model(
            data, scale, options, lambda share: progress(0.05 + 0.25 * share, "fitting the ratings")
        )

    # The paper's methods want every core for BLAS.
    with beside(fit_ratings, options.method == "adaptive" and can_overlap(log.entries)) as rating_fit:
        ranking = fit_ranker(
            log,
            weighing,
            partial(fit_model, options=quick, more=Options(diagnostics=False)) if data.ratings else None,
            lambda pairs: (signal for build in builders for signal in build(pairs)),
            report_ranking,
            earlier,
            (data.hashes[0].byteswap(), data.hashes[1].byteswap()),  # for other draws than the holdout's
        )
        progress(0.85, "fitting the baskets")
        baskets = fit_baskets(
            log,
            weighing._replace(undated_until=ranking.undated_until),
            ranking.ranker.habits,
            ranking.has_times,
            text.neighbours if text else None,
            earlier.baskets if earlier and ranking.ranker.blend is earlier.blend else None,
        )
    model = (rated := rating_fit()).model
    snapshot = Snapshot(
        users=Vocabulary(data.user_keys.tolist()),
        items=Vocabulary(data.item_ids),
        user_revisions=data.user_revisions,
        liking=liking,
        user_counts=ranking.user_counts.astype(np.float32),
        embedding=ranking.embedding,
        model=model,
        interval_factor=rated.interval_factors[0],
        unknown_user_interval_factor=rated.interval_factors[1],
        drift_interval_factor=rated.drift_interval_factor,
        rating_counts=np.asarray(data.ratings.col_counts if data.ratings else (), np.float32),
        ranker=ranking.ranker,
        event_weights=weights,
        undated_until=ranking.undated_until,
        undated_at=data.undated_at,
        baskets=baskets.model,
        event_types=data.event_types,
        type_trends=ranking.type_trends,
        activity=ranking.activity,
        variant_counts=data.variant_counts,
        left_out=frozenset(left_out.tolist()),
        report=Report(
            method=options.method,
            rank=int(model.rank) if model else ranking.ranker.spectral_rank,
            users=len(data.user_ids),
            items=len(data.item_ids),
            ratings=data.ratings.count if data.ratings else 0,
            events=sum(type_counts.values()),
            finite=all(part.is_finite() for part in (model, ranking.ranker, baskets.model) if part),
            scale_low=scale[0],
            scale_high=scale[1],
            list_quality=ranking.quality,
            signal_shares=ranking.signal_shares,
            suspects=suspects,
            basket_quality=baskets.quality,
            staples={data.item_ids[item]: share for item, share in baskets.staples.items()},
            **rated.report,
        ),
    )
    progress(0.95, "checking the lists")
    fault = find_list_fault(snapshot) if snapshot.report.finite else None
    progress(1.0, "fitted")
    seconds = time.perf_counter() - started
    return replace(snapshot, report=replace(snapshot.report, list_fault=fault, fit_seconds=seconds))


def train_baseline(
    data: TrainingData, options: TrainingOptions, rejected: Snapshot, reason: str, progress: Progress
) -> Snapshot:
    """Make the model to serve when a fit was `rejected` for that `reason` and there is no better one.

    It predicts from plain biases. Its lists are the usual ones, unless those are broken or weak.
    """
    snapshot, effects = rejected, []
    if data.ratings:  # without them, a second fit would come out the same
        snapshot = train(data, replace(options, method=BASELINE, rank=None), progress)
        effects.append("ratings are predicted from plain biases")
    report = replace(snapshot.report, method=BASELINE, rank=0)
    is_broken = report.list_fault or not report.finite
    if is_broken or has_weak_lists(report):
        # Serve the simple list that is most like the one that won.
        if is_broken or (report.list_quality and report.list_quality.baseline in IMPERSONAL_BASELINES):
            effects.append("lists hold popular items")
            item_item = snapshot.item_item.without_weights()
        else:
            effects.append("lists come from the item-to-item model alone")
            item_item = snapshot.item_item
        snapshot = replace(snapshot, ranker=plain_ranker(item_item))
        if not snapshot.baskets.is_finite():
            snapshot, report = replace(snapshot, baskets=BasketModel()), replace(report, basket_quality=None)
        report = replace(report, finite=True, list_fault=None, list_quality=None, signal_shares=None)
    fallback = f"The fit was rejected, so {', and '.join(effects)}. {reason}"
    return replace(snapshot, report=replace(report, fallback=fallback))


def warm_up() -> None:
    """Compile the kernels of a refit, by a refit of made-up dated ratings and orders."""
    random, count = np.random.default_rng(0), WARM_FROM + 1000
    shape = 400, 1100
    rows, cols = np.divmod(random.choice(shape[0] * shape[1], count, replace=False), shape[1])
    values, days = random.integers(1, 6, count), 5 * np.arange(count) // count  # few, so that one is hidden
    bought = make_entries(DAY * (np.arange(2000) % 5), np.ones(2000), 0)  # a few items, again and again
    entries = np.append(make_entries(DAY * days, values), bought)
    log = Log.from_entries(
        np.append(rows, rows[:2000] % 100), np.append(cols, cols[:2000] % 50), entries, shape
    )
    user_ids, item_ids = ([f"{index:04}" for index in range(size)] for size in shape)
    ratings = Ratings.from_entries(rows, cols, values, shape)
    keys, revisions = np.arange(shape[0]), np.ones(shape[0], np.int64)
    train(TrainingData(user_ids, item_ids, keys, revisions, ratings, log, ["purchase"]))
    multiply(ratings.by_row, np.ones((shape[1], 1)))  # as for an embedding that is narrower than this log's
    TextSignals(tfidf(np.arange(shape[1] + 1), np.arange(shape[1]) % 500))  # last, since many logs have none
