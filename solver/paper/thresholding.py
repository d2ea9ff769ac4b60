"""Soft thresholding of the singular values of a low-rank matrix plus a sparse one, never made dense."""

import numpy as np
from scipy.sparse import csr_array

from solver.arrays import Floats
from solver.kernels.products import multiply
from solver.paper.problem import as_ratings

SPARE = 8  # directions followed beyond those kept, from which new components come
MOST_COMPONENTS = 127


class Thresholder:
    """For a sequence of matrices that change little, so each needs just one round of subspace iteration."""

    def __init__(self, right: Floats, most: int | None, seed: int) -> None:
        self._basis = right
        self._most = most or MOST_COMPONENTS
        self._random = np.random.default_rng(seed)

    def shrink(
        self, left: Floats, right: Floats, sparse: csr_array, tau: float
    ) -> tuple[Floats, Floats, Floats]:
        """U, (d − τ)₊ and V of the matrix A = left rightᵀ + sparse, for the values that stay above zero."""
        blocks = as_ratings(sparse)
        basis = self._widened(min(self._basis.shape[1] + SPARE // 2, *sparse.shape))
        image = np.linalg.qr(left @ (right.T @ basis) + multiply(blocks.by_row, basis)).Q
        projection = right @ (left.T @ image) + multiply(blocks.by_col, image)
        v, values, rotation = np.linalg.svd(projection, full_matrices=False)
        kept = min(int(np.count_nonzero(values > tau)), self._most)
        self._basis = v[:, : kept + SPARE // 2]
        return image @ rotation[:kept].T, values[:kept] - tau, v[:, :kept]

    def _widened(self, width: int) -> Floats:
        length, present = self._basis.shape
        return np.hstack([self._basis, self._random.standard_normal((length, width - present), np.float32)])
