"""The paper's denoising table (section 2.2): a fully observed 500 × 250 matrix of rank r."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize_scalar

import solver
from app.experiments import published
from app.experiments.completion import TRUE_RANKS, USUAL_SIZE
from app.experiments.experiment import Cell, Experiment, Measurement
from solver.arrays import Floats
from solver.paper.simulation import simulate

# The paper does not give this table's signal. That of its other simulations, at a quarter of the
# strength, makes truncation lose to `denoise` by about as much as it does there.
STRENGTH = 0.25


def truncated(matrix: Floats, rank: int) -> Floats:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left[:, :rank] * values[:rank] @ right[:rank])


def best_shrunk(matrix: Floats, signal: Floats) -> Floats:
    """Singular value shrinkage at its very best: with the threshold that comes closest to the true signal."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    ideal = np.sum(left * (signal @ right.T), axis=0)
    best = minimize_scalar(
        lambda tau: np.sum(((values - tau).clip(0) - ideal) ** 2), bounds=(0, values[0]), method="bounded"
    )
    return np.asarray(left * (values - best.x).clip(0) @ right)


def _measure(cell: Cell, method: str, seed: int) -> Measurement:
    data = simulate(USUAL_SIZE, cell["r"], seed, sigma=cell["sigma"], p=1)
    signal = STRENGTH * data.signal
    matrix = signal + data.noise
    match method:
        case "denoise":
            estimate = solver.denoise(matrix, cell["r"])
        case "truncation":
            estimate = truncated(matrix, cell["r"])
        case "shrinkage":
            estimate = best_shrunk(matrix, signal)
        case _:
            model = solver.fit(data.rows, data.cols, matrix.ravel(), method=method, seed=seed)
            estimate = model.predict(*np.indices(data.shape, sparse=True))
    return Measurement({"error": solver.frobenius_error(estimate, signal)})


def _published(cell: Cell, method: str) -> Mapping[str, float]:
    figures = published.DENOISING.get((cell["r"], method))
    return {"error": figures[published.DENOISING_NOISE.index(cell["sigma"])] / 100} if figures else {}


DENOISING = Experiment(
    "denoising",
    "Denoising a fully observed matrix",
    [{"r": r, "sigma": sigma} for r in TRUE_RANKS for sigma in published.DENOISING_NOISE],
    ("denoise", "truncation", "shrinkage", "adaptive"),
    _measure,
    _published,
    asides=(),
)
