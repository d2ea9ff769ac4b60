"""The paper's tables for real ratings (sections 5.2 and 5.3), made from files that the user has."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

import solver
from app.errors import Invalid
from app.evaluation.offline import rmse
from app.evaluation.table import RatingTable
from app.experiments import published
from app.experiments.completion import ALL_METHODS
from app.experiments.experiment import Cell, Experiment, Measurement
from solver.arrays import Array, Indices

TEST_SHARE = 1 / 6  # the paper's


class DataSet(NamedTuple):
    """Without a `test`, every run sets aside its own."""

    known: RatingTable
    test: RatingTable | None


def locate(path: Path, test: Path | None = None) -> tuple[str, Path, Path | None]:
    """A data set's name, training file and test file. A folder holds both files, and gives the name."""
    if not path.is_dir():
        stem = path.name.partition(".")[0]
        return path.resolve().parent.name if stem == "train" else stem or path.name, path, test
    found = [sorted(path.glob(f"{part}.*")) for part in ("train", "test")]
    if any(len(files) != 1 for files in found):
        raise Invalid(
            f"{path} is a folder without exactly one train.* and one test.* file. Name a file instead."
        )
    return path.resolve().name, found[0][0], test or found[1][0]


def real_experiment(data_sets: Mapping[str, DataSet]) -> Experiment:
    for name, (known, test) in data_sets.items():
        enough = len(known) * TEST_SHARE >= 1 if test is None else len(known) and len(test)
        if not enough:
            raise Invalid(f"{name} has too few ratings to both fit and test on. Give a larger file.")
    return Experiment(
        "real",
        "Test RMSE on real ratings",
        [{"data": name} for name in data_sets],
        ALL_METHODS,
        lambda cell, method, seed: _measure(cell["data"], data_sets[cell["data"]], method, seed),
        _published,
        headlines=("rmse", "clipped"),
    )


def _measure(name: str, data: DataSet, method: str, seed: int) -> Measurement:
    known, test = data.known.split(TEST_SHARE, seed) if data.test is None else (data.known, data.test)
    try:
        model = solver.fit(known.rows, known.cols, known.values, method=method, biases=True, seed=seed)
    except ValueError as error:
        raise Invalid(f"{name}: {error}.") from error
    rows, cols = (
        _places(test.user_ids, known.user_ids)[test.rows],
        _places(test.item_ids, known.item_ids)[test.cols],
    )
    predictions = model.predict(rows, cols)
    clipped = predictions.clip(known.values.min(), known.values.max())
    return Measurement(
        {"rmse": rmse(predictions, test.values), "clipped": rmse(clipped, test.values), "rank": model.rank}
    )


def _places(ids: Array, known_ids: Array) -> Indices:
    places = np.searchsorted(known_ids, ids).clip(max=len(known_ids) - 1)
    return np.where(known_ids[places] == ids, places, solver.UNKNOWN)


def _published(cell: Cell, method: str) -> Mapping[str, float]:
    if cell["data"] not in published.REAL or method not in published.REAL_METHODS:
        return {}
    place = 2 * published.REAL_METHODS.index(method)
    return dict(zip(("rmse", "clipped"), published.REAL[cell["data"]][place : place + 2], strict=True))
