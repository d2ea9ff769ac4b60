"""Fitting the rating model, measuring it on a holdout, and calibrating its intervals there."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

import solver
from app.domain.errors import Invalid
from app.domain.scale import Scale, learn_scale, liking_range
from app.training.data import TrainingData, clip_ratings, find_outliers, sample_values
from app.training.drift import dated_ratings, errors_in_time
from solver import UNKNOWN, Model, Options, Ratings, fit_biases
from solver.adaptive import with_drift
from solver.arrays import Array, Floats, Indices
from solver.blocks import Block
from solver.liking import LIKED_FROM, Liking

BASELINE = "biases"  # in place of a method
OUTLIERS_SHOWN = 10
STARS = np.arange(1.0, 6.0)
WARM_FROM = 5_000  # ratings; with fewer, a fresh fit is quick, and the holdout can change its choices

# The size of the holdout.
MAX_SHARE, USUAL_SHARE = 0.1, 0.05
ENOUGH = 2_000  # held-out ratings: they fix an interval's coverage to within a point or so
MAX_SIZE = 50_000
MIN_RATINGS = 100  # below this, every rating is needed for the fit and too few are left to judge it

COVERAGE = 0.9
GAUSSIAN_FACTOR = NormalDist().inv_cdf((1 + COVERAGE) / 2)
MIN_TO_CALIBRATE = 50
MIN_FACTOR = 0.5  # a holdout that is predicted exactly says nothing about the user who comes next


@dataclass(frozen=True)
class TrainingOptions:
    """Whatever is None or left out is learned from the data."""

    method: str = "adaptive"
    rank: int | None = None
    rating_min: float | None = None
    rating_max: float | None = None


class Holdout(NamedTuple):
    rows: Indices
    cols: Indices
    values: Floats


class Errors(NamedTuple):
    holdout_rmse: float | None = None
    baseline_rmse: float | None = None
    rmse_gap_error: float | None = None


class Validation(NamedTuple):
    """A fit without the holdout, and what the holdout then showed."""

    model: Model | None = None
    holdout: Holdout | None = None
    errors: Errors = Errors()
    interval_factor: float = GAUSSIAN_FACTOR
    unknown_user_interval_factor: float = GAUSSIAN_FACTOR


class RatingFit(NamedTuple):
    model: Model | None
    interval_factors: tuple[float, float]  # for a known user and for an unknown one
    report: dict[str, Any]  # fields of `Report`
    drift_interval_factor: float = GAUSSIAN_FACTOR


def learn_liking(ratings: Ratings | None, options: TrainingOptions) -> tuple[Scale, Liking]:
    """Return the ratings' scale, and which of them are liked."""
    if not ratings:  # the first ratings to come are read as stars, unless a scale is set
        scale = learn_scale(STARS, options.rating_min, options.rating_max)
        return scale, Liking(*scale)
    scale = learn_scale(values := sample_values(ratings), options.rating_min, options.rating_max)
    return scale, Liking(*liking_range(values, scale, LIKED_FROM, options.rating_max))


def fit_rating_model(
    data: TrainingData, scale: Scale, options: TrainingOptions, progress: Callable[[float], None]
) -> RatingFit:
    """Fit on all but a holdout, measure and calibrate there, then take the holdout in as well."""
    if not (ratings := data.ratings):
        return RatingFit(None, (GAUSSIAN_FACTOR, GAUSSIAN_FACTOR), {})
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
    model, drift_factor = _with_drift(model, data, scale, validation)
    diagnostics = model.diagnostics
    report = {
        "outlier_count": outlier_count,
        "outliers": outliers,
        "noise_level": _for_json(diagnostics.noise_level),
        "noise_ratio": _for_json(diagnostics.noise_ratio),
        "mismatch": _for_json(diagnostics.mismatch),
        "residual": list(map(_for_json, diagnostics.residual)),
        "reference": list(map(_for_json, diagnostics.reference)),
        "holdout_size": len(validation.holdout.values) if validation.holdout else 0,
        **validation.errors._asdict(),
    }
    factors = validation.interval_factor, validation.unknown_user_interval_factor
    return RatingFit(model.rounded(), factors, report, drift_factor)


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
    rest, holdout = hold_out(ratings, *data.hashes)
    if not (size := len(holdout.values)):
        return Validation()
    model = fit_model(rest, options, replace(more, diagnostics=False))
    if not model.is_finite():
        return Validation(model, holdout)
    # A holdout has few unknown users, but later ratings have many. Hiding who gave it stands in for them.
    anonymous = holdout._replace(rows=np.full(size, UNKNOWN))
    factors = interval_factor(model, holdout, scale), interval_factor(model, anonymous, scale)
    return Validation(model, holdout, compare(model, fit_biases(rest), holdout, scale), *factors)


