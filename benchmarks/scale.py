"""Fit time and the worker's peak memory as ratings grow: python -m benchmarks.scale."""

import argparse
import os
import sys
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory

import solver
from app.store import Store
from app.training.train import warm_up
from benchmarks.generated import batches, generate
from benchmarks.memory import peak_megabytes
from benchmarks.report import print_table, timed
from solver.arrays import Floats, Indices

SIZES = (1_000_000, 6_000, 3_700), (10_000_000, 60_000, 37_000), (2_000_000, 200_000, 100_000)


def refit_from_database(rows: Indices, cols: Indices, values: Floats) -> list[str]:
    """`spectrec fit` is a worker for one refit: it reads, fits, calibrates, ranks and publishes."""
    with TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/scale.db"
        with Store.open(url) as store:
            store.migrate()
            by_user = rows.argsort()  # the quickest order to store them in
            store.ratings.import_batches(batches(rows[by_user], cols[by_user], values[by_user]))
        environment = {**os.environ, "SPECTREC_DATABASE_URL": url}
        peak, seconds = timed(partial(peak_megabytes, [sys.executable, "-m", "app", "fit"], environment))
    return [f"{seconds:.1f}", f"{peak:,.0f}"]


def measure(with_worker: bool) -> Iterator[list[str]]:
    first = None
    for count, users, items in SIZES:
        ratings = generate(count, users, items)
        seconds = timed(partial(solver.fit, *ratings, shape=(users, items)), 3)[1]
        first = first or seconds
        of_worker = refit_from_database(*ratings) if with_worker else ["", ""]
        yield [f"{count:,}", f"{users:,} × {items:,}", f"{seconds:.2f}", f"{seconds / first:.1f}", *of_worker]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver-only", action="store_true", help="leave out the database and the worker")
    arguments = parser.parse_args()
    solver.warm_up()
    warm_up()
    header = ["Ratings", "Users × items", "`solver.fit`, s", "÷ first", "Whole refit, s", "Worker's peak, MB"]
    print_table(header, measure(not arguments.solver_only))


if __name__ == "__main__":
    main()
