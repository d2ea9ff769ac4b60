"""The default fit beside well-shrunken biases, as ratings are thinned."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import solver
from app.evaluation.table import LogTable
from app.files import RATINGS, open_file
from benchmarks.report import print_table
from benchmarks.splits import Entries, Split, add_split_arguments, split_folders
from solver.arrays import Floats, Indices

SIZES = 300, 1_000, 3_000, 10_000, 30_000, 100_000, 300_000
SPARSE_BELOW = 5  # ratings a user
EM_STEPS = 30
BOOK_CROSSING = "raw/book-crossing/BX-Book-Ratings.csv"


def em_biases(split: Split) -> Floats:
    """Predict the test part from a mean and biases whose variances are learned by expectation-maximisation.

    This is the textbook form, and shares no code with the solver, so that a fault there cannot hide.
    """
    *indices, values = split.train
    counts = [np.bincount(each) for each in indices]
    biases = [np.zeros(len(each)) for each in counts]
    mean, noise, priors = values.mean(), values.var() / 2, [values.var() / 4] * 2
    for _ in range(EM_STEPS):
        errors, uncertainty = values - mean - biases[0][indices[0]] - biases[1][indices[1]], 0.0
        for side, (index, count) in enumerate(zip(indices, counts, strict=True)):
            errors += biases[side][index]
            weights = 1 / (count + noise / priors[side])
            biases[side] = weights * np.bincount(index, errors)
            errors -= biases[side][index]
            priors[side] = np.mean(biases[side] ** 2 + noise * weights)
            uncertainty += noise * (weights @ count) / len(values)
        mean, noise = mean + errors.mean(), errors.var() + uncertainty
    rows, cols = (np.append(each, 0)[index] for each, index in zip(biases, split.test[:2], strict=True))
    return mean + rows + cols


def thinned(split: Split, size: int) -> Split:
    """Keep a random part of the training ratings. Users and items that lose them all become unknown."""
    kept = np.random.default_rng(0).permutation(len(split.train.values))[:size]

    def renumber(train: Indices, test: Indices, count: int) -> tuple[Indices, Indices, int]:
        remaining, numbers = np.unique(train[kept]), np.full(count + 1, solver.UNKNOWN)
        numbers[remaining] = np.arange(len(remaining))
        return numbers[train[kept]], numbers[test], len(remaining)

    train, test, shape = zip(*map(renumber, split.train, split.test, split.shape), strict=True)
    parts = Entries(*train, split.train.values[kept]), Entries(*test, split.test.values)
    return Split(split.name, *parts, shape)


def read(path: Path) -> LogTable:
    with open_file(RATINGS, path) as file:
        return LogTable.of(file)


def book_crossing(path: Path) -> Split:
    """Split its ratings at random, without the zeros that mean "not rated"."""
    table = read(path)
    table = table.select(table.values > 0)
    entries, shape = Entries(table.rows, table.cols, table.values), (len(table.user_ids), len(table.item_ids))
    held = np.random.default_rng(0).random(len(table)) < 0.1
    return Split(
        "book-crossing", *(Entries(*(each[part] for each in entries)) for part in (~held, held)), shape
    )


def thinned_rows(splits: list[Split]) -> Iterator[list[str]]:
    sparse = []
    for whole in splits:
        cells, count = {}, len(whole.train.values)
        for size in *(size for size in SIZES if size < count), count:
            split = thinned(whole, size)
            ours = solver.fit(*split.train, split.shape).predict(*split.test[:2])
            ratio = split.rmse(ours) / split.rmse(em_biases(split))
            cells[size] = f"{ratio:.3f}"
            sparse += [ratio] if size < SPARSE_BELOW * split.shape[0] else []
        yield [whole.name, *(cells.get(size, "") for size in (*SIZES, count))]
    yield [f"mean of the {len(sparse)} sparse cells", *[""] * len(SIZES), f"{np.mean(sparse):.4f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_split_arguments(parser)
    parser.add_argument("--validation", action="store_true", help="judge on a part of each training file")
    arguments = parser.parse_args()
    splits, datasets = [Split.read(folder) for folder in split_folders(arguments)], arguments.folder.parent
    if (datasets / BOOK_CROSSING).exists() and not arguments.only:
        splits.append(book_crossing(datasets / BOOK_CROSSING))
    splits = [split.for_validation() if arguments.validation else split for split in splits]
    print_table(["RMSE ÷ that of biases", *(f"{size:,}" for size in SIZES), "all"], thinned_rows(splits))


if __name__ == "__main__":
    main()
