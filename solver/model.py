"""A fitted model: immutable arrays that predict, say how sure they are, and take in a new row.

With u a row's vector and v a column's, a rating is

    offset + scale * (u[0] + v[0] + u[1:] @ v[1:] + noise)

so position 0 holds the bias. Every per-row array has one more row at its end, for an unknown row:
index -1 selects it.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from solver.arrays import Floats, Indices
from solver.blocks import Block
from solver.drift import Drift
from solver.kernels.products import pair_scores, pair_variances
from solver.kernels.solves import solve_rows, sum_rows
from solver.kernels.vectors import as_table, lanes_of
from solver.rounding import FINE, rounded
from solver.stored import Stored

UNKNOWN = -1
NO_BIAS = 1e12  # a prior precision that holds a bias at zero


@dataclass(frozen=True)
class Posterior(Stored):
    """The Gaussian posterior of vectors: float32, shape (count + 1, width), or (width,) for a single row."""

    mean: Floats
    variance: Floats

    def rounded(self) -> "Posterior":
        return Posterior(rounded(self.mean, FINE), rounded(self.variance))


@dataclass(frozen=True)
class RowPrior(Stored):
    """What is expected of a row's vector from which columns it rated, before the values are seen."""

    precision: Floats  # (width,)
    base: Floats  # (width,)
    activity: Floats  # (width,), the change per unit of log(1 + number of ratings)
    pattern: Floats  # (columns + 1, width), what each rated column adds; last, an average column's
    fewest: int = 1  # hardly any row has fewer ratings, so average columns pad a row up to this number

    @classmethod
    def centred(cls, precision: Floats, columns: int) -> "RowPrior":
        """Return the prior of plain ridge regression: zero, whatever was rated."""
        zero = np.zeros(len(precision), np.float32)
        return cls(precision.astype(np.float32), zero, zero, np.zeros((columns + 1, len(zero)), np.float32))

    def mean(self, cols: Indices) -> Floats:
        count = max(len(cols), self.fewest)
        total = sum_rows(self.pattern, cols) + (count - len(cols)) * self.pattern[UNKNOWN]
        return np.asarray(self.base + self.activity * math.log1p(count) + total / math.sqrt(count))


@dataclass(frozen=True)
class TextPrior(Stored):
    """What a column's terms add to the vector that is expected of it."""

    hashes: Indices  # of the terms, ascending
    weights: Floats  # (terms, width)

    def shifts(self, starts: Indices, hashes: Indices) -> Floats:
        """Return what some texts add, shape (texts, width). See `term_features` for the arguments."""
        return np.asarray(term_features(starts, hashes, self.hashes) @ self.weights)


def term_features(starts: Indices, hashes: Indices, known: Indices) -> scipy.sparse.csr_array:
    """Count the `known` terms of some texts, all alike: a genre says as much about ratings as a rare word.

    Args:
        starts: where each text begins in `hashes`, and where the last one ends.
        hashes: of each text's distinct terms.
        known: hashes in ascending order, which become the columns.
    """
    places, lengths = known.searchsorted(hashes), np.diff(starts)
    kept = np.flatnonzero(known.searchsorted(hashes, "right") > places)
    values = (lengths.repeat(lengths)[kept] ** -0.5).astype(np.float32)
    return scipy.sparse.csr_array(
        (values, places[kept], kept.searchsorted(starts)), (len(lengths), len(known))
    )


@dataclass(frozen=True)
class Diagnostics(Stored):
    """How much the residuals look like noise. `noise_level` is in the ratings' own units."""

    noise_level: float = 0.0
    noise_ratio: float = 0.0
    mismatch: float = 0.0
    residual: Floats = field(default_factory=lambda: np.zeros(0))  # singular values, largest first
    reference: Floats = field(default_factory=lambda: np.zeros(0))  # those of pure noise


