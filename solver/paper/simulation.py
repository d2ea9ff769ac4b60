"""The paper's simulated matrices (its section 5.1)."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Indices
from solver.model import Model
from solver.paper.measures import frobenius_error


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
        """The figure in the paper's tables: the root mean square of M − M₀ over all cells."""
        return frobenius_error(model.predict(*np.indices(self.shape, sparse=True)), self.signal)


def signal_strengths(m: int, n: int, rank: int) -> Floats:
    """The singular values of M₀, weakest first. The paper spaces them more closely at rank 20."""
    i = np.arange(1, rank + 1)
    return np.asarray((3 + (i / 3 if rank <= 10 else (i + 1) / 6)) * (np.sqrt(m) + np.sqrt(n)))


def simulate(
    m: int, rank: int, seed: int = 0, *, n: int | None = None, sigma: float = 1.0, p: float = 0.2
) -> Simulation:
    """An m × n matrix of this rank plus noise of level `sigma`, each cell seen with probability `p`.

    The defaults, with n = m / 2, are the paper's. `sigma` changes nothing but the size of the noise.
    """
    n = m // 2 if n is None else n
    random = np.random.default_rng([seed, m, n, rank])
    # Uniformly random subspaces, as are the paper's singular vectors of a Gaussian matrix.
    left, right = (np.linalg.qr(random.standard_normal((size, rank))).Q for size in (m, n))
    signal = left * signal_strengths(m, n, rank) @ right.T
    noise = sigma * (random.standard_normal((m, n)) + random.choice([-1.0, 1.0], (m, n))) / np.sqrt(2)
    rows, cols = np.nonzero(random.random((m, n)) < p)
    return Simulation(signal, noise, rows, cols, (signal + noise)[rows, cols])
