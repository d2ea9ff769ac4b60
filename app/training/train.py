"""From ratings to a snapshot: all of a refit that needs no database."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import solver
from app.errors import Invalid
from app.progress import Progress, no_progress
from app.serving.warm_up import warm_up as warm_up_serving
from app.snapshot import Outlier, Report, Snapshot, Vocabulary
from app.training.calibration import GAUSSIAN_FACTOR, Errors, compare, interval_factor
from app.training.heap import return_freed_arrays
from app.training.holdout import hold_out
from app.training.scale import clamped, learn_scale, outside
from solver import Model, Options, Ratings
from solver.arrays import Floats, Indices
from solver.biases import fit_biases
from solver.picks import Scale, fit_picks, tune_penalty, usual_penalty

OUTLIERS_SHOWN = 10
LARGE_FROM = 1_500_000  # ratings
WARM_FROM = 5_000  # ratings; with fewer, a fresh fit is quick, and the holdout can change its choices


@dataclass(frozen=True)
class TrainingData:
    """Row r of `ratings` is the user `user_ids[r]` at `user_revisions[r]`. Both lists of ids are sorted."""

    user_ids: Sequence[str]
    item_ids: Sequence[str]
    user_revisions: Indices
    ratings: Ratings


@dataclass(frozen=True)
class TrainingOptions:
    """Whatever is None is learned from the ratings."""

    method: str = "adaptive"
    rank: int | None = None
    rating_min: float | None = None
    rating_max: float | None = None


class Trial(NamedTuple):
    """A fit without the holdout, and what the holdout then showed."""

    model: Model | None
    penalty: float
    holdout_size: int = 0
    errors: Errors = Errors()
    interval_factor: float = GAUSSIAN_FACTOR


def train(
    data: TrainingData,
    options: TrainingOptions = TrainingOptions(),
    progress: Progress = no_progress,
) -> Snapshot:
    """Fit on all but a holdout, measure and calibrate there, then take the holdout in as well."""
    started = time.perf_counter()
    progress(0.0, "preparing")
    if data.ratings.count >= LARGE_FROM:
        return_freed_arrays()
    scale = learn_scale(data.ratings, options.rating_min, options.rating_max)
    outlier_count, outliers = outside(data.ratings, scale, OUTLIERS_SHOWN)
    if outlier_count:
        data = replace(data, ratings=clamped(data.ratings, scale))
    ratings = data.ratings

    trial = _trial(data, scale, options, progress)
    start = trial.model if ratings.count >= WARM_FROM else None
    model = _fit(ratings, options, lambda share: progress(0.7 + 0.1 * share, "fitting all ratings"), start)
    progress(0.8, "fitting the ranking")
    picks = fit_picks(ratings, scale, trial.penalty)
    progress(1.0, "fitted")

    diagnostics = model.diagnostics
    report = Report(
        method=options.method,
        rank=int(model.rank),
        users=ratings.shape[0],
        items=ratings.shape[1],
        ratings=ratings.count,
        finite=model.is_finite(),
        fit_seconds=time.perf_counter() - started,
        scale_low=scale[0],
        scale_high=scale[1],
        outlier_count=outlier_count,
        outliers=[
            Outlier(user_id=data.user_ids[row], item_id=data.item_ids[col], rating=value)
            for row, col, value in outliers
        ],
        noise_level=_plain(diagnostics.noise_level),
        noise_ratio=_plain(diagnostics.noise_ratio),
        mismatch=_plain(diagnostics.mismatch),
        residual=_plain_list(diagnostics.residual),
        reference=_plain_list(diagnostics.reference),
        holdout_size=trial.holdout_size,
        **trial.errors._asdict(),
    )
    users, items = Vocabulary(data.user_ids), Vocabulary(data.item_ids)
    return Snapshot(users, items, data.user_revisions, model, picks, trial.interval_factor, report)


def _trial(data: TrainingData, scale: Scale, options: TrainingOptions, progress: Progress) -> Trial:
    rest, holdout = hold_out(data.ratings, data.user_ids, data.item_ids)
    if not len(holdout.values):
        return Trial(None, usual_penalty(rest.count))
    model = _fit(rest, options, lambda share: progress(0.05 + 0.5 * share, "fitting"))
    progress(0.6, "checking on the holdout")
    penalty = tune_penalty(rest, holdout, scale)
    if not model.is_finite():
        return Trial(model, penalty, len(holdout.values))
    errors = compare(model, fit_biases(rest), holdout, scale)
    return Trial(model, penalty, len(holdout.values), errors, interval_factor(model, holdout, scale))


def _fit(
    ratings: Ratings, options: TrainingOptions, progress: Callable[[float], None], start: Model | None = None
) -> Model:
    try:
        chosen = Options(options.method, options.rank, biases=True, progress=progress, start=start)
        return solver.fit_ratings(ratings, chosen)
    except ValueError as refusal:
        raise Invalid(f"The ratings cannot be fitted: {refusal}") from refusal


def _plain(figure: float) -> float:
    """JSON has no NaN. The report's `finite` says whether there was one."""
    return float(figure) if math.isfinite(figure) else 0.0


def _plain_list(figures: Floats) -> list[float]:
    return [_plain(figure) for figure in figures]


def warm_up() -> None:
    """Compile the kernels of a refit and of serving, by a refit of made-up ratings."""
    random = np.random.default_rng(0)
    rows, cols = random.integers(200, size=WARM_FROM + 1000), random.integers(1100, size=WARM_FROM + 1000)
    ratings = Ratings.from_entries(rows, cols, random.integers(1, 6, len(rows)), (200, 1100))
    user_ids, item_ids = ([f"{index:04}" for index in range(size)] for size in ratings.shape)
    train(TrainingData(user_ids, item_ids, np.ones(200, np.int64), ratings))
    warm_up_serving()
