"""How a row's level wanders in time, and the Kalman filter that follows it.

The level is the row's bias plus a few independent parts. Each is a stationary Gaussian process whose
correlation falls exponentially with time, at its own rate. Ratings with one time share the same level.

Times are in seconds. A rating whose time is NaN shares only the bias with the others.
"""

from dataclasses import dataclass, field

import numpy as np

from solver.arrays import Floats
from solver.kernels.compiling import kernel
from solver.stored import Stored

HOUR, DAY = 3600, 86_400


@dataclass(frozen=True)
class Drift(Stored):
    """The parts of a row's level that come and go."""

    durations: Floats  # the seconds in which each part's correlation falls to 1/e
    variances: Floats  # in the model's units
    undated: Floats = field(default_factory=lambda: np.zeros((0, 2)))  # spans, for `without_spans`

    def whiten(self, times: Floats, series: Floats, noise: float) -> Floats:
        """Transform columns that hold drift and noise into ones that hold only independent noise.

        Least squares on the result is generalised least squares on the `series`. Times must ascend.
        """
        errors, _, spreads = _filter(
            decays(times, 1 / self.durations), self.variances, series, np.full(len(times), noise)
        )
        errors *= np.sqrt(noise / spreads)[:, None]
        return errors

    def smooth(
        self, times: Floats, values: Floats, noise: float, bias_variance: float, moments: Floats
    ) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the level at some `moments`, given noisy values of it."""
        # A moment is a value with infinite noise, which teaches the filter nothing.
        order = np.argsort(all_times := np.concatenate((times, moments)), kind="stable")
        series = np.concatenate((values, np.zeros(len(moments))))[order, None]
        kept = decays(all_times[order], np.append(1 / self.durations, 0))
        noises = np.where(order < len(times), noise, np.inf)
        errors, covariances, spreads = _filter(kept, np.append(self.variances, bias_variance), series, noises)
        levels = np.empty((len(order), 2))
        levels[order] = _smooth(kept, series[:, 0], errors[:, 0], covariances, spreads)
        return levels[len(times) :, 0], levels[len(times) :, 1]


def without_spans(times: Floats, spans: Floats) -> Floats:
    """Put NaN for each time that lies in one of some disjoint, ascending spans, shape (spans, 2)."""
    return np.where(spans.ravel().searchsorted(times) % 2, np.nan, times)


@kernel
def decays(times: Floats, rates: Floats) -> Floats:
    """Return the share of each part that lasts from the time before to each time, shape (times, parts)."""
    kept = np.empty((len(times), len(rates)))
    for step in range(len(times)):
        gap = times[step] - times[step - 1] if step else 0.0
        for part in range(len(rates)):
            lost = gap * rates[part] if rates[part] else 0.0
            kept[step, part] = (np.exp(-lost) if lost else 1.0) if lost < 20 else 0.0  # also 0 for NaN
    return kept


@kernel
def _filter(kept: Floats, variances: Floats, series: Floats, noises: Floats) -> tuple[Floats, Floats, Floats]:
    """Predict each step of every column from the steps before it.

    Returns the errors, each part's covariance with the level before the step, and the errors' variances.
    """
    parts, width = len(variances), series.shape[1]
    means, joint = np.zeros((parts, width)), np.zeros((parts, parts))
    for a in range(parts):
        joint[a, a] = variances[a]
    errors, covariances, spreads = series.copy(), np.zeros(kept.shape), noises.copy()
    for step in range(len(series)):
        for a in range(parts):
            for b in range(parts):
                joint[a, b] *= kept[step, a] * kept[step, b]
            joint[a, a] += variances[a] * (1 - kept[step, a] * kept[step, a])
            for b in range(parts):
                covariances[step, a] += joint[a, b]
            spreads[step] += covariances[step, a]
            for column in range(width):
                means[a, column] *= kept[step, a]
                errors[step, column] -= means[a, column]
        for a in range(parts):
            gain = covariances[step, a] / spreads[step]
            for column in range(width):
                means[a, column] += gain * errors[step, column]
            for b in range(parts):
                joint[a, b] -= gain * covariances[step, b]
    return errors, covariances, spreads


@kernel
def _smooth(kept: Floats, values: Floats, errors: Floats, covariances: Floats, spreads: Floats) -> Floats:
    """Go back over a filtered series, and return the level's mean and variance at each step, given all steps.

    This is the Bryson-Frazier form, which inverts no matrix. `score` and `information` are the gradient and
    the curvature of the later steps' log-likelihood with respect to the parts.
    """
    parts, levels = kept.shape[1], np.empty((len(values), 2))
    score, information, pulled = np.zeros(parts), np.zeros((parts, parts)), np.empty(parts)
    for step in range(len(values) - 1, -1, -1):
        precision, variance, shift, explained = 1 / spreads[step], 0.0, 0.0, 0.0
        for a in range(parts):
            pulled[a] = 0
            for b in range(parts):
                pulled[a] += information[a, b] * covariances[step, b]
            variance += covariances[step, a]
            shift += covariances[step, a] * score[a]
            explained += covariances[step, a] * pulled[a]
        left = 1 - variance * precision  # the share of the error that is noise
        levels[step, 0] = values[step] + left * (shift - errors[step])
        levels[step, 1] = left * (variance - left * explained)
        for a in range(parts):
            score[a] = kept[step, a] * (score[a] + precision * (errors[step] - shift))
            for b in range(parts):
                gained = precision * (1 + precision * explained - pulled[a] - pulled[b])
                information[a, b] = kept[step, a] * kept[step, b] * (information[a, b] + gained)
    return levels
