"""The posterior of all rows' vectors, or of all columns', and how half of a sweep updates it.

A row's prior is Gaussian around `features @ weights`, with a learned precision for each component.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.adaptive.pattern import RIDGE, PatternFeatures
from solver.arrays import Floats, Indices
from solver.biases import PRIOR_ROWS, SideBiases, leave_one_out_variance
from solver.blocks import Blocks
from solver.kernels.solves import solve_side
from solver.model import NO_BIAS

PRIOR_UNCERTAINTY = 0.6  # the share of the regression's own uncertainty that counts
MIN_VARIANCE = 1e-8
USUAL_BIAS_VARIANCE = 0.15  # counted for `PRIOR_ROWS` rows, so that a few ratings cannot switch biases off
STEADYING_RATINGS = 3  # a row's own noise is taken as if it had this many more average errors
VERY_NOISY = 3.0  # times the average noise variance


class StepSizes(NamedTuple):
    solver_steps: int  # of conjugate gradients, for each row
    regression_step: float  # the share of the line search's step that is taken


class NoiseLimits(NamedTuple):
    """From where on a row is too noisy to be trusted like the others."""

    caution: float = 1.0  # a row counts as very noisy this many times sooner
    has_grown: bool = False  # whether components have been added for outliers


class UpdateStats(NamedTuple):
    squared_error: float  # before the update
    freedom: float  # degrees of freedom that this side used
    overlap: float  # the part of them that the other side counts too


@dataclass(frozen=True)
class Factors:
    """One side of the matrix. Arrays are float32; their last axis holds the bias and then the components."""

    pattern: PatternFeatures
    weights: Floats  # (features, width)
    prior: Floats  # (rows, width), features @ weights
    precision: Floats  # (width,)
    mean: Floats  # (rows, width)
    variance: Floats  # (rows, width)
    noise_penalty: Floats | None = None  # (rows, 1), at least 1: a factor for each row's uncertainty

    @classmethod
    def from_biases(cls, pattern: PatternFeatures, biases: SideBiases | None) -> "Factors":
        """Start at rank 0. Without `biases`, they are held at zero throughout."""
        weights, zeros = (np.zeros((size, 1), np.float32) for size in pattern.features.shape[::-1])
        if biases is None:
            return cls(pattern, weights, zeros, np.array([NO_BIAS], np.float32), zeros, zeros)
        mean, variance = (each[:, None].astype(np.float32) for each in (biases.mean, biases.variance))
        return cls(pattern, weights, zeros, np.array([1 / biases.prior_variance], np.float32), mean, variance)

    @classmethod
    def from_posterior(
        cls, pattern: PatternFeatures, mean: Floats, variance: Floats, with_biases: bool
    ) -> "Factors":
        """Resume a finished fit, whose weights were the plain ridge regression of its means."""
        weights = pattern.regress(mean)
        precision = np.full(mean.shape[1], 1 if with_biases else NO_BIAS, np.float32)
        return cls(pattern, weights, pattern.features @ weights, precision, mean, variance).learn_precision()

    @property
    def has_biases(self) -> bool:
        return bool(self.precision[0] < NO_BIAS / 2)

    @property
    def averaging_weights(self) -> Floats:
        """Weights that average over the rows that have ratings."""
        rated = self.pattern.counts > 0
        return np.asarray(rated / np.float32(rated.sum()))

    def uncertainty(self, weight: float, noise: float) -> Floats:
        """Return how unsure each row is, as `solve_side` takes it when solving the other side."""
        # The prior is itself an estimate. If that went uncounted, the regression could keep a component
        # alive on noise alone.
        energy = self.pattern.energy[:, None]
        evidence = (1 - self.averaging_weights @ self.variance * self.precision).clip(0)
        leverage = (energy / (energy * evidence + RIDGE)).sum(0) / len(self.mean)
        result: Floats = self.variance * (np.float32(weight * PRIOR_UNCERTAINTY) * leverage * self.precision)
        result += np.float32(weight)
        result *= self.variance
        if self.noise_penalty is not None:
            result *= self.noise_penalty
        of_biases = leave_one_out_variance(self.variance[:, 0], 1 / self.precision[0], self.pattern.counts)
        result[:, 0] = of_biases / noise
        return result

    def update(
        self,
        blocks: Blocks,
        other: "Factors",
        noise: float,
        uncertainty_weight: float,
        steps: StepSizes,
        limits: NoiseLimits,
    ) -> tuple["Factors", UpdateStats]:
        """Solve every row given the other side, then learn the prior from the rows."""
        ridge, uncertainty = self.precision * np.float32(noise), other.uncertainty(uncertainty_weight, noise)
        mean, variance, squared_errors, overlaps = solve_side(
            blocks, other.mean, uncertainty, self.prior, ridge, self.mean, steps.solver_steps
        )
        del uncertainty  # as large as the other side
        # A row follows its prior to the extent that its ratings leave it free.
        following = variance * ridge
        evidence = np.maximum(1 - following, 0)
        freedom = np.einsum("ra->a", evidence)
        variance *= np.float32(noise)

        # One preconditioned step of the regression, with a line search for each component.
        pattern = self.pattern
        slope = pattern.features.T @ (mean - self.prior) - pattern.penalty_gradient(self.weights)
        diagonal = np.outer(pattern.energy, freedom / len(mean)) + RIDGE
        diagonal[:, 0] += pattern.bias_ridge.diagonal() - RIDGE
        direction = slope / diagonal
        change = pattern.features @ direction
        curvature = np.einsum("ra,ra,ra->a", evidence, change, change)
        curvature += (direction * pattern.penalty_gradient(direction)).sum(0)
        length = steps.regression_step * (slope * direction).sum(0) / (curvature + 1e-30)
        change *= length
        following *= change
        mean += following
        change += self.prior

        weights = self.weights + length * direction
        unused_freedom = pattern.counts - np.einsum("ra->r", evidence)
        penalty = _noise_penalty(squared_errors, unused_freedom, limits)
        updated = Factors(pattern, weights, change, self.precision, mean, variance, penalty)
        stats = UpdateStats(squared_errors.sum(), float(freedom.sum()), overlaps.sum())
        return updated.learn_precision(), stats

    def learn_precision(self) -> "Factors":
        """Set the prior's precision from the rows. A component that explains nothing tightens, and fades."""
        squares = self.mean - self.prior
        squares *= squares
        squares += self.variance
        variance, rated = self.averaging_weights @ squares, np.count_nonzero(self.pattern.counts)
        variance[0] = (rated * variance[0] + PRIOR_ROWS * USUAL_BIAS_VARIANCE) / (rated + PRIOR_ROWS)
        precision = 1 / np.maximum(variance, MIN_VARIANCE)
        if not self.has_biases:
            precision[0] = NO_BIAS
        return replace(self, precision=precision)

    def second_moment(self) -> Floats:
        """Return that of the components around their prior, shape (width - 1, width - 1)."""
        deviation = self.mean - self.prior  # zero for rows without ratings
        moment = (deviation.T @ deviation).astype(np.float64) / np.count_nonzero(self.pattern.counts)
        return np.asarray(moment + np.diag(self.averaging_weights @ self.variance + MIN_VARIANCE))[1:, 1:]

    def change_basis(self, components: Floats, prior_variance: Floats) -> "Factors":
        change = np.eye(len(self.precision), dtype=np.float32)
        change[1:, 1:] = components
        precision = np.append(self.precision[0], 1 / prior_variance).astype(np.float32)
        weights, prior, mean = (each @ change for each in (self.weights, self.prior, self.mean))
        return replace(
            self,
            weights=weights,
            prior=prior,
            precision=precision,
            mean=mean,
            variance=self.variance @ change**2,
        )

    def select(self, positions: Indices) -> "Factors":
        arrays = self.weights, self.prior, self.precision, self.mean, self.variance
        return Factors(self.pattern, *(each.take(positions, axis=-1) for each in arrays))

    def extend(self, mean: Floats, precision: Floats) -> "Factors":
        """Add components, whose prior mean is zero."""
        weights, prior, variance = (
            np.pad(each, ((0, 0), (0, len(precision)))) for each in (self.weights, self.prior, self.variance)
        )
        precisions = np.concatenate([self.precision, precision], dtype=np.float32)
        means = np.hstack([self.mean, mean], dtype=np.float32)
        return Factors(self.pattern, weights, prior, precisions, means, variance)


def _noise_penalty(squared_errors: Floats, unused_freedom: Floats, limits: NoiseLimits) -> Floats:
    """Return a factor for the uncertainty of rows that are noisier than the rest.

    The model has one noise level, so without it components would fit the noise of such rows. A component
    that was added for an outlier is the most prone to that, so after growth any excess counts.
    """
    freedom = unused_freedom.clip(0.01)
    in_average_errors = squared_errors * (freedom.sum() / (squared_errors.sum() + 1e-30))
    ratios = (in_average_errors + STEADYING_RATINGS) / (freedom + STEADYING_RATINGS)
    penalties = np.maximum((ratios * limits.caution / VERY_NOISY) ** 3, ratios if limits.has_grown else 1)
    return np.asarray(penalties.clip(1)[:, None], np.float32)
