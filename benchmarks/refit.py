"""A whole refit, from the request to the served model, beside one default fit of the implicit library's ALS.

An API process and a worker run on SQLite. The real logs are under $SPECTREC_DATASETS.
"""

import argparse
import os
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import scipy.sparse
from implicit.als import AlternatingLeastSquares
from threadpoolctl import threadpool_limits

from app.store import Store
from benchmarks.generated import event_batches, generate_events
from benchmarks.memory import peak_megabytes_until
from benchmarks.report import print_table, timed
from tests.processes import Process, Server, run, serving

LOGS = {"ml-1m": "splits/ml-1m", "gowalla-random": "logs/gowalla-random"}
SIZES = {"1m": (1_000_000, 20_000, 10_000), "10m": (10_000_000, 200_000, 100_000)}  # events, users, items
HEADER = "Log", "Ratings and events", "ALS, s", "Refit, s", "÷ ALS", "Worker's peak, MB"
POLL_SECONDS = 0.1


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


def refit(server: Server, worker: Process) -> tuple[float, float]:
    """Return the seconds until the new model is served, and the worker's peak in megabytes."""
    wait_until_idle(worker)
    served = server.get("/v1/stats")["model_version"]
    started, path = time.perf_counter(), f"/v1/fits/{server.post('/v1/fits', {})['id']}"

    def is_over() -> bool:
        return server.get(path)["status"] not in ("queued", "running")

    peak = peak_megabytes_until(worker.popen, is_over, POLL_SECONDS)
    if (fit := server.get(path))["status"] != "succeeded":
        raise RuntimeError(f"the fit did not succeed: {fit}")
    server.wait_for_model((served or 0) + 1)
    return time.perf_counter() - started, peak


def wait_until_idle(worker: Process) -> None:
    """Wait until the worker's fit process has loaded its kernels, which it does between fits."""
    time.sleep(1)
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
            ):
                seconds, peak = min(refit(server, worker) for _ in range(repeats))
        yield [name, f"{count:,}", f"{als:.1f}", f"{seconds:.1f}", f"{seconds / als:.2f}", f"{peak:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*LOGS, *SIZES], default=[*LOGS, *SIZES])
    parser.add_argument("--repeats", type=int, default=2, help="the quickest counts")
    arguments = parser.parse_args()
    print_table(HEADER, measure(arguments.only, arguments.repeats))


if __name__ == "__main__":
    main()
