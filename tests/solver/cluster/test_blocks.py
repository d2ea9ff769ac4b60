import os
import signal
import time
from contextlib import contextmanager

import distributed
import numpy as np
import psutil
import pytest

from solver import Ratings
from solver.blocks import PerRow
from solver.cluster import Cluster, ClusterBlocks, ClusterError, spread, workers
from solver.cluster.blocks import _local_loader
from solver.kernels.products import row_sums
from tests.clusters import dask_cluster
from tests.processes import wait_for

DENSE = np.random.default_rng(0).integers(0, 4, (300, 200)).astype(float)
DENSE[[0, 150, 299]] = 0


@pytest.fixture
def local(monkeypatch):
    monkeypatch.setattr("solver.blocks.SMALLEST_BLOCK", 15_000)  # so that partitions begin inside blocks
    monkeypatch.setattr(workers, "SMALL_PAYLOAD", 1000)  # so that payloads go both ways
    return Ratings.from_entries(*DENSE.nonzero(), DENSE[DENSE != 0], DENSE.shape)


def scaled(block, factors):
    return block.with_values(block.values * np.repeat(factors, block.counts))


def holdings(block):
    return os.getpid(), len(block.values)


def value_sum(block):
    return block.values.sum()


def refuse(block):
    raise ValueError("no such rank")


def die(block):
    os.kill(os.getpid(), signal.SIGKILL)


def sum_unless_in(block, pid):
    return die(block) if os.getpid() == pid else value_sum(block)


def test_kernels_see_every_row_once_and_in_order(dask, local):
    ratings, factors = spread(Cluster(dask.client), local), np.arange(300.0)
    derived = ratings.by_row.derive(scaled, PerRow(factors))
    assert derived.stack(row_sums, np.ones(200), 1).tolist() == (factors * DENSE.sum(1)).tolist()
    assert ratings.by_col.stack(row_sums, factors, 1).tolist() == (factors @ DENSE).tolist()
    assert ratings.by_row.total(value_sum) == DENSE.sum()


def test_each_worker_keeps_half_and_no_rating_travels_again(dask, local):
    cluster = Cluster(dask.client)
    ratings = spread(cluster, local)
    loaded = cluster.bytes_moved
    blocks = list(ratings.by_row.map(holdings))
    assert len(blocks) == 3  # one for each thread
    for worker in dask.workers().values():
        assert sum(count for pid, count in blocks if pid == worker.pid) / local.count == pytest.approx(
            0.5, abs=0.01
        )
    assert cluster.bytes_moved - loaded < 1000 < local.count < loaded


def test_workers_forget_ratings_that_are_no_longer_used(dask, local):
    ratings = spread(Cluster(dask.client), local)
    assert all(dask.client.has_what().values())
    del ratings
    wait_for(lambda: not any(dask.client.has_what().values()), 20)


def test_one_rating_needs_only_one_worker(dask):
    assert spread(Cluster(dask.client), Ratings.from_entries([0], [0], [4.0])).by_col.total(value_sum) == 4


def test_workers_that_only_the_scheduler_can_reach_are_used_through_it(dask, local, monkeypatch):
    monkeypatch.setattr(Cluster, "_can_reach", lambda self, address: False)
    assert spread(Cluster(dask.client), local).by_row.total(value_sum) == DENSE.sum()


def test_a_kernels_error_is_raised_as_it_is(dask, local):
    with pytest.raises(ValueError, match="no such rank"):
        spread(Cluster(dask.client), local).by_row.total(refuse)


def test_a_cluster_is_used_down_to_its_last_worker_and_its_end_is_explained(tmp_path, local, monkeypatch):
    monkeypatch.setattr(workers, "RESTART_WAIT", 1)
    monkeypatch.setattr(workers, "WORKER_WAIT", 0)
    with dask_cluster(tmp_path, 1, 1, flags=["--no-nanny"], timeout=5) as dask:
        ratings, factors = spread(Cluster(dask.client), local), np.full(300, 2.0)
        quadrupled = ratings.by_row.derive(scaled, PerRow(factors)).derive(scaled, PerRow(factors))
        factors[:] = 0
        victim, survivor = dask.workers().values()
        assert quadrupled.total(sum_unless_in, victim.pid) == 4 * DENSE.sum()
        assert {pid for pid, _ in ratings.by_col.map(holdings)} == {survivor.pid}

        with pytest.raises(ClusterError, match="no workers"):
            quadrupled.total(die)
        dask.scheduler.kill_all()
        with pytest.raises(ClusterError, match="scheduler does not answer"):
            quadrupled.total(value_sum)


