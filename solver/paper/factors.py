"""The estimate M = L Rᵀ, with a bias for every row and column beside it."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats

FADED = 1e-3  # a component this much weaker than the strongest is on its way to zero


class Factors(NamedTuple):
    """Vectors laid out as in a model: the bias at position 0, then a row of L or of R."""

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
    def strengths(self) -> Floats:
        """The singular values of L Rᵀ, if the factors are balanced, without those that have faded."""
        values = np.linalg.norm(self.left, axis=0) * np.linalg.norm(self.right, axis=0)
        return np.asarray(values[values > FADED * values.max(initial=0)])

    def with_product(self, left: Floats, right: Floats) -> "Factors":
        """The same biases beside another L and R."""
        return Factors(
            np.hstack([self.rows[:, :1], left], dtype=np.float32),
            np.hstack([self.cols[:, :1], right], dtype=np.float32),
        )

    def with_decomposition(self, u: Floats, values: Floats, v: Floats) -> "Factors":
        """The same biases beside U diag(values) Vᵀ, shared evenly between L and R."""
        return self.with_product(u * np.sqrt(values), v * np.sqrt(values))

    def balanced(self) -> "Factors":
        """The same M with LᵀL = RᵀR diagonal, which makes a ridge on L and R smallest."""
        left, right = np.linalg.qr(self.left), np.linalg.qr(self.right)
        u, values, v = np.linalg.svd(left.R @ right.R.T)
        return self.with_decomposition(left.Q @ u, values, right.Q @ v.T)
