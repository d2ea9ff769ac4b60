"""One refit, in a process of its own, and what it cost."""

import os
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from app.snapshot import encode
from app.training.data import TrainingData
from app.training.train import train, warm_up
from benchmarks.generated import EVENT_TYPES, generate_events
from solver import Ratings
from solver.blocks import Block, ThreadBlocks
from solver.cluster import Cluster, ClusterBlocks
from solver.ranking.log import ENTRY, Log, sorted_block
from tests.clusters import dask_cluster

SIDES = "rows", "cols"


@dataclass
class Run:
    """Memory and traffic are in bytes. Of the workers' memory, the largest is given."""

    workers: int
    seconds: float = 0
    ndcg: float = 0
    model_size: int = 0
    fitting_cpu: float = 0
    fitting_idle: int = 0
    fitting_peak: int = 0
    workers_cpu: float = 0
    worker_idle: int = 0
    worker_peak: int = 0
    scheduler_cpu: float = 0
    scheduler_peak: int = 0
    log_bytes: int = 0
    moved: int = 0


def save_events(folder: Path, count: int, shape: tuple[int, int]) -> None:
    rows, cols, entries = generate_events(count, *shape)
    for side, own, other, size in zip(SIDES, (rows, cols), (cols, rows), shape, strict=True):
        block = sorted_block(own, other, entries, size)
        np.save(folder / f"{side}-indptr.npy", block.indptr)
        block.indices.tofile(folder / f"{side}-indices")
        block.values.tofile(folder / f"{side}-values")


def read_rows(folder: Path, side: str, start: int, stop: int) -> Block:
    indptr = np.load(folder / f"{side}-indptr.npy")[start : stop + 1]
    first, count = int(indptr[0]), int(indptr[-1] - indptr[0])
    indices = np.fromfile(folder / f"{side}-indices", np.int32, count, offset=4 * first)
    values = np.fromfile(folder / f"{side}-values", ENTRY, count, offset=ENTRY.itemsize * first)
    return Block(start, indptr - first, indices, values)


def run_locally(folder: Path, shape: tuple[int, int]) -> Run:
    run = Run(workers=0)
    sides = zip(SIDES, shape, strict=True)
    _refit(run, lambda: Ratings(*(ThreadBlocks.of(read_rows(folder, s, 0, n)) for s, n in sides), shape))
    return run


def run_on_workers(folder: Path, shape: tuple[int, int], workers: int) -> Run:
    run = Run(workers)
    with dask_cluster(folder, *[1] * workers) as dask:
        dask.client.gather(
            [dask.client.submit(warm_up, workers=[each], pure=False) for each in dask.workers()]
        )
        processes, cluster = list(dask.workers().values()), Cluster(dask.client)
        run.worker_idle = max(process.memory_info().rss for process in processes)
        run.workers_cpu = -sum(map(_cpu_seconds, processes))
        run.scheduler_cpu = -_cpu_seconds(dask.scheduler.popen)

        def load(side: str) -> ClusterBlocks:
            counts = np.diff(np.load(folder / f"{side}-indptr.npy"))
            return ClusterBlocks.load(cluster, counts, lambda *rows: partial(read_rows, folder, side, *rows))

        _refit(run, lambda: Ratings(*map(load, SIDES), shape))
        run.moved = cluster.bytes_moved
        run.workers_cpu += sum(map(_cpu_seconds, processes))
        run.scheduler_cpu += _cpu_seconds(dask.scheduler.popen)
        run.worker_peak, run.scheduler_peak = max(map(_peak, processes)), _peak(dask.scheduler.popen)
    return run


def _refit(run: Run, load: Callable[[], Ratings]) -> None:
    warm_up()
    run.fitting_idle = psutil.Process().memory_info().rss
    started, cpu = time.perf_counter(), time.process_time()
    entries = load()
    user_ids, item_ids = ([f"{index:09}" for index in range(size)] for size in entries.shape)
    revisions = np.ones(len(user_ids), np.int64)
    snapshot = train(
        TrainingData(user_ids, item_ids, np.arange(len(user_ids)), revisions, None, Log(entries), EVENT_TYPES)
    )
    run.seconds, run.fitting_cpu = time.perf_counter() - started, time.process_time() - cpu
    run.ndcg, run.model_size = snapshot.report.list_quality.ndcg_at_10, len(encode(snapshot))
    run.fitting_peak = _peak(psutil.Process())
    held = sum((each for side in (entries.by_row, entries.by_col) for each in side.map(_held)), Counter())
    run.log_bytes = max(held.values())


def _held(block: Block) -> Counter[int]:
    return Counter({os.getpid(): block.indptr.nbytes + block.indices.nbytes + block.values.nbytes})


def _cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def _peak(process: psutil.Process) -> int:
    return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()[0])