@dataclass(frozen=True)
class Model(Stored):
    """A completed matrix, as `solver.fit` returns it."""

    method: str
    rank: int  # components that have not faded; the arrays may hold fainter ones too
    offset: float
    scale: float
    noise: float  # variance, in units of scale²
    shrinkage: float  # the method's own choice, which a warm start keeps
    rows: Posterior
    cols: Posterior
    row_prior: RowPrior
    col_doubt: Floats  # (columns + 1, width): what rating a column adds to a row's ridge, times `noise`
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    text_prior: TextPrior | None = None
    drift: Drift | None = None  # only `solver.follow` reads it

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows.mean) - 1, len(self.cols.mean) - 1

    def rounded(self) -> "Model":
        """Return the model without the digits that no prediction depends on, which stores far smaller."""
        row_prior = replace(self.row_prior, pattern=rounded(self.row_prior.pattern))
        sides = self.rows.rounded(), self.cols.rounded()
        return replace(
            self, rows=sides[0], cols=sides[1], row_prior=row_prior, col_doubt=rounded(self.col_doubt)
        )

    def standardise(self, rating: float) -> float:
        """Convert a rating to the units of the vectors."""
        return (rating - self.offset) / self.scale

    def predict(self, rows: ArrayLike, cols: ArrayLike, clip: tuple[float, float] | None = None) -> Floats:
        """Return the completed matrix at some cells.

        Args:
            rows, cols: indices, which broadcast. `UNKNOWN` stands for one that the fit has not seen.
            clip: the lowest and the highest value to return.
        """
        rows, cols = self._cells(rows, cols)
        scores = pair_scores(self.rows.mean, self.cols.mean, rows.flatten(), cols.flatten())
        predictions = self.offset + self.scale * scores.reshape(rows.shape)
        return predictions if clip is None else np.clip(predictions, *clip)

    def variance(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """Return the variance of a new rating around `predict(rows, cols)`, from noise and uncertainty."""
        rows, cols = self._cells(rows, cols)
        posteriors = self.rows.mean, self.rows.variance, self.cols.mean, self.cols.variance
        uncertainty = pair_variances(*posteriors, rows.flatten(), cols.flatten())
        return self.scale**2 * (self.noise + uncertainty.reshape(rows.shape))

    def fold_in(self, cols: ArrayLike, values: ArrayLike) -> Posterior:
        """Solve the vector of a new row, with the columns held as they are.

        Args:
            cols: the columns that it rated, `UNKNOWN` for one that the fit has not seen.
            values: its ratings of them.
        """
        cols = checked_indices("cols", cols, self.shape[1])
        if not len(cols):
            return Posterior(self.rows.mean[UNKNOWN].copy(), self.rows.variance[UNKNOWN].copy())
        return self.solve(cols, *self.regression(cols, values))

    def regression(self, cols: Indices, values: ArrayLike) -> tuple[Floats, Floats]:
        """Return the design and the targets of the regression whose weights are a row's vector."""
        design = self.cols.mean[cols].astype(np.float64)
        targets = (np.asarray(values, dtype=np.float64) - self.offset) / self.scale - design[:, 0]
        design[:, 0] = 1
        return design, targets

    def solve(self, cols: Indices, design: Floats, targets: Floats) -> Posterior:
        """Solve that regression, under the prior of a row that rated these columns."""
        covariance = self._covariance(cols, design)
        total = design.T @ targets / self.noise + self.row_prior.precision * self.row_prior.mean(cols)
        return Posterior((covariance @ total).astype(np.float32), covariance.diagonal().astype(np.float32))

    def fold_in_mean(self, cols: Indices, values: Floats) -> Floats:
        """Return `fold_in(cols, values).mean`, several times sooner. A column past the last is unknown."""
        if not len(cols):
            return np.array(self.rows.mean[UNKNOWN])
        cols, (means, doubts, ridge) = np.minimum(cols, self.shape[1]), self._tables
        targets = ((values - self.offset) / self.scale).astype(np.float32)
        row = Block(0, np.array([0, len(cols)]), cols.astype(np.int32), targets)
        prior, width = np.zeros_like(ridge), self.cols.mean.shape[1]
        prior[0, :width] = self.row_prior.mean(cols)
        solved = solve_rows(row, means, doubts, prior, ridge, prior, 3 * width, lanes_of(means))
        return np.asarray(solved[0][0, :width])

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, Floats]:
        """The columns' means, their doubt and the rows' ridge, padded for `solve_rows`."""
        ridge = self.noise * self.row_prior.precision[None]
        return as_table(self.cols.mean), as_table(self.col_doubt), as_table(ridge, fill=1)

    def contributions(self, cols: ArrayLike, values: ArrayLike) -> Floats:
        """Return each rating's share of `fold_in(cols, values).mean`, shape (ratings, width).

        The shares add up to that vector, less a part that depends only on the number of ratings.
        """
        cols = checked_indices("cols", cols, self.shape[1])
        design, targets = self.regression(cols, values)
        covariance, prior = self._covariance(cols, design), self.row_prior
        pattern = prior.precision * prior.pattern[cols] / np.sqrt(max(len(cols), prior.fewest))
        return np.asarray((design * targets[:, None] / self.noise + pattern) @ covariance)

    def new_cols(self, starts: Indices, hashes: Indices) -> Posterior:
        """Return what is expected of columns that the fit has not seen, given the `Texts.terms` of each."""
        unknown = [UNKNOWN] * (len(starts) - 1)
        shifts = self.text_prior.shifts(starts, hashes) if self.text_prior else 0
        return Posterior((self.cols.mean[unknown] + shifts).astype(np.float32), self.cols.variance[unknown])

    def _cells(self, rows: ArrayLike, cols: ArrayLike) -> tuple[Indices, Indices]:
        rows, cols = (
            checked_indices("rows", rows, self.shape[0]),
            checked_indices("cols", cols, self.shape[1]),
        )
        rows, cols = np.broadcast_arrays(rows, cols)
        return rows, cols

    def _covariance(self, cols: Indices, design: Floats) -> Floats:
        ridge = self.col_doubt[cols].sum(0) / self.noise + self.row_prior.precision
        return np.linalg.inv(design.T @ design / self.noise + np.diag(ridge))


def checked_indices(name: str, indices: ArrayLike, size: int) -> Indices:
    indices = np.asarray(indices)
    if indices.size and indices.dtype.kind not in "iu":
        raise ValueError(f"{name} must hold integer indices, not {indices.dtype}")
    if indices.size and not UNKNOWN <= indices.min() <= indices.max() < size:
        raise ValueError(f"{name} must lie between 0 and {size - 1}, or be -1 for an unknown one")
    return indices.astype(np.int64, copy=False)
