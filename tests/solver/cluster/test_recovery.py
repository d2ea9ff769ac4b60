"""Workers that pause, freeze or die at the worst moment. Dask alone would wait for ever."""

import signal
import time
from contextlib import contextmanager

import distributed
import numpy as np
import psutil
import pytest

from solver import Ratings
from solver.cluster import Cluster, ClusterError, spread, workers
from tests.processes import wait_for

VALUES = np.arange(100.0)


@pytest.fixture
def cluster(dask, monkeypatch):
    for name, seconds in {"STALL_WAIT": 2, "RESTART_WAIT": 0.2, "POLL_SECONDS": 0.1}.items():
        monkeypatch.setattr(workers, name, seconds)
    return Cluster(dask.client)


@pytest.fixture
def blocks(cluster):
    blocks = spread(cluster, Ratings.from_entries(np.arange(100), np.arange(100) % 7, VALUES)).by_row
    assert blocks.total(value_sum) == VALUES.sum()
    return blocks


def value_sum(block):
    return block.values.sum()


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
        assert blocks.total(value_sum) == VALUES.sum()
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
        assert blocks.total(value_sum) == VALUES.sum()
        assert address not in {each.address for each in cluster.partitions}
    finally:
        if fault == signal.SIGSTOP:
            process.resume()


def test_a_frozen_scheduler_ends_the_fit(dask, blocks):
    with frozen(dask.scheduler.popen), pytest.raises(ClusterError, match="scheduler does not answer"):
        blocks.total(value_sum)
