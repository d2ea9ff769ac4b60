"""What the items' text is worth: for the ratings of little-known items, and for lists of new ones."""

import argparse
import os
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from app.evaluation.offline import OfflineService, items_of, rmse
from app.evaluation.table import LogTable, read_catalogue
from app.serving.catalogue.terms import hash_terms
from app.serving.lists.options import ListOptions
from app.snapshot import Vocabulary
from app.store import History, Item
from app.training.train import train
from benchmarks.lists import Split, fit_spectrec
from benchmarks.report import print_table
from solver.text import tfidf

# Each split, and the log whose catalogue describes its items.
CATALOGUES = {"ml-latest-small": "ml-latest-small", "movietweetings": "movietweetings-10k"}
FEW_RATINGS = 2


class Cosine:
    """Ranks the candidates by the sum of their TF-IDF cosines with the user's items."""

    def __init__(self, items: Mapping[str, Item]) -> None:
        self._ids, self._rows = Vocabulary(list(items)), tfidf(*hash_terms(items.values())).rows

    def list_for(self, history: History, options: ListOptions) -> list[str]:
        candidates = self._ids.known(options.candidates or ())
        scores = (self._rows @ self._rows[self._ids.known(items_of(history))].sum(0))[candidates]
        return [self._ids.ids[item] for item in candidates[np.argsort(-scores)[: options.limit]]]


def rating_rows(datasets: Path) -> Iterator[list[str]]:
    for name, described in CATALOGUES.items():
        split = Split.read(datasets / "splits" / name, validation=False)
        is_rare = training_ratings(split.known, split.test) <= FEW_RATINGS
        real = read_catalogue(datasets / "logs" / described / "items.csv.gz")
        for label, items in ("none", None), ("its own", real), ("shuffled", shuffled(real)):
            service = OfflineService(train(split.known.training_data(items)), split.known, items)
            predicted, given = service.predict(split.test).rating, split.test.values
            errors = rmse(predicted[is_rare], given[is_rare]), rmse(predicted, given)
            yield [name, label, *(f"{error:.4f}" for error in errors)]


def training_ratings(known: LogTable, test: LogTable) -> np.ndarray:
    """Return for each test rating how many training ratings its item has."""
    counts = dict(zip(known.item_ids, np.bincount(known.cols), strict=True))
    return np.array([counts.get(item_id, 0) for item_id in test.item_ids])[test.cols]


def shuffled(items: Mapping[str, Item]) -> dict[str, Item]:
    """Give each item the text of another, which makes it useless."""
    others = np.random.default_rng(0).permutation(list(items)).tolist()
    return {other: item._replace(item_id=other) for other, item in zip(others, items.values(), strict=True)}


def cold_rows(datasets: Path) -> list[list[str]]:
    folder = datasets / "logs" / "citeulike-cold"
    items = read_catalogue(folder / "items.csv.gz")
    fits = {"Sum of TF-IDF cosines": lambda _: Cosine(items), "Spectrec": partial(fit_spectrec, items=items)}
    scores = Split.read(folder, validation=False).score(fits, refits=1, most=None)
    return [[name, f"{score:.4f}"] for name, score in scores.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = os.environ.get("SPECTREC_DATASETS")
    parser.add_argument("folder", type=Path, nargs="?", default=default, help="by default $SPECTREC_DATASETS")
    if not (folder := parser.parse_args().folder):
        parser.error("name the folder of the data sets, or set SPECTREC_DATASETS")
    print_table(["Split", "Catalogue", "RMSE, at most two ratings", "RMSE, all"], rating_rows(folder))
    print_table(["citeulike-cold", "NDCG@20"], cold_rows(folder))


if __name__ == "__main__":
    main()