def test_a_lost_partition_comes_from_its_copy_and_only_without_one_from_its_source(dask, local):
    def loader(start, stop):
        loaded.append(start)
        return _local_loader(local.by_row, start, stop)

    def kill(victims):
        for victim in victims:
            victim.kill()
        wait_for(lambda: len(set(dask.client.nthreads()) - set(addresses)) == len(victims))

    loaded, cluster = [], Cluster(dask.client)
    rows = ClusterBlocks.load(cluster, local.row_counts, loader)
    rows.keep_copies()
    doubled = rows.derive(scaled, PerRow(np.full(300, 2.0)))
    del rows
    for victims, loads in (1, 2), (2, 4):
        addresses = dask.workers()
        kill(list(addresses.values())[:victims])
        assert (doubled.total(value_sum), len(loaded)) == (2 * DENSE.sum(), loads)


# Workers that pause, freeze or die at the worst moment, for which Dask alone would wait for ever.


def import_this_module():
    """Does nothing more than unpickling it does."""


@pytest.fixture
def cluster(dask, monkeypatch):
    # On a busy machine, that import would silence the scheduler or a worker for longer than these waits.
    dask.client.run_on_scheduler(import_this_module)
    dask.client.run(import_this_module)
    for name, seconds in {"STALL_WAIT": 2, "RESTART_WAIT": 0.2, "POLL_SECONDS": 0.1}.items():
        monkeypatch.setattr(workers, name, seconds)
    return Cluster(dask.client)


@pytest.fixture
def blocks(cluster, local):
    blocks = spread(cluster, local).by_row
    assert blocks.total(value_sum) == DENSE.sum()
    return blocks


def fill_memory(dask_worker):
    """Lower the worker's limit until it uses 90% of it. Dask pauses a worker at 80%."""
    manager = dask_worker.memory_manager
    before, manager.memory_limit = manager.memory_limit, int(psutil.Process().memory_info().rss / 0.9)
    return before


def set_memory_limit(limit, dask_worker):
    dask_worker.memory_manager.memory_limit = limit


def paused(dask):
    known = dask.client.scheduler_info()["workers"]
    return {address for address, worker in known.items() if worker["status"] == "paused"}


@contextmanager
def short_of_memory(dask, *addresses):
    limits = dask.client.run(fill_memory, workers=list(addresses))
    try:
        wait_for(lambda: paused(dask) == set(addresses))
        yield
    finally:
        dask.client.run(set_memory_limit, max(limits.values()))
        wait_for(lambda: not paused(dask))


@contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def test_a_paused_workers_partition_moves_and_the_last_to_pause_ends_the_fit(
    dask, cluster, blocks, monkeypatch
):
    first, second = dask.workers()
    with short_of_memory(dask, first):
        assert blocks.total(value_sum) == DENSE.sum()
        assert [each.address for each in cluster.partitions] == [second, second]
        assert [each.address for each in Cluster(dask.client).partitions] == [second]
    monkeypatch.setattr(workers, "WORKER_WAIT", 0)
    with short_of_memory(dask, first, second), pytest.raises(ClusterError, match=r"paused.*--memory-limit"):
        blocks.total(value_sum)


def test_a_worker_that_pauses_during_a_long_task_may_finish_it(dask, cluster):
    def task(payload):
        worker = distributed.get_worker()
        limit = fill_memory(worker)
        wait_for(lambda: worker.status.name == "paused")
        time.sleep(3)
        set_memory_limit(limit, worker)
        return payload

    partition = cluster.partitions[0]
    assert cluster.gather(partition, cluster.submit(partition, task, "done")) == "done"


@pytest.mark.parametrize("fault", [signal.SIGSTOP, signal.SIGKILL], ids=["frozen", "killed"])
def test_a_worker_lost_between_computing_and_handing_over_is_replaced(
    dask, cluster, blocks, fault, monkeypatch
):
    address, process = next(iter(dask.workers().items()))
    gather, victims = cluster.gather, [process]

    def lose_and_gather(partition, future):
        if partition.address == address and victims:
            victims.pop().send_signal(fault)
        return gather(partition, future)

    monkeypatch.setattr(cluster, "gather", lose_and_gather)
    try:
        assert blocks.total(value_sum) == DENSE.sum()
        assert address not in {each.address for each in cluster.partitions}
    finally:
        if fault == signal.SIGSTOP:
            process.resume()


def test_a_frozen_scheduler_ends_the_fit(dask, blocks):
    with frozen(dask.scheduler.popen), pytest.raises(ClusterError, match="scheduler does not answer"):
        blocks.total(value_sum)
