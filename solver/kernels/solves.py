"""Every row's ridge regression on the other side's vectors, at a cost linear in ratings and in width.

With v the rated columns' vectors (1 in place of their bias b), a row's vector u minimises

    Σ (rating − b − u·v)² + Σ uncertainty·u² + ridge·(u − prior)²

Conjugate gradients solve that without forming its width × width matrix. Between sweeps a row moves
little, so from the last solution a couple of steps are enough.

The uncertainty of a column's bias, at position 0, is not in that sum. It is extra noise in the rating,
and widens the variance of the row's own bias.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Indices
from solver.blocks import Block, Blocks, PerRow
from solver.kernels.compiling import kernel, short_kernel
from solver.kernels.vectors import (
    AHEAD,
    Lanes,
    as_table,
    empty_table,
    lanes_of,
    load,
    prefetch,
    store,
    total,
    unit_bias,
    zeros,
)

SOLVED = 1e-11  # the share of the squared gradient at which float32 has nothing more to gain
NEGLIGIBLE = 1e-30
VARIANCE_ROUNDS = 3


class Solved(NamedTuple):
    mean: Floats  # (rows, width)
    variance: Floats  # (rows, width), per unit of noise variance
    squared_error: Floats  # (rows,), before the solve
    overlap: Floats  # (rows,), uncertainty·variance: the freedom that this side and the other both count


def solve_side(
    blocks: Blocks,
    other_mean: Floats,
    other_uncertainty: Floats,
    prior_mean: Floats,
    prior_ridge: Floats,
    start: Floats | None = None,
    steps: int | None = None,
) -> Solved:
    """Solve all rows. `prior_ridge` is positive, of shape (width,). Without `steps`, go on until solved."""
    width = prior_mean.shape[1]
    other, prior = as_table(other_mean), as_table(prior_mean)
    parts = blocks.map(
        solve_rows,
        other,
        as_table(other_uncertainty),
        PerRow(prior),
        as_table(prior_ridge[None], fill=1),
        PerRow(prior if start is None else as_table(start)),
        3 * width if steps is None else steps,
        lanes_of(other),
    )
    means, variances, errors, overlaps = zip(*parts, strict=True)
    mean, variance = (np.concatenate(each, out=empty_table(*prior.shape)) for each in (means, variances))
    return Solved(mean[:, :width], variance[:, :width], np.concatenate(errors), np.concatenate(overlaps))


@kernel
def solve_rows(
    block: Block,
    other: Floats,
    other_uncertainty: Floats,
    priors: Floats,
    prior_ridge: Floats,
    starts: Floats,
    steps: int,
    lanes: Lanes,
) -> tuple[Floats, Floats, Floats, Floats]:
    means, variances = np.empty_like(starts), np.empty_like(starts)
    squared_errors, overlaps = np.empty(len(starts)), np.empty(len(starts))
    ridge, last = load(prior_ridge, 0, lanes), np.uint64(len(block.indices) - 1)
    bias_only = unit_bias(zeros(lanes))
    for row in range(len(starts)):
        entries = range(np.uint64(block.indptr[row]), np.uint64(block.indptr[row + 1]))
        u = load(starts, row, lanes)
        gradient = energy = uncertainty = zeros(lanes)
        squared_error = np.float32(0)
        for entry in entries:
            col, coming = np.uint32(block.indices[entry]), block.indices[min(entry + AHEAD, last)]
            prefetch(other, coming, lanes)
            prefetch(other_uncertainty, coming, lanes)
            v = unit_bias(load(other, col, lanes))
            error = np.float32(block.values[entry]) - other[col, 0] - total(u * v)
            gradient += error * v
            energy += v * v
            uncertainty += load(other_uncertainty, col, lanes)
            squared_error += error * error

        extra_noise = uncertainty * bias_only
        uncertainty -= extra_noise
        damping = ridge + uncertainty
        scaling = 1 / (damping + energy)
        gradient += ridge * load(priors, row, lanes) - damping * u
        direction = scaling * gradient
        slope = total(gradient * direction)
        enough = SOLVED * slope + NEGLIGIBLE
        for _ in range(steps):
            if slope <= enough:
                break
            curvature = damping * direction
            for entry in entries:
                v = unit_bias(load(other, np.uint32(block.indices[entry]), lanes))
                curvature += total(direction * v) * v
            length = slope / total(direction * curvature)
            u += length * direction
            gradient -= length * curvature
            last_slope, slope = slope, total(gradient * scaling * gradient)
            direction = scaling * gradient + slope / last_slope * direction

        # The inverse's diagonal, by its random-matrix limit: to each component, what is unsure about the
        # others is extra noise. Exact for one rating, and for uncorrelated columns as ratings grow.
        share = np.float32(1 / max(len(entries), 1))
        unsure = zeros(lanes)
        for _ in range(VARIANCE_ROUNDS):
            unsure = share * energy / (damping + energy * ((1 - share) / (1 + total(unsure))))
        variance = 1 / (damping + energy / (1 + share * extra_noise + (total(unsure) - unsure)))

        store(means, row, u)
        store(variances, row, variance)
        squared_errors[row], overlaps[row] = squared_error, total(uncertainty * variance)
    return means, variances, squared_errors, overlaps


@short_kernel
def sum_rows(table: Floats, rows: Indices) -> Floats:
    """Return `table[rows].sum(0)` in float64."""
    sums = np.zeros(table.shape[1])
    for row in rows:
        for a in range(len(sums)):
            sums[a] += table[row, a]
    return sums
