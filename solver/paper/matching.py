"""The paper's criterion, which asks how much a residual looks like noise, and its gradient (section 3).

d holds the singular values of the residual E, λ those of the reference, and m is the longer side.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.paper.spectrum import Observed, SparseSVD, as_sparse, singular_values


def noise_level(residual: Observed, reference: ArrayLike) -> float:
    """Estimate the noise's standard deviation σ̂, in the residual's own units.

    σ̂ = Σ d_i / Σ λ_i over the middle third of the spectrum, which leftover signal hardly affects.

    Args:
        residual: E, as a sparse matrix or an array with NaN in the cells that are not observed.
        reference: λ, from `reference_spectrum(residual)`.
    """
    return Spectra.of(residual, reference).sigma


def criterion(residual: Observed, reference: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Measure how far the residual's spectrum is from that of noise: Σ ω_i (d_i / σ̂ − λ_i)² / m.

    The result is zero for a perfect match, and does not depend on the residual's units.

    Args:
        residual: E, as a sparse matrix or an array with NaN in the cells that are not observed.
        reference: λ, from `reference_spectrum(residual)`.
        weights: ω, one for each singular value, largest first. Scaled to sum to 1, and equal by default.
    """
    spectra = Spectra.of(residual, reference)
    return spectra.criterion(_normalised_weights(weights, len(spectra.residual)))


def pseudo_gradient(residual: Observed, reference: ArrayLike, weights: ArrayLike | None = None) -> Observed:
    """Return G = P_Ω(Σ ω_i (d_i − σ̂ λ_i) u_i v_iᵀ), the direction in which M lowers the criterion.

    With σ̂ held fixed, the criterion's gradient in M is −2 G / (m σ̂²). G is sparse for a sparse residual,
    and otherwise an array with zero in the cells that are not observed.

    Args:
        residual: E, as a sparse matrix or an array with NaN in the cells that are not observed.
        reference: λ, from `reference_spectrum(residual)`.
        weights: ω, one for each singular value, largest first. Scaled to sum to 1, and equal by default.
    """
    cells = as_sparse(residual)
    reference = _one_per_singular_value("reference", reference, min(cells.shape))
    gradient, _ = descent_direction(cells, reference, _normalised_weights(weights, len(reference)))
    return gradient if scipy.sparse.issparse(residual) else gradient.toarray()


@dataclass(frozen=True)
class Spectra:
    """A residual's singular values beside the reference's."""

    residual: Floats
    reference: Floats
    m: int

    @classmethod
    def of(cls, residual: Observed, reference: ArrayLike) -> "Spectra":
        values = singular_values(cells := as_sparse(residual))
        return cls(values, _one_per_singular_value("reference", reference, len(values)), max(cells.shape))

    @property
    def sigma(self) -> float:
        # A residual of very low rank has nothing in the middle third.
        return bulk_ratio(self.residual, self.reference) or float(self.residual.sum() / self.reference.sum())

    def criterion(self, omega: Floats | None = None) -> float:
        if not self.sigma:
            return 0.0  # no residual at all is noise of level zero
        return float(np.average((self.residual / self.sigma - self.reference) ** 2, weights=omega) / self.m)


def descent_direction(
    residual: scipy.sparse.csr_array, reference: Floats, omega: Floats | float = 1.0
) -> tuple[scipy.sparse.csr_array, Spectra]:
    """Return G and the residual's spectra. With every ω_i = 1, only P_Ω keeps E − G from a perfect match."""
    svd = SparseSVD(residual)
    spectra = Spectra(svd.values, reference, max(residual.shape))
    return svd.with_singular_values(omega * (spectra.residual - spectra.sigma * reference)), spectra


def bulk_ratio(values: Floats, reference: Floats) -> float:
    """Return the ratio of two spectra over their middle third."""
    n = int(np.count_nonzero(reference))  # in a very sparse matrix, even noise has less than full rank
    start = (n + 1) // 3
    bulk = slice(start, max(start + 1, 2 * n // 3))
    return float(values[bulk].sum() / reference[bulk].sum())


def _normalised_weights(weights: ArrayLike | None, count: int) -> Floats:
    omega = np.ones(count) if weights is None else _one_per_singular_value("weights", weights, count)
    return np.asarray(omega / omega.sum())


def _one_per_singular_value(name: str, values: ArrayLike, count: int) -> Floats:
    values = np.asarray(values, dtype=np.float64)
    if values.shape != (count,):
        raise ValueError(
            f"{name} must hold {count} numbers, one per singular value, not shape {values.shape}"
        )
    if not (np.isfinite(values).all() and values.min() >= 0 and values.any()):
        raise ValueError(f"{name} must be finite, not negative, and not all zero")
    return values
