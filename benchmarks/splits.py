"""Real ratings: a folder of folders, each with `train.csv.gz` and `test.csv.gz`."""

import argparse
import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from solver.arrays import Floats, Indices


class Entries(NamedTuple):
    rows: Indices
    cols: Indices
    values: Floats


@dataclass(frozen=True)
class Split:
    """Indices follow the sorted training ids. In the test part, -1 is an id that training lacks."""

    name: str
    train: Entries
    test: Entries
    shape: tuple[int, int]

    @classmethod
    def read(cls, folder: Path) -> "Split":
        ids = {"user_id": str, "item_id": str}
        train, test = (pd.read_csv(folder / f"{part}.csv.gz", dtype=ids) for part in ("train", "test"))
        train = train.drop_duplicates(list(ids), keep="last")
        users, items = (pd.Index(sorted(set(train[column]))) for column in ids)

        def entries(part: pd.DataFrame) -> Entries:
            rows, cols = users.get_indexer(part["user_id"]), items.get_indexer(part["item_id"])
            return Entries(rows, cols, part["rating"].to_numpy(float))

        return cls(folder.name, entries(train), entries(test), (len(users), len(items)))

    def for_validation(self, share: float = 0.1) -> "Split":
        """The training part alone, split again: the place to choose defaults."""
        held = np.random.default_rng(5).random(len(self.train.values)) < share
        train, test = (Entries(*(column[part] for column in self.train)) for part in (~held, held))
        return Split(self.name, train, test, self.shape)

    def rmse(self, predictions: Floats) -> float:
        """Over every test rating, with predictions clipped to the training range."""
        clipped = np.clip(predictions, self.train.values.min(), self.train.values.max())
        return float(np.sqrt(np.mean((clipped - self.test.values) ** 2)))


def add_split_arguments(parser: argparse.ArgumentParser) -> None:
    datasets = os.environ.get("SPECTREC_DATASETS")
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?" if datasets else None,
        default=datasets and Path(datasets, "splits"),
        help="the folder of splits; by default $SPECTREC_DATASETS/splits",
    )
    parser.add_argument("--only", nargs="+", metavar="SPLIT", help="just these splits")


def split_folders(arguments: argparse.Namespace) -> list[Path]:
    folders = sorted(file.parent for file in arguments.folder.glob("*/train.csv.gz"))
    chosen = [folder for folder in folders if not arguments.only or folder.name in arguments.only]
    if not chosen:
        raise SystemExit(f"{arguments.folder} has no such folder with a train.csv.gz in it.")
    return chosen
