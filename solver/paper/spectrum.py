"""The singular values of a partly observed matrix E, and those that pure noise would have in its cells.

They come from the eigenvalues of EᵀE, so E is never made dense.
"""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.blocks import Block
from solver.kernels.compiling import kernel
from solver.kernels.products import gram_panel

# A SciPy sparse matrix, whose stored cells are the observed ones, or an array with NaN in the others.
Observed = Any

MAX_SHORTER_SIDE = 4000  # a full spectrum takes time in proportion to the cube of this, memory to its square
ROUNDING = 1e-6  # through EᵀE, singular values below this share of the largest are lost in rounding


def singular_values(matrix: Observed) -> Floats:
    """Return all min(m, n) singular values, largest first, counting unobserved cells as zero.

    Args:
        matrix: a SciPy sparse matrix, whose stored cells (zeros too) are the observed ones, or an array
            with NaN in the others. Its shorter side may be at most 4,000.
    """
    tall, width = _tall(as_sparse(matrix))
    return _roots(np.linalg.eigvalsh(gram_panel(tall, 0, width, width), UPLO="U"))


def reference_spectrum(observed: Observed, draws: int = 8, seed: int = 0) -> Floats:
    """Return λ, the mean singular values of standard Gaussian noise in the observed cells.

    The paper's λ̂ is this divided by √m.

    Args:
        observed: a boolean mask, or a matrix as for `singular_values`, whose values are ignored.
        draws: how many noise matrices to average over.
        seed: for the noise.
    """
    if draws < 1:
        raise ValueError(f"draws is {draws}: the reference needs at least one")
    cells, random = as_sparse(observed), np.random.default_rng(seed)
    noises = (with_entries(cells, random.standard_normal(cells.nnz)) for _ in range(draws))
    return np.asarray(np.mean([singular_values(noise) for noise in noises], axis=0))


class SparseSVD:
    """The full SVD E = Σ d_i u_i v_iᵀ, held as d and the singular vectors of the shorter side."""

    def __init__(self, matrix: scipy.sparse.csr_array) -> None:
        self._matrix = matrix
        self._tall, width = _tall(matrix)
        squares, vectors = np.linalg.eigh(gram_panel(self._tall, 0, width, width), UPLO="U")
        self.values, self._vectors = _roots(squares), np.ascontiguousarray(vectors[:, ::-1])

    def with_singular_values(self, values: Floats) -> scipy.sparse.csr_array:
        """Return P_Ω(Σ values_i u_i v_iᵀ), using u_i = E v_i / d_i. Terms with d_i = 0 are left out."""
        gains = np.divide(values, self.values, out=np.zeros(len(values)), where=self.values > 0)
        entries = observed_product(self._tall, self._vectors * gains @ self._vectors.T)
        if _is_tall(self._matrix):
            return with_entries(self._matrix, entries)
        return scipy.sparse.csc_array(
            (entries, self._tall.indices, self._tall.indptr), self._matrix.shape
        ).tocsr()


def check_size(shape: tuple[int, int]) -> None:
    if min(shape) > MAX_SHORTER_SIDE:
        raise ValueError(
            f"a matrix of {shape[0]:,} × {shape[1]:,} is too large for the paper's methods, whose "
            f"full spectrum limits the shorter side to {MAX_SHORTER_SIDE:,}: use the method adaptive"
        )


def as_sparse(matrix: Observed) -> scipy.sparse.csr_array:
    """Check a matrix, and return its observed cells in canonical CSR form."""
    if not scipy.sparse.issparse(matrix):
        matrix = np.asarray(matrix)
    if matrix.ndim != 2 or not min(matrix.shape):
        raise ValueError(f"the matrix must have rows and columns, but its shape is {matrix.shape}")
    check_size(matrix.shape)
    if isinstance(matrix, np.ndarray):
        cells = np.nonzero(matrix if matrix.dtype == bool else ~np.isnan(matrix))
        matrix = scipy.sparse.coo_array((matrix[cells], cells), matrix.shape)
    matrix = scipy.sparse.csr_array(matrix, dtype=np.float64)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        raise ValueError("an observed cell of the matrix is not finite: leave such cells out")
    return matrix


def as_dense(name: str, matrix: ArrayLike) -> Floats:
    """Check that the argument called `name` has a number in every cell, and return it as float64."""
    matrix = np.asarray(matrix, dtype=np.float64)
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"{name} must have rows and columns, but its shape is {matrix.shape}")
    if not np.isfinite(matrix).all():
        row, col = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(
            f"{name}[{row}, {col}] is {matrix[row, col]}, but every cell needs a number: "
            "complete a matrix with gaps by solver.fit"
        )
    return matrix


def with_entries(cells: scipy.sparse.csr_array, entries: Floats) -> scipy.sparse.csr_array:
    """Return a matrix with other values in the same cells."""
    return scipy.sparse.csr_array((entries, cells.indices, cells.indptr), cells.shape)


@kernel
def observed_product(matrix: Block, symmetric: Floats) -> Floats:
    """Return the entries of E W in the observed cells of E, for a symmetric W."""
    product = np.empty(len(matrix.values))
    for row in range(len(matrix.indptr) - 1):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        cols, values = matrix.indices[entries], matrix.values[entries]
        for a in range(len(cols)):
            line, total = symmetric[cols[a]], 0.0
            for b in range(len(cols)):
                total += line[np.uint32(cols[b])] * values[b]
            product[matrix.indptr[row] + a] = total
    return product


def _is_tall(matrix: scipy.sparse.csr_array) -> bool:
    return bool(matrix.shape[0] >= matrix.shape[1])


def _tall(matrix: scipy.sparse.csr_array) -> tuple[Block, int]:
    return Block.of(matrix if _is_tall(matrix) else matrix.T.tocsr()), min(matrix.shape)


def _roots(ascending_squares: Floats) -> Floats:
    roots = np.sqrt(np.maximum(ascending_squares[::-1], 0))
    return np.where(roots > ROUNDING * roots[0], roots, 0.0)
