"""A whole refit, from the request to the served model, beside one default fit of the implicit library's ALS.

An API process and a worker run on SQLite. The real logs are under $SPECTREC_DATASETS. A requested refit
learns everything. The automatic one follows it after 1% more data, and keeps its blend.
"""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil
import scipy.sparse
from implicit.als import AlternatingLeastSquares
from threadpoolctl import threadpool_limits

from app.store import Store
from benchmarks.generated import event_batches, generate_events
from benchmarks.memory import peak_megabytes_until
from benchmarks.report import print_table, timed
from benchmarks.serving import require_success
from tests.processes import Process, Server, run, serving

LOGS = {"ml-1m": "splits/ml-1m", "gowalla-random": "logs/gowalla-random"}
SIZES = {"1m": (1_000_000, 20_000, 10_000), "10m": (10_000_000, 200_000, 100_000)}  # events, users, items
HEADER = "Log", "Ratings and events", "ALS, s", "Requested, s", "÷ ALS", "Automatic, s", "÷ ALS", "Peak, MB"
SAMPLE_SECONDS, POLL_SECONDS = 0.1, 0.02
NEW_SHARE = 0.01
OUTCOMES = "fit succeeded", "fit rejected", "fit failed"  # in the worker's log


def fill(folder: Path, url: str, name: str) -> None:
    if name in LOGS:
        path = Path(os.environ["SPECTREC_DATASETS"], LOGS[name], "train.csv.gz")
        run(folder, "import", path, database_url=url).check_returncode()
        return
    with Store.open(url) as store:
        store.migrate()
        store.events.import_batches(event_batches(*generate_events(*SIZES[name])))


def als_seconds(url: str, repeats: int) -> tuple[int, float]:
    """Return the size of the log, and the time that ALS takes on a matrix that is ready in memory."""
    with Store.open(url) as store:
        log = store.read_interactions()
    rows, cols = np.append(log.ratings.rows, log.events.rows), np.append(log.ratings.cols, log.events.cols)
    matrix = scipy.sparse.csr_matrix((np.ones(len(rows), np.float32), (rows, cols)))
    with threadpool_limits(1, "blas"):  # as the library asks, since it has threads of its own
        return len(rows), timed(lambda: AlternatingLeastSquares().fit(matrix, False), repeats)[1]


def add_users(store: Store, count: int) -> None:
    """Store the first `count` ratings or events again, as those of new users."""
    repository = store.ratings if store.stats().ratings else store.events
    copies = []
    with closing(repository.export()) as batches:
        while (left := count - sum(map(len, copies))) > 0:
            batch = next(batches)
            batch = replace(batch, user_ids=[f"another {user_id}" for user_id in batch.user_ids])
            copies.append(type(batch)(*(column[:left] for column in vars(batch).values())))
    repository.import_batches(copies)


def refit(server: Server, worker: Process, request: Callable[[], int]) -> tuple[float, float]:
    """Return the seconds until the new model is served, and the worker's peak in megabytes.

    Args:
        request: queues a fit and returns its id.
    """

    def fit() -> dict[str, Any]:
        fit_id = request()
        # Asking the API this often would take a share of the two cores from the fit.
        worker.wait_for(
            lambda: any(worker.events(outcome, fit=fit_id) for outcome in OUTCOMES),
            longest_pause=POLL_SECONDS,
        )
        return server.wait_for_fit(fit_id)

    wait_until_idle(worker)
    with ThreadPoolExecutor(1) as pool:
        timing = pool.submit(timed, fit, 1)
        peak = peak_megabytes_until(worker.popen, timing.done, SAMPLE_SECONDS)
    record, seconds = timing.result()
    require_success(record)
    return seconds, peak


def wait_until_idle(worker: Process) -> None:
    """Wait until the worker's fit process has loaded its kernels, which it does between fits."""
    worker.wait_for_event("lease taken")
    time.sleep(1)  # for it to replace the last fit's process
    while sum(map(partial(psutil.Process.cpu_percent, interval=0.5), worker.descendants())) > 5:
        pass


def measure(names: list[str], repeats: int) -> Iterator[list[str]]:
    for name in names:
        with TemporaryDirectory() as temporary:
            folder, url = Path(temporary), f"sqlite:///{temporary}/refit.db"
            fill(folder, url, name)
            count, als = als_seconds(url, repeats)
            with (
                serving(folder, "--no-worker", database_url=url) as server,
                Process(folder, "worker", database_url=url, auto_refit=False) as worker,
                Store.open(url) as store,
            ):
                ask = partial(refit, server, worker, lambda: server.post("/v1/fits", {})["id"])
                requested, peak = min(ask() for _ in range(repeats))
                add_users(store, int(NEW_SHARE * count))
                queue = partial(refit, server, worker, lambda: store.fits.enqueue(automatic=True).id)
                automatic, later_peak = min(queue() for _ in range(repeats))
        times = (cell for each in (requested, automatic) for cell in (f"{each:.1f}", f"{each / als:.2f}"))
        yield [name, f"{count:,}", f"{als:.1f}", *times, f"{max(peak, later_peak):,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*LOGS, *SIZES], default=[*LOGS, *SIZES])
    parser.add_argument("--repeats", type=int, default=2, help="the quickest counts")
    arguments = parser.parse_args()
    print_table(HEADER, measure(arguments.only, arguments.repeats))


if __name__ == "__main__":
    main()
