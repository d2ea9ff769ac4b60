"""Lists, intervals and fold-in on real ratings, through the code that the service runs."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse

from app.evaluation.baselines import Popular
from app.evaluation.offline import LIST_LENGTH, Hits, OfflineService, hits_of, ndcg, rmse
from app.evaluation.table import LogTable
from app.files import RATINGS, open_file
from app.serving.lists.options import ListOptions
from app.snapshot import Vocabulary
from app.training.train import train
from benchmarks.report import print_table
from benchmarks.splits import add_split_arguments, split_folders
from solver.liking import Liking

EASE_PENALTIES = 30, 100, 300, 1000
LARGEST_EASE = 4000  # on the matrix's shorter side
LEFT_OUT = 0.1  # of the users


class Trial:
    """One split, and the service trained on it. Its times are dropped, since the split ignores them."""

    def __init__(self, folder: Path, validation: bool) -> None:
        self.name = folder.name
        with (
            open_file(RATINGS, folder / "train.csv.gz") as known,
            open_file(RATINGS, folder / "test.csv.gz") as test,
        ):
            table = LogTable.of(known)
            table = replace(table, times=np.zeros_like(table.times))
            self.known, self.test = (
                table.split(0.1) if validation else (table, LogTable.of(test, merge=False))
            )
        self.snapshot = train(self.known.training_data())
        self.service = OfflineService(self.snapshot, self.known)
        self.forecast = self.service.predict(self.test)

    def lists(self) -> list[float | None]:
        """NDCG@10 of popularity, the order by rating, EASE and the blend."""
        # Hits are the top quarter of the scale, whatever the model makes of it, so that peers compare.
        liking = Liking(*self.snapshot.scale)
        hits = hits_of(self.known, self.test.select(liking.is_liked(self.test.values)))
        popular, options = (
            Popular(self.known.select(liking.is_liked(self.known.values))),
            ListOptions(limit=LIST_LENGTH),
        )
        histories = dict(self.known.histories())
        plain = (
            lambda user: popular.list_for(histories[user], options),
            partial(self.service.top, order="rating"),
        )
        return [
            *(ndcg(top, hits) for top in plain),
            best_ease(self.known, liking, hits),
            ndcg(self.service.top, hits),
        ]

    def intervals(self) -> Iterator[str]:
        """Coverage and width: of all test ratings, then of the lightest and the heaviest raters' quarter."""
        counts = np.append(np.bincount(self.known.rows), 0)[
            Vocabulary(self.known.user_ids.tolist()).indices(self.test.user_ids)
        ]
        order = np.argsort(counts[self.test.rows], kind="stable")
        covered, widths = self.forecast.covers(self.test.values), self.forecast.high - self.forecast.low
        for part in order, order[: len(order) // 4], order[-(len(order) // 4) :]:
            yield from (f"{covered[part].mean():.1%}", f"{widths[part].mean():.2f}")

    def fold_in(self) -> Iterator[str]:
        """The RMSE of some users when they are in the fit, and when they are left out and folded in."""
        late = np.random.default_rng(0).random(len(self.known.user_ids)) < LEFT_OUT
        without = train(self.known.select(~late[self.known.rows]).training_data())
        theirs = np.append(late, False)[Vocabulary(self.known.user_ids.tolist()).indices(self.test.user_ids)][
            self.test.rows
        ]
        folded = OfflineService(without, self.known).predict(self.test.select(theirs))
        errors = [
            rmse(each, self.test.values[theirs]) for each in (self.forecast.rating[theirs], folded.rating)
        ]
        yield from (f"{errors[0]:.4f}", f"{errors[1]:.4f}", f"{errors[1] / errors[0] - 1:+.1%}")


def best_ease(known: LogTable, liking: Liking, hits: Hits) -> float | None:
    """Dense EASE on the liked ratings, with the penalty that does best on these very hits."""
    shape = len(known.user_ids), len(known.item_ids)
    if min(shape) > LARGEST_EASE:
        return None
    likes = scipy.sparse.csr_array(
        (np.float32(liking.is_liked(known.values)), (known.rows, known.cols)), shape
    )
    # With X = U S Vᵀ, one decomposition serves every penalty, however many items there are.
    tall = shape[0] >= shape[1]
    squares, axes = np.linalg.eigh((likes.T @ likes if tall else likes @ likes.T).toarray())
    scaled = axes * np.sqrt(squares.clip(0)) if tall else likes.T @ axes  # V S
    projected, rows = likes @ scaled, {name: row for row, name in enumerate(known.user_ids)}

    def lists(penalty: int) -> Callable[[str], list[str]]:
        shrunk = scaled / (squares + penalty)
        scores = projected @ shrunk.T / (1 - (shrunk * scaled).sum(1))
        scores += 1e-9 * likes.sum(0)  # a user who has liked nothing gets the popular items
        scores[known.rows, known.cols] = -np.inf
        return lambda user: known.item_ids[
            np.argsort(-scores[rows[user]], kind="stable")[:LIST_LENGTH]
        ].tolist()

    return max(ndcg(lists(penalty), hits) or 0 for penalty in EASE_PENALTIES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_split_arguments(parser)
    parser.add_argument("--validation", action="store_true", help="test on a tenth of each training file")
    arguments = parser.parse_args()
    lists, intervals, fold_in, ratios = [], [], [], []
    for folder in split_folders(arguments):
        trial = Trial(folder, arguments.validation)
        *_, ease, blend = figures = trial.lists()
        ratios += [blend / ease] if ease and blend else []
        cells = ["-" if figure is None else f"{figure:.4f}" for figure in figures]
        lists.append([trial.name, *cells, f"{blend / ease:.3f}" if ease and blend else "-"])
        intervals.append([trial.name, *trial.intervals()])
        fold_in.append([trial.name, *trial.fold_in()])

    mean = [["mean", "", "", "", "", f"{np.mean(ratios):.3f}"]] if ratios else []
    print_table(
        ["NDCG@10", "popularity", "`order=rating`", "EASE", "`order=blend`", "blend / EASE"], lists + mean
    )
    print_table(
        ["90% intervals", "coverage", "width", "light raters", "width", "heavy raters", "width"], intervals
    )
    print_table(["RMSE", "in the fit", "folded in", "change"], fold_in)


if __name__ == "__main__":
    main()
