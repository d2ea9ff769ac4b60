"""Fitting the rating model, measuring it on a holdout, and calibrating its intervals there."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

import solver
from app.errors import Invalid
from app.scale import Scale, learn_scale, liking_range
from app.training.data import TrainingData, clip_ratings, find_outliers, sample_values
from app.training.holdout import GAUSSIAN_FACTOR, Errors, compare, hold_out, interval_factor
from solver import UNKNOWN, Model, Options, Ratings, fit_biases
from solver.liking import LIKED_FROM, Liking

BASELINE = "biases"  # in place of a method
OUTLIERS_SHOWN = 10
STARS = np.arange(1.0, 6.0)
WARM_FROM = 5_000  # ratings; with fewer, a fresh fit is quick, and the holdout can change its choices


@dataclass(frozen=True)
class TrainingOptions:
    """Whatever is None or left out is learned from the data."""

    method: str = "adaptive"
    rank: int | None = None
    rating_min: float | None = None
    rating_max: float | None = None
    event_weights: Mapping[str, float] = field(default_factory=dict)


class Validation(NamedTuple):
    """A fit without the holdout, and what the holdout then showed."""

    model: Model | None = None
    holdout_size: int = 0
    errors: Errors = Errors()
    interval_factor: float = GAUSSIAN_FACTOR
    unknown_user_interval_factor: float = GAUSSIAN_FACTOR


class RatingFit(NamedTuple):
    model: Model | None
    scale: Scale
    liking: Liking
    interval_factors: tuple[float, float]  # for a known user and for an unknown one
    report: dict[str, Any]  # fields of `Report`


def fit_rating_model(
    data: TrainingData, options: TrainingOptions, progress: Callable[[float], None]
) -> RatingFit:
    """Fit on all but a holdout, measure and calibrate there, then take the holdout in as well."""
    if not (ratings := data.ratings):  # the first ratings to come are read as stars, unless a scale is set
        low, high = learn_scale(STARS, options.rating_min, options.rating_max)
        return RatingFit(None, (low, high), Liking(low, high), (GAUSSIAN_FACTOR, GAUSSIAN_FACTOR), {})
    values = sample_values(ratings)
    scale = learn_scale(values, options.rating_min, options.rating_max)
    outlier_count, outliers = find_outliers(data, scale, OUTLIERS_SHOWN)
    if outlier_count:
        ratings = clip_ratings(ratings, scale)
    texts = data.texts and data.texts._replace(rows=data.texts.rows[: ratings.shape[1]])
    chosen = Options(biases=True, texts=texts)

    validation = _validate(
        data, ratings, scale, options, replace(chosen, progress=lambda share: progress(0.75 * share))
    )
    start = validation.model if ratings.count >= WARM_FROM else None
    model = fit_model(
        ratings, options, replace(chosen, start=start, progress=lambda share: progress(0.8 + 0.2 * share))
    )
    diagnostics = model.diagnostics
    report = {
        "outlier_count": outlier_count,
        "outliers": outliers,
        "noise_level": _for_json(diagnostics.noise_level),
        "noise_ratio": _for_json(diagnostics.noise_ratio),
        "mismatch": _for_json(diagnostics.mismatch),
        "residual": list(map(_for_json, diagnostics.residual)),
        "reference": list(map(_for_json, diagnostics.reference)),
        "holdout_size": validation.holdout_size,
        **validation.errors._asdict(),
    }
    liking = Liking(*liking_range(values, scale, LIKED_FROM, options.rating_max))
    factors = validation.interval_factor, validation.unknown_user_interval_factor
    return RatingFit(model, scale, liking, factors, report)


def fit_model(ratings: Ratings, options: TrainingOptions, more: Options) -> Model:
    """Fit by the method and at the rank of `options`, and otherwise as `more` says."""
    if options.method == BASELINE:
        return fit_biases(ratings)
    try:
        return solver.fit_ratings(ratings, replace(more, method=options.method, rank=options.rank))
    except ValueError as error:
        raise Invalid(f"The ratings cannot be fitted: {error}") from error


def _validate(
    data: TrainingData, ratings: Ratings, scale: Scale, options: TrainingOptions, more: Options
) -> Validation:
    rest, holdout = hold_out(ratings, data.user_ids[: ratings.shape[0]], data.item_ids[: ratings.shape[1]])
    if not (size := len(holdout.values)):
        return Validation()
    model = fit_model(rest, options, replace(more, diagnostics=False))
    if not model.is_finite():
        return Validation(model, size)
    # A holdout has few unknown users, but later ratings have many. Hiding who gave it stands in for them.
    anonymous = holdout._replace(rows=np.full(size, UNKNOWN))
    factors = interval_factor(model, holdout, scale), interval_factor(model, anonymous, scale)
    return Validation(model, size, compare(model, fit_biases(rest), holdout, scale), *factors)


def _for_json(value: float) -> float:
    """Replace NaN, which JSON lacks. The report's `finite` says whether there was one."""
    return float(value) if math.isfinite(value) else 0.0
