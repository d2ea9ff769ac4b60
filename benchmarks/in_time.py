"""What the ratings' times add to predictions, through the serving code: python -m benchmarks.in_time."""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import solver
from app.domain.values import SECOND
from app.evaluation.offline import OfflineService, rmse
from app.evaluation.table import LogTable
from app.files import RATINGS, open_file
from app.snapshot import Snapshot
from app.training.train import train
from benchmarks.report import print_table
from benchmarks.splits import add_split_arguments, split_folders

LOGS = "ml-100k", "ml-latest-small", "movietweetings", "movietweetings-10k"
REPEATS = 5


def read(folder: Path) -> tuple[LogTable, LogTable]:
    with (
        open_file(RATINGS, folder / "train.csv.gz") as known,
        open_file(RATINGS, folder / "test.csv.gz") as test,
    ):
        return LogTable.of(known), LogTable.of(test, merge=False)


def without_drift(snapshot: Snapshot) -> Snapshot:
    return replace(snapshot, model=snapshot.model and replace(snapshot.model, drift=None))


def forward_row(folder: Path) -> list[str]:
    """Fit once, and predict every later rating from all that its user had rated before it."""
    known, test = read(folder)
    snapshot, whole, cells = train(known.training_data()), known.joined(test), [folder.name]
    asked = np.flatnonzero(whole.times > known.times.max())
    for each in without_drift(snapshot), snapshot:
        forecast, truth = OfflineService(each, known).replay(whole, asked), whole.values[asked]
        cells += [f"{rmse(forecast.rating, truth):.4f}", f"{forecast.covers(truth).mean():.1%}"]
    return cells


def random_row(name: str, known: LogTable, test: LogTable) -> list[str]:
    """Predict each test rating at its own time, from the training ratings before and after it."""

    def error(snapshot: Snapshot, known: LogTable, test: LogTable) -> str:
        return f"{rmse(OfflineService(snapshot, known).predict(test).rating, test.values):.4f}"

    def fit(times: np.ndarray | None) -> Callable[[], object]:
        return lambda: solver.fit(known.rows, known.cols, known.values, times=times)

    snapshot, random = train(known.training_data()), np.random.default_rng(0)
    mixed, mixed_test = (replace(each, times=random.permutation(each.times)) for each in (known, test))
    plain, dated = np.min(
        [[cpu_seconds(fit(None)), cpu_seconds(fit(known.times / SECOND))] for _ in range(REPEATS)], 0
    )
    return [
        name,
        error(without_drift(snapshot), known, test),
        error(snapshot, known, test),
        error(snapshot, known, replace(test, has_times=False)),
        error(train(mixed.training_data()), mixed, mixed_test),
        f"{dated / plain:.2f}",
    ]


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_split_arguments(parser)
    arguments = parser.parse_args()
    logs = (arguments.folder.parent / "logs" / name for name in LOGS if name in (arguments.only or LOGS))
    header = ["Forward in time", "RMSE without drift", "coverage", "RMSE with drift", "coverage"]
    print_table(header, map(forward_row, filter(Path.exists, logs)))
    splits = ((folder.name, *read(folder)) for folder in split_folders(arguments))
    header = [
        "Random split",
        "no times",
        "its times",
        "asked as of now",
        "shuffled times",
        "fit's CPU time ÷ without",
    ]
    print_table(header, (random_row(*split) for split in splits if split[1].has_times))


if __name__ == "__main__":
    main()
