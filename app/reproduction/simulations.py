"""The paper's simulations: matrix completion (section 5.1) and denoising (section 2.2).

In a cell's settings, r is the true rank, s the rank fitted, m the longer side and sigma the noise level.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

import solver
from app.reproduction import published
from app.reproduction.experiment import Cell, Experiment, Measurement
from solver.arrays import Floats
from solver.paper.simulation import Simulation, simulate

TRUE_RANKS = (5, 10, 20)
NOISE_LEVELS = (0.01, 0.1, 0.3, 0.5, 1.0, 2.0, 3.0, 5.0)
DEFAULT_SIZE = 500
OBSERVED_SHARE = 0.2  # the share of cells
# The paper does not give the signal of its denoising table. With that of its other simulations at this
# strength, truncation loses to `denoise` by about as much as it does in the paper.
DENOISING_STRENGTH = 0.25

ALGORITHM_1 = "algorithm-1"  # `factor` from the paper's own start
FIXED_RANK_METHODS = ("factor", "least-squares", ALGORITHM_1)
ALL_METHODS = ("factor", "least-squares", "nuclear", "soft-impute", "adaptive")


def _simulate_and_fit(
    cell: Cell, method: str, seed: int, rank_for_all: bool = False
) -> tuple[Simulation, solver.Model]:
    data = simulate(
        cell.get("m", DEFAULT_SIZE), cell["r"], seed, sigma=cell.get("sigma", 1.0), p=OBSERVED_SHARE
    )
    model = solver.fit(
        data.rows,
        data.cols,
        data.values,
        shape=data.shape,
        method="factor" if method == ALGORITHM_1 else method,
        rank=cell.get("s", cell["r"]) if rank_for_all or method in FIXED_RANK_METHODS else None,
        seed=seed,
        spectral_start=method == ALGORITHM_1,
    )
    return data, model


def _errors(data: Simulation, model: solver.Model) -> dict[str, float]:
    estimate = model.predict(*np.indices(data.shape, sparse=True))
    return {
        "error": solver.frobenius_error(estimate, data.signal),
        "spectral_error": solver.spectral_error(estimate, data.signal),
        "maximum_error": solver.maximum_error(estimate, data.signal),
        "rank": model.rank,
    }


def _measure_error(cell: Cell, method: str, seed: int, rank_for_all: bool = False) -> Measurement:
    return Measurement(_errors(*_simulate_and_fit(cell, method, seed, rank_for_all)))


def _measure_noise(cell: Cell, method: str, seed: int) -> Measurement:
    data, model = _simulate_and_fit(cell, method, seed)
    ratio = solver.noise_ratio(data.noise, data.signal, OBSERVED_SHARE)
    return Measurement(_errors(data, model) | {"R": ratio})


def _measure_spectra(cell: Cell, method: str, seed: int) -> Measurement:
    data, model = _simulate_and_fit(cell, method, seed)
    residual = np.full(data.shape, np.nan)
    residual[data.rows, data.cols] = data.values - model.predict(data.rows, data.cols)
    # Another seed, so that the fit is not judged against the noise that it was matched to.
    reference = solver.reference_spectrum(residual, seed=seed + 1)
    values, expected = solver.singular_values(residual), solver.noise_level(residual, reference) * reference
    metrics = {
        "criterion": solver.criterion(residual, reference),
        "top": values[0] / expected[0],
        "bottom": values[-1] / expected[-1],
    }
    return Measurement(_errors(data, model) | metrics, {"residual": values, "reference": expected})


def _published_completion(cell: Cell, method: str) -> Mapping[str, float]:
    r, m, extra = cell["r"], cell.get("m", DEFAULT_SIZE), cell.get("s", cell["r"]) - cell["r"]
    key = r, "factor" if method == ALGORITHM_1 else method
    table, index = (published.BY_RANK, extra) if extra else (published.BY_SIZE, published.SIZES.index(m))
    return {"error": table[key][index]} if key in table and cell.get("sigma", 1) == 1 else {}


SIZE = Experiment(
    "size",
    "Error against matrix size",
    [{"r": r, "m": m} for r in TRUE_RANKS for m in published.SIZES],
    ALL_METHODS,
    _measure_error,
    _published_completion,
    optional_methods=[ALGORITHM_1],
)
RANK = Experiment(
    "rank",
    "Error against a rank set too high",
    [{"r": r, "s": r + extra} for r in TRUE_RANKS for extra in published.EXTRA_RANKS],
    ("factor", "least-squares", "adaptive"),
    partial(_measure_error, rank_for_all=True),
    _published_completion,
    optional_methods=[ALGORITHM_1],
)
NOISE = Experiment(
    "noise",
    "Error against the noise ratio",
    [{"r": r, "sigma": sigma} for r in TRUE_RANKS for sigma in NOISE_LEVELS],
    ("factor", "least-squares", "adaptive"),
    _measure_noise,
    _published_completion,
    side_metrics=("R", "rank"),
    optional_methods=("nuclear", "soft-impute", ALGORITHM_1),
)
SPECTRA = Experiment(
    "spectra",
    "Residual spectra beside the reference",
    [{"r": 10, "s": 10}, {"r": 5, "s": 8}],
    ALL_METHODS,
    _measure_spectra,
    _published_completion,
    main_metrics=("criterion", "error"),
    side_metrics=("top", "bottom"),
    optional_methods=[ALGORITHM_1],
)


def _truncated_svd(matrix: Floats, rank: int) -> Floats:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left[:, :rank] * values[:rank] @ right[:rank])


def _oracle_shrinkage(matrix: Floats, signal: Floats) -> Floats:
    """Soft-threshold the singular values, with the threshold that comes closest to the true signal."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    ideal = np.sum(left * (signal @ right.T), axis=0)
    best = minimize_scalar(
        lambda tau: np.sum(((values - tau).clip(0) - ideal) ** 2), bounds=(0, values[0]), method="bounded"
    )
    return np.asarray(left * (values - best.x).clip(0) @ right)


def _measure_denoising(cell: Cell, method: str, seed: int) -> Measurement:
    data = simulate(DEFAULT_SIZE, cell["r"], seed, sigma=cell["sigma"], p=1)
    signal = DENOISING_STRENGTH * data.signal
    matrix = signal + data.noise
    match method:
        case "denoise":
            estimate = solver.denoise(matrix, cell["r"])
        case "truncation":
            estimate = _truncated_svd(matrix, cell["r"])
        case "shrinkage":
            estimate = _oracle_shrinkage(matrix, signal)
        case _:
            model = solver.fit(data.rows, data.cols, matrix.ravel(), method=method, seed=seed)
            estimate = model.predict(*np.indices(data.shape, sparse=True))
    return Measurement({"error": solver.frobenius_error(estimate, signal)})


def _published_denoising(cell: Cell, method: str) -> Mapping[str, float]:
    errors = published.DENOISING.get((cell["r"], method))
    return {"error": errors[published.DENOISING_NOISE.index(cell["sigma"])] / 100} if errors else {}


DENOISING = Experiment(
    "denoising",
    "Denoising a fully observed matrix",
    [{"r": r, "sigma": sigma} for r in TRUE_RANKS for sigma in published.DENOISING_NOISE],
    ("denoise", "truncation", "shrinkage", "adaptive"),
    _measure_denoising,
    _published_denoising,
    side_metrics=(),
)

SIMULATIONS = {each.name: each for each in (DENOISING, SIZE, RANK, NOISE, SPECTRA)}