def _with_drift(
    model: Model, data: TrainingData, scale: Scale, validation: Validation
) -> tuple[Model, float]:
    """Add the drift that the ratings' times show, if any. Also returns the factor of intervals in time."""
    if model.method != "adaptive" or not model.is_finite() or not (dated := dated_ratings(data, scale)):
        return model, GAUSSIAN_FACTOR
    model, trial = with_drift(model, dated.ratings), validation.model
    if not model.drift:
        return model, GAUSSIAN_FACTOR
    model = replace(model, drift=replace(model.drift, undated=dated.undated))
    if not (trial and trial.is_finite() and validation.holdout):
        return model, GAUSSIAN_FACTOR
    trial, held = replace(trial, drift=model.drift), validation.holdout
    return model, conformal_factor(*errors_in_time(trial, dated.ratings, held.rows, held.cols, scale))


def _for_json(value: float) -> float:
    """Replace NaN, which JSON lacks. The report's `finite` says whether there was one."""
    return float(value) if math.isfinite(value) else 0.0


def hold_out(ratings: Ratings, user_hashes: Array, item_hashes: Array) -> tuple[Ratings, Holdout]:
    """Split off the holdout, which is empty for very few ratings.

    A hash of its ids decides on each pair, so that it stays held out from one refit to the next.
    """
    count = ratings.count
    share = min(max(USUAL_SHARE, ENOUGH / count), MAX_SHARE, MAX_SIZE / count) if count >= MIN_RATINGS else 0
    rest, held = ratings.split(share, user_hashes, item_hashes)
    return rest.derive(_compact), Holdout(*held.entries())


def compare(model: Model, baseline: Model, holdout: Holdout, scale: Scale) -> Errors:
    """Measure both models' errors, and the standard error of their difference."""
    own, plain = (_errors(each, holdout, scale) ** 2 for each in (model, baseline))
    rmse, baseline_rmse = math.sqrt(own.mean()), math.sqrt(plain.mean())
    # a - b = (a² - b²) / (a + b), and the squares are paired means.
    gap_error = float(np.std(own - plain)) / math.sqrt(len(own)) / (rmse + baseline_rmse or 1)
    return Errors(rmse, baseline_rmse, gap_error)


def interval_factor(model: Model, holdout: Holdout, scale: Scale) -> float:
    return conformal_factor(_errors(model, holdout, scale), model.variance(holdout.rows, holdout.cols))


def conformal_factor(errors: Floats, variances: Floats) -> float:
    """Find how many standard deviations cover 90% of the errors, by split conformal calibration."""
    if (count := len(errors)) < MIN_TO_CALIBRATE:
        return GAUSSIAN_FACTOR
    ratios = np.sort(np.abs(errors) / np.sqrt(variances).clip(np.finfo(np.float64).tiny))
    return max(float(ratios[math.ceil((count + 1) * COVERAGE) - 1]), MIN_FACTOR)


def _errors(model: Model, holdout: Holdout, scale: Scale) -> Floats:
    return holdout.values - model.predict(holdout.rows, holdout.cols, clip=scale)


def _compact(block: Block) -> Block:
    """Narrow the values to float32 if that loses nothing, since this second copy lasts through the fit."""
    narrow = block.values.astype(np.float32)
    return block.with_values(narrow) if (narrow == block.values).all() else block
