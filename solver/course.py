"""One row in time: its vector with the drift taken out, and its level at any moment."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.drift import DAY, Drift, without_spans
from solver.kernels.products import pair_scores, pair_variances
from solver.model import Model, Posterior, checked_indices
from solver.ratings import checked_times

# The slowest part is learned from the little of it that fades within a log. Carried on for years, that would
# wipe out much of what is known of every row.
HORIZON = 30 * DAY
STEADYING_RATINGS = 10  # a row's own variance is taken as if it had this many more average errors


@dataclass(frozen=True)
class Course:
    """What a model with drift makes of one row's dated ratings. Make one with `follow`."""

    model: Model
    drift: Drift
    vector: Posterior  # whose bias is the prior's: the rest of it is in the `levels`
    times: Floats  # ascending, with NaN last
    levels: Floats  # what is left of each rating: bias, drift and noise
    spread: float  # the size of this row's errors, as a factor on the model's standard deviations

    def at(self, moments: Floats) -> Posterior:
        """Return the row's vector at each moment, whose bias is its level then."""
        mean, variance = (
            each[None].repeat(len(moments), 0) for each in (self.vector.mean, self.vector.variance)
        )
        if dated := np.count_nonzero(~np.isnan(self.times)):
            moments = moments.clip(self.times[0] - HORIZON, self.times[dated - 1] + HORIZON)
        prior = 1 / float(self.model.row_prior.precision[0])
        shifts, variance[:, 0] = self.drift.smooth(self.times, self.levels, self.model.noise, prior, moments)
        mean[:, 0] += shifts
        return Posterior(mean, variance)

    def predict(self, cols: ArrayLike, times: ArrayLike) -> tuple[Floats, Floats]:
        """Return the rating that is expected of each column at its time, and that rating's variance."""
        model, cols = self.model, checked_indices("cols", cols, self.model.shape[1])
        rows, places = self.at(checked_times(times, len(cols))), np.arange(len(cols))
        scores = pair_scores(rows.mean, model.cols.mean, places, cols)
        doubt = pair_variances(rows.mean, rows.variance, model.cols.mean, model.cols.variance, places, cols)
        return model.offset + model.scale * scores, (model.scale * self.spread) ** 2 * (model.noise + doubt)


def follow(model: Model, cols: ArrayLike, values: ArrayLike, times: ArrayLike) -> Course:
    """Solve a row's vector and its drift together. This is `Model.fold_in`, in time.

    Args:
        model: one that has a `drift`.
        cols: the columns that the row rated, `UNKNOWN` for one that the fit has not seen.
        values: its ratings of them.
        times: when it gave them, as for `solver.fit`.
    """
    if not (drift := model.drift):
        raise ValueError("the model has found no drift, so times change nothing: use `predict` or `fold_in`")
    cols = checked_indices("cols", cols, model.shape[1])
    times = without_spans(checked_times(times, len(cols)), drift.undated)
    order = times.argsort(kind="stable")
    cols, times = cols[order], times[order]
    design, targets = model.regression(cols, np.asarray(values)[order])
    white = drift.whiten(times, np.column_stack((design, targets)), model.noise)
    vector = model.solve(cols, white[:, :-1], white[:, -1])

    prior, errors = model.row_prior.mean(cols), white[:, -1] - white[:, :-1] @ vector.mean
    squares = errors @ errors / model.noise + model.row_prior.precision @ (vector.mean - prior) ** 2
    usual = model.noise / (model.noise + drift.variances.sum())  # the noise was learned with the drift in it
    spread = float(np.sqrt((squares + STEADYING_RATINGS * usual) / (len(cols) + STEADYING_RATINGS)))
    vector.mean[0] = prior[0]
    return Course(model, drift, vector, times, targets - design @ vector.mean, spread)
