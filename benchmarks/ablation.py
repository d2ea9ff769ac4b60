"""What each part of the default estimator contributes: python -m benchmarks.ablation FOLDER."""

import argparse
from collections.abc import Callable

import numpy as np

import solver
from benchmarks.report import print_table
from benchmarks.splits import Split, add_split_arguments, split_folders
from solver.adaptive import Recipe, fit_adaptive

RECIPES = {
    "no neighbours": Recipe(neighbours=False),
    "no neighbours or pattern prior": Recipe(neighbours=False, pattern_prior=False),
    "no growing rank": Recipe(growing_rank=False),
    "no criterion": Recipe(criterion=False),
}
SIMULATIONS = (500, 20), (1500, 45)  # rows and true rank


def ablate(name: str, ratings: solver.Ratings, error: Callable[[solver.Model], float]) -> list[str]:
    whole = error(fit_adaptive(ratings, solver.Options()))
    changes = (
        error(fit_adaptive(ratings, solver.Options(), recipe)) / whole - 1 for recipe in RECIPES.values()
    )
    return [name, f"{whole:.4f}", *(f"{change:+.2%}" for change in changes)]


def on_split(split: Split) -> list[str]:
    ratings = solver.Ratings.from_entries(*split.train, split.shape)
    return ablate(split.name, ratings, lambda model: split.rmse(model.predict(*split.test[:2])))


def on_simulation(size: int, rank: int) -> list[str]:
    random = np.random.default_rng(0)
    signal = random.normal(size=(size, rank)) @ random.normal(size=(rank, size // 2)) * 3 / np.sqrt(rank)
    rows, cols = np.nonzero(random.random(signal.shape) < 0.2)
    values = signal[rows, cols] + random.normal(size=len(rows))
    cells = np.indices(signal.shape, sparse=True)
    return ablate(
        f"generated, rank {rank}",
        solver.Ratings.from_entries(rows, cols, values, signal.shape),
        lambda model: solver.frobenius_error(model.predict(*cells), signal),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_split_arguments(parser)
    parser.add_argument("--validation", action="store_true", help="judge on a part of each training file")
    arguments = parser.parse_args()
    splits = map(Split.read, split_folders(arguments))
    rows = [on_split(split.for_validation() if arguments.validation else split) for split in splits]
    print_table(["Data", "RMSE", *RECIPES], rows + [on_simulation(*each) for each in SIMULATIONS])


if __name__ == "__main__":
    main()
