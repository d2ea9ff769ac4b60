"""What is believed about all rows, or all columns, and how one half of a sweep improves it.

A row's vector is Gaussian around `features @ weights`, with a learned precision for each component.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.adaptive.pattern import Pattern
from solver.arrays import Floats, Indices
from solver.blocks import Blocks
from solver.kernels.solves import solve_side
from solver.model import NO_BIAS

FEATURE_RIDGE = 100.0
PRIOR_DOUBT = 0.6  # the share of the regression's uncertainty that counts
LEAST_SPREAD = 1e-8
# Biases are taken to vary as if there were a few more rows with this variance, so that a handful of
# ratings cannot switch them off.
BIAS_SPREAD, BIAS_ROWS = 0.1, 2.0


class Pace(NamedTuple):
    """How boldly a sweep moves."""

    solver_steps: int
    regression_step: float  # the share of the line search's step that is taken


class Tally(NamedTuple):
    squared_error: float  # before the update
    freedom: float  # degrees of freedom that this side used
    overlap: float  # the part of them that the other side counts too


@dataclass(frozen=True)
class Side:
    """Arrays are float32, and their last axis runs over the bias and then the components."""

    pattern: Pattern
    weights: Floats  # (features, width)
    prior: Floats  # (rows, width), features @ weights
    precision: Floats  # (width,)
    mean: Floats  # (rows, width)
    variance: Floats  # (rows, width)

    @classmethod
    def of_biases(cls, pattern: Pattern, biases: Floats | None) -> "Side":
        weights, blank = (np.zeros((size, 1), np.float32) for size in pattern.features.shape[::-1])
        if biases is None:
            return cls(pattern, weights, blank, np.array([NO_BIAS], np.float32), blank, blank)
        precision = np.array([1 / max(biases.var(), 0.02)], np.float32)
        return cls(pattern, weights, blank, precision, biases[:, None].astype(np.float32), blank)

    @classmethod
    def resumed(cls, pattern: Pattern, mean: Floats, variance: Floats, with_biases: bool) -> "Side":
        """At convergence the weights are the plain ridge regression of the means, so those are enough."""
        features = pattern.features
        gram = features.T @ features + FEATURE_RIDGE * np.eye(features.shape[1])
        weights = np.linalg.solve(gram, features.T @ mean).astype(np.float32)
        precision = np.full(mean.shape[1], 1 if with_biases else NO_BIAS, np.float32)
        return cls(pattern, weights, features @ weights, precision, mean, variance).with_learned_precision()

    @property
    def has_biases(self) -> bool:
        return bool(self.precision[0] < NO_BIAS / 2)

    @property
    def shares(self) -> Floats:
        """Weights that average over the rows that have ratings."""
        rated = self.pattern.counts > 0
        return np.asarray(rated / np.float32(rated.sum()))

    def doubt(self, shrinkage: float) -> Floats:
        """An unsure vector is a noisy regressor, which adds to the other side's ridge."""
        # The prior is itself an estimate. If that went uncounted, the regression could keep a component
        # alive on noise alone.
        energy, evidence = (
            self.pattern.energy[:, None],
            (1 - self.shares @ self.variance * self.precision).clip(0),
        )
        leverage = (energy / (energy * evidence + FEATURE_RIDGE)).sum(0) / len(self.mean)
        doubt: Floats = self.variance * (np.float32(shrinkage * PRIOR_DOUBT) * leverage * self.precision)
        doubt += np.float32(shrinkage)
        doubt *= self.variance
        doubt[:, 0] = 0
        return doubt

    def updated(
        self, blocks: Blocks, other: "Side", noise: float, shrinkage: float, pace: Pace
    ) -> tuple["Side", Tally]:
        """Solve every row given the other side, then learn the prior from the rows."""
        ridge = self.precision * np.float32(noise)
        mean, variance, squared_errors, overlaps = solve_side(
            blocks, other.mean, other.doubt(shrinkage), self.prior, ridge, self.mean, pace.solver_steps
        )
        # A row follows its prior to the extent that its ratings leave it free.
        following = variance * ridge
        evidence = np.maximum(1 - following, 0)
        freedom = np.einsum("ra->a", evidence)
        variance *= np.float32(noise)

        # One preconditioned step of the regression, with a line search for each component.
        features = self.pattern.features
        slope = features.T @ (mean - self.prior) - FEATURE_RIDGE * self.weights
        direction = slope / (np.outer(self.pattern.energy, freedom / len(mean)) + FEATURE_RIDGE)
        change = features @ direction
        bend = np.einsum("ra,ra,ra->a", evidence, change, change) + FEATURE_RIDGE * (direction**2).sum(0)
        length = pace.regression_step * (slope * direction).sum(0) / (bend + 1e-30)
        change *= length
        following *= change
        mean += following
        change += self.prior

        side = Side(self.pattern, self.weights + length * direction, change, self.precision, mean, variance)
        return side.with_learned_precision(), Tally(
            squared_errors.sum(), float(freedom.sum()), overlaps.sum()
        )

    def with_learned_precision(self) -> "Side":
        """A component that explains nothing gets an ever tighter prior, and fades."""
        spreads = self.mean - self.prior
        spreads *= spreads
        spreads += self.variance
        spread, rated = self.shares @ spreads, np.count_nonzero(self.pattern.counts)
        spread[0] = (rated * spread[0] + BIAS_ROWS * BIAS_SPREAD) / (rated + BIAS_ROWS)
        precision = 1 / np.maximum(spread, LEAST_SPREAD)
        if not self.has_biases:
            precision[0] = NO_BIAS
        return replace(self, precision=precision)

    def second_moment(self) -> Floats:
        """Of the components around their prior, shape (width - 1, width - 1)."""
        deviation = self.mean - self.prior  # zero for rows without ratings
        moment = (deviation.T @ deviation).astype(np.float64) / np.count_nonzero(self.pattern.counts)
        return np.asarray(moment + np.diag(self.shares @ self.variance + LEAST_SPREAD))[1:, 1:]

    def in_basis(self, components: Floats, spread: Floats) -> "Side":
        change = np.eye(len(self.precision), dtype=np.float32)
        change[1:, 1:] = components
        precision = np.append(self.precision[0], 1 / spread).astype(np.float32)
        weights, prior, mean = (each @ change for each in (self.weights, self.prior, self.mean))
        return Side(self.pattern, weights, prior, precision, mean, self.variance @ change**2)

    def keeping(self, positions: Indices) -> "Side":
        arrays = self.weights, self.prior, self.precision, self.mean, self.variance
        return Side(self.pattern, *(each.take(positions, axis=-1) for each in arrays))

    def extended(self, mean: Floats, precision: Floats) -> "Side":
        """With more components, whose prior is zero."""

        def padded(array: Floats) -> Floats:
            return np.pad(array, ((0, 0), (0, len(precision))))

        precisions = np.concatenate([self.precision, precision], dtype=np.float32)
        means = np.hstack([self.mean, mean], dtype=np.float32)
        return Side(
            self.pattern, padded(self.weights), padded(self.prior), precisions, means, padded(self.variance)
        )
