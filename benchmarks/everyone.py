"""Lists for every user, beside one batch `recommend` of the implicit library's ALS. Both use every core.

ALS has its matrix in memory. Spectrec reads each history from SQLite, and adds titles and predicted ratings.
"""

import argparse
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import scipy.sparse
from implicit.als import AlternatingLeastSquares
from threadpoolctl import threadpool_limits

from app.cli.common import load_service
from app.serving.lists.options import ListOptions
from app.store import Store
from benchmarks.refit import LOGS, SIZES, fill
from benchmarks.report import print_table, timed
from tests.processes import run

HEADER = "Log", "Users", "ALS, s", "`recommend_all`, s", "÷ ALS", "The whole command, s"
REPEATS = 3


def als_seconds(store: Store) -> float:
    log = store.read_interactions()
    rows, cols = np.append(log.ratings.rows, log.events.rows), np.append(log.ratings.cols, log.events.cols)
    matrix = scipy.sparse.csr_matrix((np.ones(len(rows), np.float32), (rows, cols)))
    with threadpool_limits(1, "blas"):  # as the library asks, since it has threads of its own
        als = AlternatingLeastSquares(iterations=1)
        als.fit(matrix, False)
        return timed(lambda: als.recommend(np.arange(matrix.shape[0]), matrix), REPEATS)[1]


def own_seconds(store: Store) -> float:
    service = load_service(store)
    return timed(lambda: deque(service.recommend_all(ListOptions()), 0), REPEATS)[1]


def measure(names: list[str]) -> Iterator[list[str]]:
    for name in names:
        with TemporaryDirectory() as temporary:
            folder, url = Path(temporary), f"sqlite:///{temporary}/spectrec.db"
            fill(folder, url, name)
            run(folder, "fit").check_returncode()
            ended, whole = timed(lambda: run(folder, "recommend", "--all"))  # noqa: B023
            ended.check_returncode()
            with Store.open(url) as store:
                own, als = own_seconds(store), als_seconds(store)
        users = ended.stdout.count("\n")
        yield [name, f"{users:,}", f"{als:.2f}", f"{own:.2f}", f"{own / als:.1f}", f"{whole:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*LOGS, *SIZES], default=list(LOGS))
    print_table(HEADER, measure(parser.parse_args().only))


if __name__ == "__main__":
    main()
