"""The ratings' times as the rating model takes them, and its errors on a holdout in order of time."""

from typing import NamedTuple

import numpy as np

from app.domain.scale import Scale
from app.domain.values import SECOND
from app.training.data import TrainingData
from solver import Model, follow
from solver.adaptive import DATED
from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, Blocks, PerRow, concatenate
from solver.drift import without_spans
from solver.kernels.hashing import random_keys, uniform_hash
from solver.ranking import RATING

QUESTIONS = 5_000  # each costs a fold-in; this many fix the coverage to within a point
LATEST_RATINGS = 200  # before a question; more would cost time, and hardly move the errors' quantile

# A bulk load is a run of so many ratings, whose times of arrival follow each other faster than people rate.
LOAD_SHARE, MIN_LOAD, LOAD_RATE = 0.01, 100, 20  # the rate is in ratings a second
SAMPLE_SIZE = 20_000
LONG_AGO = -1e18  # not infinite, since a model must be finite


class DatedRatings(NamedTuple):
    ratings: Blocks  # by user, as `DATED` records
    undated: Floats  # the spans of seconds in which times are not those at which ratings were given


def dated_ratings(data: TrainingData, scale: Scale) -> DatedRatings | None:
    """Return the ratings with their times, or None if they all have the same one or none."""
    if not (data.log and data.ratings):
        return None
    by_user, share = data.log.entries.by_row, min(SAMPLE_SIZE / data.ratings.count, 1)
    row_keys, col_keys = random_keys(data.log.entries.shape, np.random.default_rng(0))
    sample = np.sort(by_user.stack(_sample_times, PerRow(row_keys), col_keys, share))
    if sample[0] == sample[-1]:
        return None
    loads = _bulk_loads(sample[sample > data.undated_at], share)
    undated = np.vstack([(LONG_AGO, data.undated_at / SECOND), loads.clip(data.undated_at / SECOND)])
    return DatedRatings(by_user.derive(_dated, scale, undated), undated)


def _bulk_loads(sample: Indices, share: float) -> Floats:
    """Find the spans in which ratings without timestamps were sent in bulk, given a `share` of the times.

    If they came sorted, their times of arrival would pass for a drift.
    """
    arrivals = sample[sample % SECOND != 0] / SECOND  # times of arrival are exact to the microsecond
    run = max(int(LOAD_SHARE * len(sample)), MIN_LOAD)
    starts, ends = arrivals[:-run], arrivals[run:]
    is_fast = ends - starts < run / share / LOAD_RATE
    starts, ends = starts[is_fast] - 1, ends[is_fast] + 1  # the sample may lack the first and the last
    is_first = starts > np.append(-np.inf, ends)[:-1]
    return np.column_stack((starts[is_first], ends[np.roll(is_first, -1)]))


def errors_in_time(
    model: Model, ratings: Blocks, rows: Indices, cols: Indices, scale: Scale
) -> tuple[Floats, Floats]:
    """Predict a sample of held-out ratings as the service would have, each from its user's earlier ones.

    Returns the errors and their expected variances. Undated ratings and each user's first are left out.

    Args:
        model: one with drift, that has not seen the held-out ratings.
        ratings: all of them, from `dated_ratings`.
        rows, cols: of those that were held out.
    """
    sample = np.random.default_rng(0).permutation(len(rows))[:QUESTIONS]
    rows, cols = rows[sample], cols[sample]
    is_asked = np.bincount(rows, minlength=model.shape[0]) > 0
    block, found = concatenate(ratings.map(_of_users, PerRow(is_asked))), []
    for row, col in zip(rows.tolist(), cols.tolist(), strict=True):
        own = slice(*block.indptr[row : row + 2])
        items, times, values = block.indices[own], block.values["time"][own], block.values["value"][own]
        asked = items.searchsorted(col)
        earlier = np.flatnonzero(times < times[asked])
        if len(earlier := earlier[times[earlier].argsort(kind="stable")[-LATEST_RATINGS:]]):
            course = follow(model, items[earlier], values[earlier], times[earlier])
            (rating,), (variance,) = course.predict([col], [times[asked]])
            found.append((values[asked] - rating.clip(*scale), variance))
    errors, variances = np.reshape(found, (-1, 2)).T
    return errors, variances


def _sample_times(block: Block, row_keys: Array, col_keys: Array, share: float) -> Indices:
    is_drawn = uniform_hash(block, row_keys, col_keys) < share
    return np.asarray(block.values["time"][is_drawn & (block.values["type"] == RATING)])


def _dated(block: Block, scale: Scale, undated: Floats) -> Block:
    block = block.select(block.values["type"] == RATING)
    records = np.empty(len(block.values), DATED)
    records["time"] = without_spans(block.values["time"] / SECOND, undated)
    records["value"] = block.values["value"].clip(*scale)
    return block.with_values(records)


def _of_users(block: Block, is_asked: Array) -> Block:
    """Keep the entries of the users who are asked about. Users with only events come after all of those."""
    return block.select(is_asked.repeat(block.counts[: len(is_asked)]))
