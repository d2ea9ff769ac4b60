"""The paper's tables for real ratings (sections 5.2 and 5.3), made from files that the user has."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import solver
from app.domain.errors import Invalid
from app.evaluation.offline import rmse
from app.evaluation.table import LogTable
from app.reproduction import published
from app.reproduction.experiment import Cell, Experiment, Measurement
from app.reproduction.simulations import ALL_METHODS
from app.snapshot import Vocabulary

TEST_SHARE = 1 / 6  # the paper's


class DataSet(NamedTuple):
    """Ratings to train and to test on. Without `test`, each run holds out a random part of `train`."""

    train: LogTable
    test: LogTable | None


def locate(path: Path, test: Path | None = None) -> tuple[str, Path, Path | None]:
    """Return a data set's name, training file and test file. `path` is a file, or a folder with both."""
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
    """Make the experiment that measures every method's test error on these data sets, by name."""
    for name, (train, test) in data_sets.items():
        enough = len(train) * TEST_SHARE >= 1 if test is None else len(train) and len(test)
        if not enough:
            raise Invalid(f"{name} has too few ratings to both fit and test on. Give a larger file.")
    return Experiment(
        "real",
        "Test RMSE on real ratings",
        [{"data": name} for name in data_sets],
        ALL_METHODS,
        lambda cell, method, seed: _measure(cell["data"], data_sets[cell["data"]], method, seed),
        _published,
        main_metrics=("rmse", "clipped"),
    )


def _measure(name: str, data: DataSet, method: str, seed: int) -> Measurement:
    train, test = data.train.split(TEST_SHARE, seed) if data.test is None else (data.train, data.test)
    try:
        model = solver.fit(train.rows, train.cols, train.values, method=method, biases=True, seed=seed)
    except ValueError as error:
        raise Invalid(f"{name}: {error}.") from error
    rows = Vocabulary(train.user_ids.tolist()).indices(test.user_ids)[test.rows]
    cols = Vocabulary(train.item_ids.tolist()).indices(test.item_ids)[test.cols]
    predictions = model.predict(rows, cols)
    clipped = predictions.clip(train.values.min(), train.values.max())
    return Measurement(
        {"rmse": rmse(predictions, test.values), "clipped": rmse(clipped, test.values), "rank": model.rank}
    )


def _published(cell: Cell, method: str) -> Mapping[str, float]:
    if cell["data"] not in published.REAL or method not in published.REAL_METHODS:
        return {}
    first = 2 * published.REAL_METHODS.index(method)
    return dict(zip(("rmse", "clipped"), published.REAL[cell["data"]][first : first + 2], strict=True))
