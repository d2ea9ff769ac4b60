"""The simulations of the paper's section 5.1: r is the true rank, s the rank fitted, m the longer side."""

from collections.abc import Mapping

import numpy as np

import solver
from app.experiments import published
from app.experiments.experiment import Cell, Experiment, Measurement
from solver.paper.simulation import Simulation, simulate

TRUE_RANKS = (5, 10, 20)
NOISE_LEVELS = (0.01, 0.1, 0.3, 0.5, 1.0, 2.0, 3.0, 5.0)
USUAL_SIZE = 500
OBSERVED = 0.2

AS_PRINTED = "algorithm-1"  # `factor` from the paper's own start
OF_FIXED_RANK = ("factor", "least-squares", AS_PRINTED)
ALL_METHODS = ("factor", "least-squares", "nuclear", "soft-impute", "adaptive")


def _complete(
    cell: Cell, method: str, seed: int, rank_for_all: bool = False
) -> tuple[Simulation, solver.Model]:
    data = simulate(cell.get("m", USUAL_SIZE), cell["r"], seed, sigma=cell.get("sigma", 1.0), p=OBSERVED)
    model = solver.fit(
        data.rows,
        data.cols,
        data.values,
        shape=data.shape,
        method="factor" if method == AS_PRINTED else method,
        rank=cell.get("s", cell["r"]) if rank_for_all or method in OF_FIXED_RANK else None,
        seed=seed,
        spectral_start=method == AS_PRINTED,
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


def _measure_size(cell: Cell, method: str, seed: int) -> Measurement:
    return Measurement(_errors(*_complete(cell, method, seed)))


def _measure_rank(cell: Cell, method: str, seed: int) -> Measurement:
    return Measurement(_errors(*_complete(cell, method, seed, rank_for_all=True)))


def _measure_noise(cell: Cell, method: str, seed: int) -> Measurement:
    data, model = _complete(cell, method, seed)
    return Measurement(_errors(data, model) | {"R": solver.noise_ratio(data.noise, data.signal, OBSERVED)})


def _measure_spectra(cell: Cell, method: str, seed: int) -> Measurement:
    data, model = _complete(cell, method, seed)
    residual = np.full(data.shape, np.nan)
    residual[data.rows, data.cols] = data.values - model.predict(data.rows, data.cols)
    # Other draws than those that the fit was matched to.
    reference = solver.reference_spectrum(residual, seed=seed + 1)
    values, expected = solver.singular_values(residual), solver.noise_level(residual, reference) * reference
    figures = {
        "criterion": solver.criterion(residual, reference),
        "top": values[0] / expected[0],
        "bottom": values[-1] / expected[-1],
    }
    return Measurement(_errors(data, model) | figures, {"residual": values, "reference": expected})


def _published(cell: Cell, method: str) -> Mapping[str, float]:
    r, m, surplus = cell["r"], cell.get("m", USUAL_SIZE), cell.get("s", cell["r"]) - cell["r"]
    key = r, "factor" if method == AS_PRINTED else method
    table, place = (published.BY_RANK, surplus) if surplus else (published.BY_SIZE, published.SIZES.index(m))
    return {"error": table[key][place]} if key in table and cell.get("sigma", 1) == 1 else {}


SIZE = Experiment(
    "size",
    "Error against matrix size",
    [{"r": r, "m": m} for r in TRUE_RANKS for m in published.SIZES],
    ALL_METHODS,
    _measure_size,
    _published,
    other_methods=[AS_PRINTED],
)
RANK = Experiment(
    "rank",
    "Error against a rank set too high",
    [{"r": r, "s": r + surplus} for r in TRUE_RANKS for surplus in published.SURPLUS_RANKS],
    ("factor", "least-squares", "adaptive"),
    _measure_rank,
    _published,
    other_methods=[AS_PRINTED],
)
NOISE = Experiment(
    "noise",
    "Error against the noise ratio",
    [{"r": r, "sigma": sigma} for r in TRUE_RANKS for sigma in NOISE_LEVELS],
    ("factor", "least-squares", "adaptive"),
    _measure_noise,
    _published,
    asides=("R", "rank"),
    other_methods=("nuclear", "soft-impute", AS_PRINTED),
)
SPECTRA = Experiment(
    "spectra",
    "Residual spectra beside the reference",
    [{"r": 10, "s": 10}, {"r": 5, "s": 8}],
    ALL_METHODS,
    _measure_spectra,
    _published,
    headlines=("criterion", "error"),
    asides=("top", "bottom"),
    other_methods=[AS_PRINTED],
)
