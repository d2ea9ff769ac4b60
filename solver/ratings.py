"""A partly observed matrix, held both by row and by column."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, Blocks, PerRow, ThreadBlocks
from solver.kernels.hashing import uniform_hash
from solver.kernels.products import rescaled_values, residual_values
from solver.kernels.vectors import Lanes, as_table, lanes_of
from solver.threads import in_threads

LONGEST_SIDE = 2**31 - 1  # indices are stored in 32 bits


@dataclass(frozen=True)
class Ratings:
    """The same entries twice, so that every pass can work on whole rows of one or the other.

    The values are usually ratings, but may be weights or the records of a log.
    """

    by_row: Blocks
    by_col: Blocks
    shape: tuple[int, int]

    @classmethod
    def from_entries(
        cls, rows: ArrayLike, cols: ArrayLike, values: ArrayLike, shape: tuple[int, int] | None = None
    ) -> "Ratings":
        """Check the entries and sort them. Of a cell that is given twice, the last value counts.

        Args:
            rows, cols, values: `values[k]` stands in row `rows[k]` and column `cols[k]`.
            shape: by default, just large enough for the entries.
        """
        rows, cols, values, shape = checked_entries(rows, cols, values, shape)
        by_row, by_col = in_threads(
            lambda side: _sorted_rows(values, *side), [(rows, cols, shape), (cols, rows, shape[::-1])]
        )
        if len(by_row.values) < len(values):  # repeats have been added up
            from_end = np.unique(np.ravel_multi_index((rows, cols), shape)[::-1], return_index=True)[1]
            last = len(values) - 1 - from_end
            return cls.from_entries(rows[last], cols[last], values[last], shape)
        return cls(ThreadBlocks.of(by_row), ThreadBlocks.of(by_col), shape)

    @cached_property
    def row_counts(self) -> Indices:
        return self.by_row.stack(_counts)

    @cached_property
    def col_counts(self) -> Indices:
        return self.by_col.stack(_counts)

    @property
    def count(self) -> int:
        return int(self.row_counts.sum())

    def transposed(self) -> "Ratings":
        """Swap rows and columns, without copying."""
        return Ratings(self.by_col, self.by_row, self.shape[::-1])

    def moments(self) -> tuple[float, float]:
        """Return the mean and standard deviation of the values."""
        mean = self.by_row.stack(_row_sums, 0.0, 1).sum() / self.count
        return float(mean), float(np.sqrt(self.by_row.stack(_row_sums, mean, 2).sum() / self.count))

    def mean_fourth_power(self) -> float:
        """Of standardised values this is the kurtosis: 3 for a Gaussian, and more for heavier tails."""
        return float(self.by_row.stack(_fourth_powers).sum() / self.count)

    def entries(self) -> tuple[Indices, Indices, Floats]:
        """Gather all rows, columns and values into this process: for small matrices only."""
        rows, cols, values = (np.concatenate(part) for part in zip(*self.by_row.map(_entries), strict=True))
        return rows, cols, values

    def derive(self, kernel: Callable[..., Block], *arguments: Any) -> "Ratings":
        """Change both copies by `kernel(block, *arguments)`, which must treat rows and columns alike."""
        return Ratings(
            self.by_row.derive(kernel, *arguments), self.by_col.derive(kernel, *arguments), self.shape
        )

    def derive_with(
        self, kernel: Callable[..., Block], of_rows: Array, of_cols: Array, *more: Any
    ) -> "Ratings":
        """As `derive`, with an array for each side.

        Args:
            kernel: called as `kernel(block, own, other, *more)`. `own` is the block's part of its side's
                array, and `other` is all of the other side's.
            of_rows, of_cols: an entry for each row, and for each column.
        """
        by_row = self.by_row.derive(kernel, PerRow(of_rows), of_cols, *more)
        return Ratings(by_row, self.by_col.derive(kernel, PerRow(of_cols), of_rows, *more), self.shape)

    def split(self, share: float, row_keys: Array, col_keys: Array) -> tuple["Ratings", "Ratings"]:
        """Split into the rest and about `share` of the entries, chosen by hashing each cell's two keys.

        Args:
            row_keys, col_keys: uint64. The hash is symmetric, so they should come from different sources.
        """
        rest, held = (self.derive_with(_part, row_keys, col_keys, share, held) for held in (False, True))
        return rest, held


def residuals(ratings: Ratings, row_means: Floats, col_means: Floats) -> Ratings:
    """Return what the vectors leave unexplained, in float32."""
    rows, cols = as_table(row_means), as_table(col_means)
    return ratings.derive_with(_residual_block, rows, cols, lanes_of(rows))


def rescaled(ratings: Ratings, row_scales: Floats, col_scales: Floats, power: int = 1) -> Ratings:
    """Raise every value to a `power` of 0 or 1, and multiply it by its row's scale and its column's."""
    return ratings.derive_with(
        _rescaled_block, row_scales.astype(np.float32), col_scales.astype(np.float32), power
    )


def standardised(ratings: Ratings, offset: float, scale: float) -> Ratings:
    return ratings.derive(_standardised_block, offset, scale)


def checked_entries(
    rows: ArrayLike, cols: ArrayLike, values: ArrayLike, shape: tuple[int, int] | None
) -> tuple[Indices, Indices, Floats, tuple[int, int]]:
    rows, cols, values = np.asarray(rows), np.asarray(cols), np.asarray(values, dtype=np.float64)
    if values.ndim != 1 or not rows.shape == cols.shape == values.shape:
        raise ValueError(
            "rows, cols and values must be one-dimensional and equally long, "
            f"but their shapes are {rows.shape}, {cols.shape} and {values.shape}"
        )
    if not len(values):
        raise ValueError("there are no ratings to fit: give at least one")
    if not np.isfinite(values).all():
        place = np.flatnonzero(~np.isfinite(values))[0]
        raise ValueError(f"values[{place}] is {values[place]}: leave missing ratings out")
    for name, indices in ("rows", rows), ("cols", cols):
        if indices.dtype.kind not in "iu":
            raise ValueError(f"{name} must hold integer indices, not {indices.dtype}")
    if shape is None:
        shape = int(rows.max()) + 1, int(cols.max()) + 1
    if len(shape) != 2 or not all(isinstance(size, Integral) and size <= LONGEST_SIDE for size in shape):
        raise ValueError(f"the shape {tuple(shape)} must be two whole numbers of at most {LONGEST_SIDE:,}")
    for name, indices, size in zip(("rows", "cols"), (rows, cols), shape, strict=True):
        if indices.min() < 0 or indices.max() >= size:
            place = np.flatnonzero((indices < 0) | (indices >= size))[0]
            raise ValueError(f"{name}[{place}] is {indices[place]}, outside the shape {tuple(shape)}")
    rows, cols = rows.astype(np.int32, copy=False), cols.astype(np.int32, copy=False)
    return rows, cols, values, (int(shape[0]), int(shape[1]))


def checked_times(times: ArrayLike, count: int) -> Floats:
    """Return times in seconds, with NaN for those that are not known."""
    times = np.asarray(times)
    if times.dtype.kind == "M":
        times = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if times.dtype.kind not in "iuf":
        raise ValueError(f"times must hold seconds or datetime64 values, not {times.dtype}")
    if times.shape != (count,):
        raise ValueError(f"times has the shape {times.shape}: give one time for each of the {count} ratings")
    if np.isinf(times).any():
        raise ValueError(f"times[{np.isinf(times).argmax()}] is infinite: give NaN for an unknown time")
    return times.astype(np.float64, copy=False)


def _sorted_rows(values: Floats, rows: Indices, cols: Indices, shape: tuple[int, int]) -> Block:
    return Block.of(scipy.sparse.csr_array((values, (rows, cols)), shape=shape))


def _counts(block: Block) -> Indices:
    return block.counts


def _entries(block: Block) -> tuple[Indices, Indices, Floats]:
    return block.rows, block.indices, block.values


def _row_sums(block: Block, centre: float, power: int) -> Floats:
    # Summing by row first makes the total independent of where the blocks were cut.
    sums, filled = np.zeros(len(block.counts)), block.counts > 0
    sums[filled] = np.add.reduceat((block.values - np.float64(centre)) ** power, block.indptr[:-1][filled])
    return sums


def _fourth_powers(block: Block) -> Floats:
    return _row_sums(block.with_values(np.square(block.values)), 0.0, 2)


def _part(block: Block, own_keys: Array, other_keys: Array, share: float, held: bool) -> Block:
    return block.select((uniform_hash(block, own_keys, other_keys) < share) == held)


def _residual_block(block: Block, own: Floats, other: Floats, lanes: Lanes) -> Block:
    return block.with_values(residual_values(block, own, other, lanes))


def _rescaled_block(block: Block, own: Floats, other: Floats, power: int) -> Block:
    return block.with_values(rescaled_values(block, own, other, power))


def _standardised_block(block: Block, offset: float, scale: float) -> Block:
    return block.with_values(((block.values - np.float64(offset)) / scale).astype(np.float32))
