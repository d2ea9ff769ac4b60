"""From ratings to a snapshot: all of a refit that needs no database."""

import ctypes
import math
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import solver
from app.errors import Invalid
from app.progress import Progress, no_progress
from app.scale import Scale, learn_scale, liking_range
from app.serving.warm_up import warm_up as warm_up_serving
from app.snapshot import Report, Snapshot, Vocabulary
from app.training.data import TrainingData, clip_ratings, find_outliers, sample_values
from app.training.gate import find_list_fault
from app.training.holdout import GAUSSIAN_FACTOR, Errors, compare, hold_out, interval_factor
from solver import UNKNOWN, Model, Options, Ratings, fit_biases
from solver.item_item import default_penalty, fit_embedding, fit_item_item, tune_penalty
from solver.liking import LIKED_FROM, Liking

BASELINE = "biases"  # in place of a method
OUTLIERS_SHOWN = 10
LARGE_FROM = 1_500_000  # ratings
WARM_FROM = 5_000  # ratings; with fewer, a fresh fit is quick, and the holdout can change its choices
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # see mallopt(3)


@dataclass(frozen=True)
class TrainingOptions:
    """Whatever is None is learned from the ratings."""

    method: str = "adaptive"
    rank: int | None = None
    rating_min: float | None = None
    rating_max: float | None = None


class Validation(NamedTuple):
    """A fit without the holdout, and what the holdout then showed."""

    model: Model | None
    penalty: float
    holdout_size: int = 0
    errors: Errors = Errors()
    interval_factor: float = GAUSSIAN_FACTOR
    unknown_user_interval_factor: float = GAUSSIAN_FACTOR


def train(
    data: TrainingData, options: TrainingOptions = TrainingOptions(), progress: Progress = no_progress
) -> Snapshot:
    """Fit on all but a holdout, measure and calibrate there, then take the holdout in as well."""
    started = time.perf_counter()
    progress(0.0, "preparing")
    if data.ratings.count >= LARGE_FROM:
        _release_freed_arrays()
    values = sample_values(data.ratings)
    scale = learn_scale(values, options.rating_min, options.rating_max)
    liking = Liking(*liking_range(values, scale, LIKED_FROM, options.rating_max))
    outlier_count, outliers = find_outliers(data, scale, OUTLIERS_SHOWN)
    if outlier_count:
        data = replace(data, ratings=clip_ratings(data.ratings, scale))
    ratings = data.ratings

    validation = _validate(data, scale, liking, options, progress)
    start = validation.model if ratings.count >= WARM_FROM else None
    model = _fit(ratings, options, lambda share: progress(0.7 + 0.1 * share, "fitting all ratings"), start)
    progress(0.8, "fitting the ranking")
    item_item, diagnostics = fit_item_item(ratings, liking, validation.penalty), model.diagnostics
    snapshot = Snapshot(
        users=Vocabulary(data.user_ids),
        items=Vocabulary(data.item_ids),
        user_revisions=data.user_revisions,
        liking=liking,
        item_item=item_item,
        embedding=fit_embedding(ratings, liking),
        model=model,
        interval_factor=validation.interval_factor,
        unknown_user_interval_factor=validation.unknown_user_interval_factor,
        report=Report(
            method=options.method,
            rank=int(model.rank),
            users=ratings.shape[0],
            items=ratings.shape[1],
            ratings=ratings.count,
            finite=model.is_finite() and item_item.is_finite(),
            scale_low=scale[0],
            scale_high=scale[1],
            outlier_count=outlier_count,
            outliers=outliers,
            noise_level=_for_json(diagnostics.noise_level),
            noise_ratio=_for_json(diagnostics.noise_ratio),
            mismatch=_for_json(diagnostics.mismatch),
            residual=list(map(_for_json, diagnostics.residual)),
            reference=list(map(_for_json, diagnostics.reference)),
            holdout_size=validation.holdout_size,
            **validation.errors._asdict(),
        ),
    )
    progress(0.95, "checking the lists")
    fault = find_list_fault(snapshot, ratings) if snapshot.report.finite else None
    progress(1.0, "fitted")
    seconds = time.perf_counter() - started
    return replace(snapshot, report=replace(snapshot.report, list_fault=fault, fit_seconds=seconds))


def train_baseline(data: TrainingData, options: TrainingOptions, reason: str, progress: Progress) -> Snapshot:
    """Train the model to serve when a fit was rejected for that `reason` and there is no better one.

    It predicts from plain biases. Its lists are the usual ones, or of popular items if those are broken.
    """
    snapshot = train(data, replace(options, method=BASELINE, rank=None), progress)
    item_item, lists = snapshot.item_item, ""
    if snapshot.report.list_fault or not snapshot.report.finite:
        item_item, lists = item_item.without_weights(), ", and lists hold popular items"
    fallback = f"The fit was rejected, so ratings are predicted from plain biases{lists}. {reason}"
    report = replace(snapshot.report, finite=True, list_fault=None, fallback=fallback)
    return replace(snapshot, item_item=item_item, report=report)


def warm_up() -> None:
    """Compile the kernels of a refit and of serving, by a refit of made-up ratings."""
    random = np.random.default_rng(0)
    rows, cols = random.integers(200, size=WARM_FROM + 1000), random.integers(1100, size=WARM_FROM + 1000)
    ratings = Ratings.from_entries(rows, cols, random.integers(1, 6, len(rows)), (200, 1100))
    user_ids, item_ids = ([f"{index:04}" for index in range(size)] for size in ratings.shape)
    train(TrainingData(user_ids, item_ids, np.ones(200, np.int64), ratings))
    warm_up_serving()


def _validate(
    data: TrainingData, scale: Scale, liking: Liking, options: TrainingOptions, progress: Progress
) -> Validation:
    rest, holdout = hold_out(data.ratings, data.user_ids, data.item_ids)
    if not (size := len(holdout.values)):
        return Validation(None, default_penalty(rest.count))
    model = _fit(rest, options, lambda share: progress(0.05 + 0.5 * share, "fitting"), diagnostics=False)
    progress(0.6, "checking on the holdout")
    penalty = tune_penalty(rest, holdout, liking)
    if not model.is_finite():
        return Validation(model, penalty, size)
    # A holdout has few unknown users, but later ratings have many. Hiding who gave it stands in for them.
    anonymous = holdout._replace(rows=np.full(size, UNKNOWN))
    factors = interval_factor(model, holdout, scale), interval_factor(model, anonymous, scale)
    return Validation(model, penalty, size, compare(model, fit_biases(rest), holdout, scale), *factors)


def _fit(
    ratings: Ratings,
    options: TrainingOptions,
    progress: Callable[[float], None],
    start: Model | None = None,
    diagnostics: bool = True,
) -> Model:
    if options.method == BASELINE:
        return fit_biases(ratings)
    try:
        chosen = Options(
            options.method, options.rank, biases=True, progress=progress, start=start, diagnostics=diagnostics
        )
        return solver.fit_ratings(ratings, chosen)
    except ValueError as error:
        raise Invalid(f"The ratings cannot be fitted: {error}") from error


def _for_json(value: float) -> float:
    """Replace NaN, which JSON lacks. The report's `finite` says whether there was one."""
    return float(value) if math.isfinite(value) else 0.0


def _release_freed_arrays() -> None:
    """From now on, give large arrays back to the system when they are freed.

    glibc would keep them for the thread that made them, hundreds of megabytes in all. Mapping them anew
    costs some time, so this is for large refits only.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 4 * 2**20)
        mallopt(M_TRIM_THRESHOLD, 16 * 2**20)
