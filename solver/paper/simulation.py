"""The paper's simulated matrices, and its measures of error and difficulty (section 5)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Indices
from solver.model import Model
from solver.paper.spectrum import as_dense


@dataclass(frozen=True)
class Simulation:
    """Y = P_Ω(M₀ + H): `signal` is M₀, `noise` is H, and the three flat arrays are the entries of Y."""

    signal: Floats
    noise: Floats
    rows: Indices
    cols: Indices
    values: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return self.signal.shape[0], self.signal.shape[1]

    def error(self, model: Model) -> float:
        """Return the `frobenius_error` of the model's predictions, which the paper's tables report."""
        return frobenius_error(model.predict(*np.indices(self.shape, sparse=True)), self.signal)


def signal_strengths(m: int, n: int, rank: int) -> Floats:
    """Return the singular values of M₀, weakest first. The paper spaces them more closely at rank 20."""
    i = np.arange(1, rank + 1)
    return np.asarray((3 + (i / 3 if rank <= 10 else (i + 1) / 6)) * (np.sqrt(m) + np.sqrt(n)))


def simulate(
    m: int, rank: int, seed: int = 0, *, n: int | None = None, sigma: float = 1.0, p: float = 0.2
) -> Simulation:
    """Simulate a partly observed low-rank matrix with noise. The defaults are the paper's.

    Args:
        m: the number of rows.
        rank: the signal's rank.
        seed: the same seed and sizes give the same matrix.
        n: the number of columns, by default m / 2.
        sigma: the noise's standard deviation. It scales the noise and changes nothing else.
        p: the probability that a cell is observed.
    """
    n = m // 2 if n is None else n
    random = np.random.default_rng([seed, m, n, rank])
    # Uniformly random subspaces, as are the paper's singular vectors of a Gaussian matrix.
    left, right = (np.linalg.qr(random.standard_normal((size, rank))).Q for size in (m, n))
    signal = left * signal_strengths(m, n, rank) @ right.T
    noise = sigma * (random.standard_normal((m, n)) + random.choice([-1.0, 1.0], (m, n))) / np.sqrt(2)
    rows, cols = np.nonzero(random.random((m, n)) < p)
    return Simulation(signal, noise, rows, cols, (signal + noise)[rows, cols])


def frobenius_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the root mean square error over all cells, ‖M − M₀‖_F / √(mn).

    Args:
        estimate: M, with a number in every cell.
        truth: M₀, of the same shape.
    """
    return float(np.sqrt(np.mean(_difference(estimate, truth) ** 2)))


def spectral_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the error's largest singular value over √m, where m is the longer side.

    Args:
        estimate: M, with a number in every cell.
        truth: M₀, of the same shape.
    """
    difference = _difference(estimate, truth)
    return float(np.linalg.norm(difference, 2) / np.sqrt(max(difference.shape)))


def maximum_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the largest error in any one cell, ‖M − M₀‖_∞.

    Args:
        estimate: M, with a number in every cell.
        truth: M₀, of the same shape.
    """
    return float(np.abs(_difference(estimate, truth)).max())


def noise_ratio(noise: ArrayLike, signal: ArrayLike, p: float, rank: int | None = None) -> float:
    """Return R = ‖H‖ / (√p σ_r), the size of the noise against the signal's weakest component.

    Args:
        noise: H, in all cells.
        signal: M₀, in all cells.
        p: the share of cells that are observed.
        rank: r, which picks the signal's singular value σ_r. By default, the last that is not zero.
    """
    if not 0 < p <= 1:
        raise ValueError(f"p is {p}: give the share of observed cells, above 0 and at most 1")
    noise, signal = as_dense("noise", noise), as_dense("signal", signal)
    signal_rank = int(np.linalg.matrix_rank(signal))
    rank = signal_rank if rank is None else rank
    if not 1 <= rank <= signal_rank:
        raise ValueError(f"the signal has rank {signal_rank}, so it has no singular value number {rank}")
    return float(np.linalg.norm(noise, 2) / (np.sqrt(p) * np.linalg.svdvals(signal)[rank - 1]))


def _difference(estimate: ArrayLike, truth: ArrayLike) -> Floats:
    estimate, truth = as_dense("estimate", estimate), as_dense("truth", truth)
    if estimate.shape != truth.shape:
        raise ValueError(f"estimate and truth must have one shape, not {estimate.shape} and {truth.shape}")
    return estimate - truth
