"""The paper's criterion, which asks how much a residual looks like noise, and its gradient (section 3).

Throughout, d holds the singular values of the residual E = P_Ω(Y − M), λ those of the reference, and m is
the longer side. A residual is a sparse matrix, or an array with NaN in the cells that are not observed.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.paper.spectrum import Decomposition, Observed, as_sparse, singular_values


def noise_level(residual: Observed, reference: ArrayLike) -> float:
    """σ̂ = Σ d_i / Σ λ_i over the middle third of the spectrum, which leftover signal hardly reaches.

    `reference` is `reference_spectrum(residual)`. The result is in the residual's own units.
    """
    return Match.of(residual, reference).sigma


def criterion(residual: Observed, reference: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Σ ω_i (d_i / σ̂ − λ_i)² / m: zero when the residual has exactly the spectrum of noise.

    `weights` holds ω, one for each singular value, largest first. They are scaled to sum to 1, and are
    equal by default. The result does not depend on the residual's units.
    """
    match = Match.of(residual, reference)
    return match.criterion(_omega(weights, len(match.residual)))


def pseudo_gradient(residual: Observed, reference: ArrayLike, weights: ArrayLike | None = None) -> Observed:
    """G = P_Ω(Σ ω_i (d_i − σ̂ λ_i) u_i v_iᵀ). Moving M along +G lowers the criterion.

    With σ̂ held fixed, the criterion's gradient in M is −2 G / (m σ̂²). G is sparse for a sparse residual,
    and otherwise an array with zero in the cells that are not observed.
    """
    cells = as_sparse(residual)
    reference = _one_per_singular_value("reference", reference, min(cells.shape))
    gradient, _ = descent_direction(cells, reference, _omega(weights, len(reference)))
    return gradient if scipy.sparse.issparse(residual) else gradient.toarray()


@dataclass(frozen=True)
class Match:
    """A residual's singular values beside the reference's."""

    residual: Floats
    reference: Floats
    m: int

    @classmethod
    def of(cls, residual: Observed, reference: ArrayLike) -> "Match":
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
) -> tuple[scipy.sparse.csr_array, Match]:
    """G, and the match that it improves. With every ω_i = 1, E − G would match exactly, but for P_Ω."""
    parts = Decomposition(residual)
    match = Match(parts.values, reference, max(residual.shape))
    return parts.with_singular_values(omega * (match.residual - match.sigma * reference)), match


def bulk_ratio(values: Floats, reference: Floats) -> float:
    n = int(np.count_nonzero(reference))  # in a very sparse matrix, even noise has less than full rank
    start = (n + 1) // 3
    bulk = slice(start, max(start + 1, 2 * n // 3))
    return float(values[bulk].sum() / reference[bulk].sum())


def _omega(weights: ArrayLike | None, count: int) -> Floats:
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
