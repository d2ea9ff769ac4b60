"""Lists on real logs, through the code that the service runs, beside simple peers.

A log is a folder with train.csv.gz, test.csv.gz and perhaps items.csv.gz. Its name's ending says how it is
scored: `-last`, `-random`, `-sessions` or `-cold`. Any other is replayed forward in time.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import scipy.sparse

from app.evaluation.baselines import ChosenNext, Popular, Trending
from app.evaluation.offline import OfflineService, hits_of, list_ndcg
from app.evaluation.replay import ListMaker, Makers, choose_questions, replay
from app.evaluation.table import LogTable, read_catalogue
from app.files import RATINGS, ReadOptions, open_file
from app.serving.lists.options import ListOptions
from app.snapshot import Vocabulary
from app.store import Item
from app.training.rating_model import BASELINE, TrainingOptions
from app.training.refit import learned_blend
from app.training.train import train
from benchmarks.report import print_table
from solver.arrays import Array
from solver.ranking import trends
from solver.ranking.log import Pairs
from solver.ranking.signals import build_signals
from solver.ranking.tables import Signal

REFITS = 5
TEST_SHARE = 0.1
MEASURES = {"last": "NDCG@10", "random": "Recall@20", "sessions": "MRR@20", "cold": "NDCG@20"}

Fit = Callable[[LogTable], ListMaker]


class Als(Trending):
    """The implicit library's ALS, with each user's vector solved afresh, and then what is trending."""

    def __init__(self, table: LogTable) -> None:
        from implicit.als import AlternatingLeastSquares

        super().__init__(table)
        self._items, first = Vocabulary(table.item_ids.tolist()), table.is_first_of_pair()
        entries = (
            np.ones(first.sum(), np.float32),
            (table.rows[first].astype(np.int32), table.cols[first].astype(np.int32)),
        )
        self._model = AlternatingLeastSquares(64, regularization=30, alpha=10, random_state=0)
        self._model.fit(scipy.sparse.csr_matrix(entries), show_progress=False)

    def personal(self, latest_first: list[str]) -> Iterable[str]:
        if not len(known := np.unique(self._items.known(latest_first))):
            return ()
        row = scipy.sparse.csr_matrix(
            (np.ones(len(known), np.float32), known, [0, len(known)]), (1, len(self._items))
        )
        return [
            self._items.ids[item]
            for item in self._model.recommend(0, row, 20, recalculate_user=True)[0]
            if item >= 0
        ]


PEERS: dict[str, Fit] = {"popular": Popular, "trending": Trending, "chosen next": ChosenNext, "ALS": Als}


def fit_spectrec(
    table: LogTable, items: Mapping[str, Item] | None = None, without: str = ""
) -> OfflineService:
    """Train and serve, without the parts whose names are joined by + in `without`.

    A part is a signal, or `trends` (only counts of all time), `liking` (plain biases for a rating model) or
    `learning` (the blend's fixed weights alone).
    """
    left_out = without.split("+")

    def signals(pairs: Pairs) -> list[Signal]:
        return [signal for signal in build_signals(pairs) if signal.name not in left_out]

    options = TrainingOptions(BASELINE) if "liking" in left_out else TrainingOptions()
    with ExitStack() as stack:
        if "trends" in left_out:
            stack.enter_context(patch.object(trends, "HALF_LIVES", np.full_like(trends.HALF_LIVES, np.inf)))
        if "learning" in left_out:
            stack.enter_context(patch("solver.ranking.fit.MIN_EXAMPLES", np.inf))
        return OfflineService(train(table.training_data(items), options, signals=signals), table, items)


def keeping_blend() -> Fit:
    """Return a fit that learns the blend once, and then keeps it as automatic refits do."""
    earlier = None

    def fit(table: LogTable) -> ListMaker:
        nonlocal earlier
        snapshot = train(table.training_data(), earlier=earlier)
        earlier = learned_blend(snapshot)
        return OfflineService(snapshot, table)

    return fit


@dataclass(frozen=True)
class Split:
    protocol: str
    known: LogTable
    test: LogTable

    @classmethod
    def read(cls, folder: Path, validation: bool) -> "Split":
        """With `validation`, the test part is cut from the training file as the test file was."""
        protocol = ending if (ending := folder.name.rpartition("-")[2]) in MEASURES else "replay"
        known = _read(folder / "train.csv.gz")
        if not validation:
            return cls(protocol, known, _read(folder / "test.csv.gz"))
        held: Array = known.times >= np.quantile(known.times, 1 - TEST_SHARE)
        if protocol == "last":
            last_times = np.maximum.reduceat(known.times, np.flatnonzero(np.diff(known.rows, prepend=-1)))
            held = known.times == last_times[known.rows]
        elif protocol in ("random", "cold"):
            draws = np.random.default_rng(0).random(len(known))
            held = (draws if protocol == "random" else draws[known.cols]) < TEST_SHARE
        return cls(protocol, known.select(~held), known.select(held))

    def score(self, fits: Mapping[str, Fit], refits: int, most: int | None) -> dict[str, float]:
        if self.protocol != "replay":
            measure = self._sessions if self.protocol == "sessions" else self._fixed
            return {name: float(np.mean(measure(fit(self.known), most))) for name, fit in fits.items()}
        whole = self.known.joined(self.test)
        is_wanted = whole.times >= self.test.times.min()
        if not whole.has_events:  # the top quarter of the scale, whatever a model makes of it
            is_wanted &= whole.values >= whole.values.min() + 0.75 * np.ptp(whole.values)
        questions = choose_questions(whole, is_wanted)

        def fit_all(past: LogTable) -> Makers:
            return {name: fit(past) for name, fit in fits.items()}

        first = fit_all(whole.select(whole.times < whole.times[questions[0]]).merged())
        gains = replay(whole, questions, refits, fit_all, first)
        return {name: float(each.mean()) for name, each in gains.items()}

    def _fixed(self, maker: ListMaker, most: int | None) -> list[float]:
        """One list for each training user, against all of their test items."""
        hits, users = hits_of(self.known, self.test), Vocabulary(self.known.user_ids.tolist())
        candidates = self.test.item_ids.tolist() if self.protocol == "cold" else None
        options, gains = ListOptions(limit=10 if self.protocol == "last" else 20, candidates=candidates), []
        for user_id in np.random.default_rng(0).permutation(list(hits))[:most].tolist():
            listed, wanted = maker.list_for(self.known.history(users.index(user_id)), options), hits[user_id]
            is_recall = self.protocol == "random"
            gains.append(
                len(wanted.intersection(listed)) / len(wanted)
                if is_recall
                else list_ndcg(listed, wanted, options.limit)
            )
        return gains

    def _sessions(self, maker: ListMaker, most: int | None) -> list[float]:
        """Each step of a new session but its first, repeats included."""
        test, options, gains = self.test, ListOptions(limit=20, include_seen=True), []
        for entry in np.random.default_rng(0).permutation(len(test))[:most]:
            if (history := test.history(test.rows[entry], test.times[entry])).size:
                listed, wanted = maker.list_for(history, options), test.item_ids[test.cols[entry]]
                gains.append(1 / (listed.index(wanted) + 1) if wanted in listed else 0.0)
        return gains


def _read(path: Path) -> LogTable:
    with open_file(RATINGS, path, ReadOptions(), or_events=True) as file:
        return LogTable.of(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "logs", nargs="*", type=Path, help="folders; by default all in $SPECTREC_DATASETS/logs"
    )
    parser.add_argument("--validation", action="store_true", help="test on a part of each training file")
    parser.add_argument("--no-peers", action="store_true", help="leave the simple peers out")
    parser.add_argument(
        "--catalogue", action="store_true", help="also run with the log's items, if it has any"
    )
    parser.add_argument(
        "--without", nargs="+", default=[], help="also run without each of these parts, or a+b"
    )
    parser.add_argument("--keep-blend", action="store_true", help="also run with the first fit's blend kept")
    parser.add_argument("--refits", type=int, default=REFITS, help="in a replay")
    parser.add_argument("--most", type=int, help="lists to judge outside replays; by default all")
    arguments = parser.parse_args()
    rows, ratios = [], []
    for folder in arguments.logs or sorted(Path(os.environ["SPECTREC_DATASETS"], "logs").iterdir()):
        split = Split.read(folder, arguments.validation)
        fits = {} if arguments.no_peers or split.protocol == "cold" else dict(PEERS)
        fits["Spectrec"] = fit_spectrec
        if (arguments.catalogue or split.protocol == "cold") and (folder / "items.csv.gz").exists():
            fits["with items"] = partial(fit_spectrec, items=read_catalogue(folder / "items.csv.gz"))
        if arguments.keep_blend:
            fits["blend kept"] = keeping_blend()
        fits |= {f"without {names}": partial(fit_spectrec, without=names) for names in arguments.without}
        scores = split.score(fits, arguments.refits, arguments.most)
        cells = {name: f"{score:.4f}" for name, score in scores.items()}
        if best := max(scores.get(name, 0) for name in PEERS):
            cells["÷ best peer"] = f"{scores['Spectrec'] / best:.2f}"
            if split.protocol == "replay":
                ratios.append(
                    [scores.get(name, scores["Spectrec"]) / best for name in ("Spectrec", "with items")]
                )
        rows.append({"log": folder.name, "measure": MEASURES.get(split.protocol, "NDCG@10"), **cells})
        print(rows[-1], file=sys.stderr, flush=True)
    header = list(dict.fromkeys(name for row in rows for name in row))
    print_table(header, [[row.get(name, "-") for name in header] for row in rows])
    if ratios:
        print(
            "Mean over the replays ÷ the best peer: {:.2f}, and with items {:.2f}.".format(
                *np.mean(ratios, 0)
            )
        )


if __name__ == "__main__":
    main()
