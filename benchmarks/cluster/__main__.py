"""python -m benchmarks.cluster"""

import argparse
import multiprocessing
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from joblib import cpu_count

from app.store import Store
from app.store.shared_view import shared_view
from benchmarks import cluster
from benchmarks.cluster.estimate import WORKERS, estimate
from benchmarks.cluster.measuring import Run, run_locally, run_on_workers, save_events
from benchmarks.generated import event_batches, generate_events
from benchmarks.report import print_table, timed
from tests import databases

EVENTS_PER_USER, EVENTS_PER_ITEM = 50, 100
SCANNED = 500_000
HEADER = (
    "Refit on", "Time", "÷ local", "CPU time", "NDCG@10", "Events held by one process",
    "Peak: fitting process", "Peak: a worker", "Peak: scheduler", "Moved",
)  # fmt: skip


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def scan_seconds() -> float | None:
    """Per event in the table: what it takes to read the share of one of many workers."""
    if not os.environ.get(databases.VARIABLE):
        return None
    with databases.postgres_database(databases.server_url()) as url, Store.open(url) as store:
        store.migrate()
        store.events.import_batches(event_batches(*generate_events(SCANNED, 10_000, 5_000)))
        with shared_view(store.database, {}) as view:
            counts = view.event_counts["user"]
            stop = len(counts) // max(WORKERS)
            return (
                timed(lambda: view.reader.read_events("user", 0, stop, counts[:stop].sum()), 3)[1] / SCANNED
            )


def row(run: Run, local: Run) -> list[str]:
    sizes = [run.log_bytes, run.fitting_peak]
    if run.workers:
        sizes += [run.worker_peak, run.scheduler_peak, run.moved]
    cells = [
        f"{run.workers} workers of one thread" if run.workers else f"{cpu_count()} local threads",
        f"{run.seconds:.0f} s",
        f"{run.seconds / local.seconds:.2f}",
        f"{run.fitting_cpu + run.workers_cpu + run.scheduler_cpu:.0f} s",
        f"{run.ndcg:.4f}",
        *(f"{size / 1e6:,.0f} MB" for size in sizes),
    ]
    return cells + [""] * (len(HEADER) - len(cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=cluster.__doc__)
    parser.add_argument("--events", type=int, default=10_000_000)
    count = parser.parse_args().events
    shape = count // EVENTS_PER_USER, max(count // EVENTS_PER_ITEM, 1000)
    print(f"{count:,} events by {shape[0]:,} users of {shape[1]:,} items\n", flush=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        apart(save_events, folder, count, shape)
        local = apart(run_locally, folder, shape)
        two, four = (apart(run_on_workers, folder, shape, workers) for workers in (2, 4))
    print_table(HEADER, (row(run, local) for run in (local, two, four)))
    header = "A billion events (estimate)", *(f"{workers} workers" for workers in WORKERS)
    print_table(header, estimate(two, four, count, scan_seconds()))


if __name__ == "__main__":
    main()
