"""What the paper's four methods work on: the observed matrix Y, and an estimate M = L Rᵀ with biases."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from solver.arrays import Floats, Indices
from solver.biases import units
from solver.blocks import Block, ThreadBlocks
from solver.decomposition import leading_triplets
from solver.kernels.products import pair_scores, row_sums
from solver.model import NO_BIAS
from solver.options import Options
from solver.paper.spectrum import check_size, reference_spectrum, with_entries
from solver.ratings import Ratings

BIAS_RIDGE = 5.0  # a bias is shrunk as if its row had this many more ratings, all at the mean
BIAS_SWEEPS = 4
MIN_RIDGE = 1e-4  # below this, float32 cannot solve a row that has fewer ratings than components
NEGLIGIBLE = 1e-3  # a component this much weaker than the strongest is on its way to zero


class Factors(NamedTuple):
    """The estimate M. Each vector is laid out as in a model: the bias, then a row of L or of R."""

    rows: Floats
    cols: Floats

    @property
    def left(self) -> Floats:
        return self.rows[:, 1:]

    @property
    def right(self) -> Floats:
        return self.cols[:, 1:]

    @property
    def rank(self) -> int:
        return int(self.rows.shape[1] - 1)

    @property
    def singular_values(self) -> Floats:
        """The singular values of L Rᵀ that are not negligible. The factors must be balanced."""
        values = np.linalg.norm(self.left, axis=0) * np.linalg.norm(self.right, axis=0)
        return np.asarray(values[values > NEGLIGIBLE * values.max(initial=0)])

    def with_product(self, left: Floats, right: Floats) -> "Factors":
        """Replace L and R, and keep the biases."""
        return Factors(
            np.hstack([self.rows[:, :1], left], dtype=np.float32),
            np.hstack([self.cols[:, :1], right], dtype=np.float32),
        )

    def with_decomposition(self, u: Floats, values: Floats, v: Floats) -> "Factors":
        """Replace L Rᵀ by U diag(values) Vᵀ, split evenly between L and R, and keep the biases."""
        return self.with_product(u * np.sqrt(values), v * np.sqrt(values))

    def balanced(self) -> "Factors":
        """Return the same M with LᵀL = RᵀR diagonal, which makes a ridge on L and R smallest."""
        left, right = np.linalg.qr(self.left), np.linalg.qr(self.right)
        u, values, v = np.linalg.svd(left.R @ right.R.T)
        return self.with_decomposition(left.Q @ u, values, right.Q @ v.T)


@dataclass(frozen=True)
class Problem:
    """The observed matrix Y, standardised and gathered in this process."""

    observed: csr_array  # (rating − offset) / scale
    offset: float
    scale: float
    with_biases: bool
    seed: int

    @classmethod
    def of(cls, ratings: Ratings, options: Options) -> "Problem":
        check_size(ratings.shape)
        offset, scale = units(ratings, centred=options.with_biases)
        rows, cols, values = ratings.entries()
        observed = csr_array(((values.astype(np.float64) - offset) / scale, (rows, cols)), ratings.shape)
        return cls(observed, offset, scale, options.with_biases, options.seed)

    @property
    def shape(self) -> tuple[int, int]:
        return self.observed.shape[0], self.observed.shape[1]

    @property
    def count(self) -> int:
        return int(self.observed.nnz)

    @property
    def p(self) -> float:
        """The share of cells that are observed."""
        return self.count / (self.shape[0] * self.shape[1])

    @cached_property
    def peak_p(self) -> float:
        """The observed share of the fullest row or column, which bounds a safe gradient step."""
        m, n = self.shape
        return float(max(self.ratings.row_counts.max() / n, self.ratings.col_counts.max() / m))

    @cached_property
    def ratings(self) -> Ratings:
        return as_ratings(self.observed)

    @cached_property
    def reference(self) -> Floats:
        # The larger a random matrix, the less its spectrum varies from draw to draw.
        return reference_spectrum(self.observed, int(np.clip(2000 // min(self.shape), 2, 8)), self.seed)

    @cached_property
    def biases(self) -> Factors:
        """The estimate of rank 0, which has biases only."""
        rows, cols = solve_biases(self.ratings) if self.with_biases else map(np.zeros, self.shape)
        return Factors(rows[:, None].astype(np.float32), cols[:, None].astype(np.float32))

    def ridges(self, ridge: float, rank: int) -> Floats:
        """Return the penalty for each position of a vector: a fixed one for the bias, then `ridge`."""
        return np.array([BIAS_RIDGE if self.with_biases else NO_BIAS] + rank * [max(ridge, MIN_RIDGE)])

    def residual(self, factors: Factors) -> csr_array:
        """Return E = P_Ω(Y − M)."""
        rows, cols = (np.ascontiguousarray(side, np.float32) for side in factors)
        return with_entries(self.observed, self.observed.data - pair_scores(rows, cols, *self._cells))

    def mean_squared_error(self, factors: Factors) -> float:
        return float(np.mean(self.residual(factors).data ** 2))

    def spectral_start(self, rank: int) -> Factors:
        """Return the paper's start: the truncated SVD of Y / p, after subtracting the biases."""
        left, values, right = leading_triplets(as_ratings(self.residual(self.biases)), rank, seed=self.seed)
        return self.biases.with_decomposition(left, values / self.p, right)

    def subset(self, keep: Indices) -> "Problem":
        """Return the same problem with only the entries at these positions."""
        rows, cols = (indices[keep] for indices in self._cells)
        return replace(self, observed=csr_array((self.observed.data[keep], (rows, cols)), self.shape))

    @cached_property
    def _cells(self) -> tuple[Indices, Indices]:
        block = Block.of(self.observed)
        return block.rows.astype(np.int64), block.indices.astype(np.int64)


def solve_biases(ratings: Ratings) -> tuple[Floats, Floats]:
    """Fit the row and column biases of standardised ratings under the fixed `BIAS_RIDGE`."""
    row_totals = ratings.by_row.stack(row_sums, np.ones(ratings.shape[1]), 1)
    col_totals = ratings.by_col.stack(row_sums, np.ones(ratings.shape[0]), 1)
    rows = np.zeros(ratings.shape[0])
    for _ in range(BIAS_SWEEPS):
        cols = (col_totals - ratings.by_col.stack(row_sums, rows, 0)) / (ratings.col_counts + BIAS_RIDGE)
        rows = (row_totals - ratings.by_row.stack(row_sums, cols, 0)) / (ratings.row_counts + BIAS_RIDGE)
    return rows, cols


def as_ratings(matrix: csr_array) -> Ratings:
    """Convert a sparse matrix to the blocks that the solver's kernels take."""
    single = with_entries(matrix, matrix.data.astype(np.float32))
    by_row, by_col = (ThreadBlocks.of(Block.of(each)) for each in (single, single.T.tocsr()))
    return Ratings(by_row, by_col, matrix.shape)
